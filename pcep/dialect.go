package pcep

import (
	"math"

	"github.com/pcc-agent/pcc-agent/linkstate"
)

// Form is one of the two encodings of link-state reports.
type Form uint8

// The forms.
const (
	// LS is LSRpt: nodes, links and prefixes under 64-bit IDs, and SRv6 SIDs under Codepoints.ExtendedLS.
	LS Form = iota
	// TE is TERpt: nodes and links under 32-bit IDs.
	TE
)

// forms holds what differs between the forms, other than their code points.
var forms = [...]struct {
	name     string
	maxID    uint64
	fixedLen int // of an object's body: the Protocol-ID, the flags and the ID
	lastKind linkstate.Kind
}{
	LS: {name: "LS", maxID: math.MaxUint64, fixedLen: 12, lastKind: linkstate.PrefixV6},
	TE: {name: "TE", maxID: math.MaxUint32, fixedLen: 8, lastKind: linkstate.Link},
}

func (f Form) String() string { return forms[f].name }

// MaxID returns a form's highest ID, which like 0 is reserved.
func (f Form) MaxID() uint64 { return forms[f].maxID }

// carries says whether the form has an object type for a kind. That for an SRv6 SID is not in the
// drafts, and is only for a session that has negotiated ExtendedLS.
func (f Form) carries(kind linkstate.Kind) bool {
	if kind == linkstate.SRv6SID {
		return f == LS
	}
	return kind >= linkstate.Node && kind <= forms[f].lastKind
}

// Dialect is how one peer speaks the drafts: its numbers and its limits.
type Dialect struct {
	Codepoints
	onos bool
}

// MessageType returns the type of a form's reports.
func (d *Dialect) MessageType(f Form) MessageType {
	return [...]MessageType{LS: d.LSMessage, TE: d.TEMessage}[f]
}

// Class returns the class of a form's objects.
func (d *Dialect) Class(f Form) Class {
	return [...]Class{LS: d.LSClass, TE: d.TEClass}[f]
}

// FormOf says which form of report a message type is, if it is one.
func (d *Dialect) FormOf(t MessageType) (Form, bool) {
	if t == d.TEMessage {
		return TE, true
	}
	return LS, t == d.LSMessage
}

// MessageName is MessageType.String with the two reports added.
func (d *Dialect) MessageName(t MessageType) string {
	if form, ok := d.FormOf(t); ok {
		return form.String() + "Rpt"
	}
	return t.String()
}

// capabilityRemote is the R flag of a capability TLV: link state that was learned from other nodes may be
// reported too, not only the PCC's own.
const capabilityRemote = 1

func (d *Dialect) capabilityType(f Form) TLVType {
	return [...]TLVType{LS: d.LSCapability, TE: d.TECapability}[f]
}

// CapabilityTLV builds a form's capability TLV; remote is its R flag.
func (d *Dialect) CapabilityTLV(f Form, remote bool) TLV {
	return Uint32TLV(d.capabilityType(f), bit[uint32](remote, capabilityRemote))
}

// Capability says whether an Open advertises a form, and with the R flag.
func (d *Dialect) Capability(o Open, f Form) (advertised, remote bool) {
	flags, ok := o.TLVs.Uint32(d.capabilityType(f))
	return ok, flags&capabilityRemote != 0
}
