// Package binding is what both programs know of binding SIDs (RFC 9604; RFC 9256, section 6): a label or an
// SRv6 SID at a head end that steers packets into an LSP.
//
// It holds only values, and no state. Start at SID and Request. tlv.go has the TE-PATH-BINDING TLV, and the
// form that routers used before it.
package binding

import (
	"bytes"
	"errors"
	"net/netip"
	"strconv"

	"github.com/pcc-agent/pcc-agent/internal/tomlfile"
	"github.com/pcc-agent/pcc-agent/pcep"
)

const (
	// firstLabel is the lowest label that is not reserved (RFC 3032, section 2.1).
	firstLabel = 16
	labelBits  = 20
)

// SID is a label or an SRv6 SID. The zero SID is neither.
type SID struct {
	Label uint32     `json:"label,omitempty"`
	Addr  netip.Addr `json:"address,omitzero"`
}

// IsZero says that there is no SID.
func (s SID) IsZero() bool { return s == SID{} }

// IsValid says that the SID is a label that is not reserved, or a unicast IPv6 address.
func (s SID) IsValid() bool {
	if s.Addr.IsValid() {
		return s.Label == 0 && s.Addr.Is6() && !s.Addr.Is4In6() && s.Addr.IsGlobalUnicast()
	}
	return s.Label >= firstLabel && s.Label < 1<<labelBits
}

// Setup returns the data plane that the SID belongs to.
func (s SID) Setup() pcep.SetupType {
	if s.Addr.IsValid() {
		return pcep.SetupSRv6
	}
	return pcep.SetupSRMPLS
}

// String returns the SID as a user writes it, or "" for the zero SID.
func (s SID) String() string {
	switch {
	case s.Addr.IsValid():
		return s.Addr.String()
	case s.Label != 0:
		return strconv.FormatUint(uint64(s.Label), 10)
	default:
		return ""
	}
}

// Choice is how an LSP comes by its binding SID.
type Choice uint8

const (
	// Unspecified leaves the binding SID as it is, or to somebody else.
	Unspecified Choice = iota
	// None takes it away.
	None
	// Auto has the head end allocate one.
	Auto
	// Specified names it.
	Specified
)

// Request is the binding SID that an operator or a PCE wants an LSP to have.
type Request struct {
	Choice Choice
	// SID is set if the choice is Specified.
	SID SID
}

// Specify returns the request for one SID.
func Specify(sid SID) Request { return Request{Choice: Specified, SID: sid} }

// String returns the request as a user writes it.
func (r Request) String() string {
	switch r.Choice {
	case None:
		return "none"
	case Auto:
		return "auto"
	default:
		return r.SID.String()
	}
}

// MarshalText implements encoding.TextMarshaler.
func (r Request) MarshalText() ([]byte, error) { return []byte(r.String()), nil }

// UnmarshalText implements encoding.TextUnmarshaler. Like the words of other keys, these may be in any case.
func (r *Request) UnmarshalText(text []byte) error {
	text = bytes.ToLower(bytes.TrimSpace(text))
	for _, choice := range []Choice{Unspecified, None, Auto} {
		if word := (Request{Choice: choice}); string(text) == word.String() {
			*r = word
			return nil
		}
	}

	var sid SID
	if label, err := strconv.ParseUint(string(text), 10, labelBits); err == nil {
		sid.Label = uint32(label)
	} else if addr, err := tomlfile.ParseAddr(string(text)); err == nil {
		sid.Addr = addr
	}
	if !sid.IsValid() {
		return errors.New(`want an MPLS label from 16 to 1048575, an SRv6 SID, "auto" or "none"`)
	}

	*r = Specify(sid)
	return nil
}

// Check refuses a SID of another data plane than the LSP's, as a fault of the key binding_sid.
func (r Request) Check(setup pcep.SetupType) *tomlfile.Error {
	if r.Choice == Specified && r.SID.Setup() != setup {
		return tomlfile.Fault("binding_sid", "got %v, which is for %v, but the LSP is %v", r, r.SID.Setup(), setup)
	}
	return nil
}
