package section

import (
	"errors"
	"strconv"
	"strings"

	"github.com/pcc-agent/pcc-agent/internal/tomlfile"
	"github.com/pcc-agent/pcc-agent/pcep"
)

// Hop is an address, a prefix, or an unnumbered interface as ROUTER#ID.
type Hop struct {
	hop pcep.Hop
}

// String returns the hop as a user writes it.
func (h Hop) String() string { return h.hop.String() }

// MarshalText implements encoding.TextMarshaler.
func (h Hop) MarshalText() ([]byte, error) { return []byte(h.String()), nil }

// UnmarshalText implements encoding.TextUnmarshaler.
func (h *Hop) UnmarshalText(text []byte) error {
	prefixText, idText, unnumbered := strings.Cut(string(text), "#")
	prefix, err := tomlfile.ParsePrefix(prefixText)
	if err != nil {
		return err
	}
	h.hop = pcep.PrefixHop(prefix)
	if !unnumbered {
		return nil
	}

	interfaceID, err := strconv.ParseUint(idText, 10, 32)
	isRouterID := prefix.Addr().Is4() && prefix.IsSingleIP()
	if err != nil || !isRouterID {
		return errors.New(`want an IPv4 router ID and an interface ID, such as "192.0.2.1#7"`)
	}
	h.hop.Type = pcep.HopUnnumbered
	h.hop.Number = uint32(interfaceID)
	return nil
}

// Hops converts a list to route subobjects. In an XRO, attribute says what each
// one excludes (RFC 5521, section 2.1.1); for any other route it is 0.
func Hops(list []Hop, attribute uint8) []pcep.Hop {
	var hops []pcep.Hop
	for _, h := range list {
		hop := h.hop
		hop.Attribute = attribute
		hops = append(hops, hop)
	}
	return hops
}
