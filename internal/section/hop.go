package section

import (
	"errors"
	"net/netip"
	"slices"
	"strconv"
	"strings"

	"github.com/pcc-agent/pcc-agent/internal/sock"
	"github.com/pcc-agent/pcc-agent/internal/tomlfile"
	"github.com/pcc-agent/pcc-agent/pcep"
)

// Hop is an address, a prefix, or an unnumbered interface as ROUTER#ID. In a command it may be a node's name.
type Hop struct {
	hop  pcep.Hop
	name string
}

// String returns the hop as a user writes it.
func (h Hop) String() string {
	if h.name != "" {
		return h.name
	}
	return h.hop.String()
}

// MarshalText implements encoding.TextMarshaler.
func (h Hop) MarshalText() ([]byte, error) { return []byte(h.String()), nil }

// UnmarshalText implements encoding.TextUnmarshaler.
func (h *Hop) UnmarshalText(text []byte) error {
	*h = Hop{}
	if isName(string(text)) {
		h.name = string(text)
		return nil
	}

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

// ResolveHops returns a list with a router ID in place of each name.
func ResolveHops(list []Hop, resolve Resolver) ([]Hop, error) {
	list = slices.Clone(list)
	for i, h := range list {
		if h.name == "" {
			continue
		}

		addr, err := resolve(h.name, netip.Addr{})
		if err != nil {
			return nil, err
		}
		list[i] = Hop{hop: pcep.PrefixHop(sock.Host(addr))}
	}
	return list, nil
}

// firstName returns the first name in a list, or "".
func firstName(list []Hop) string {
	for _, h := range list {
		if h.name != "" {
			return h.name
		}
	}
	return ""
}
