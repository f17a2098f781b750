package srv6

import (
	"net/netip"
	"strings"

	"github.com/pcc-agent/pcc-agent/internal/agent/fib"
	"github.com/pcc-agent/pcc-agent/internal/lsattr"
)

// microLocatorBits is the length of a locator that is a block of 32 bits and one uSID of 16, the form
// that every router with NEXT-CSID supports (RFC 9800, section 4.1).
const microLocatorBits = 48

// gatewaySuffix ends the address of an End.X SID's gateway. It spells "pcca".
const gatewaySuffix = "\x00\x00pcca"

// SID is one of the router's own.
type SID struct {
	// Advertised is what the PCEs are told.
	Advertised lsattr.SRv6SID
	// Key and Route are what the kernel is told.
	Key   fib.Key
	Route fib.Route
}

// Layout makes the SIDs of a locator for a kernel.
type Layout struct {
	Locator
	// microEnd and microEndX say which SIDs are uSIDs.
	microEnd, microEndX bool
}

// NewLayout uses uSIDs as far as the locator and the kernel allow.
func NewLayout(l Locator, hasNextCSID func(fib.Action) bool) Layout {
	if l.Bits() != microLocatorBits {
		return Layout{Locator: l}
	}
	return Layout{Locator: l, microEnd: hasNextCSID(fib.End), microEndX: hasNextCSID(fib.EndX)}
}

// End returns the router's End SID. As a uSID it takes the whole locator, for the uSIDs that may follow it.
func (l Layout) End() SID {
	sid := l.plain(0, lsattr.End, sidBits, fib.Route{Link: fib.Loopback, Behavior: fib.Behavior{Action: fib.End}})
	if l.microEnd {
		sid.Key.Prefix = l.Prefix
		sid.Advertised.Structure.Function = 0
		sid.makeMicro(lsattr.EndNext)
	}
	return sid
}

// Decapsulating returns the SID that ends a list. Of seg6local's behaviours only End.DT46 takes both IPv4 and
// IPv6, and that needs a VRF. But the kernel itself takes the outer header off either at a local address.
func (l Layout) Decapsulating() SID {
	route := fib.Route{Link: fib.Loopback, Behavior: fib.Behavior{Action: fib.Receive}}
	return l.plain(decapsulating, lsattr.EndUSD, sidBits, route)
}

// EndX returns the SID that forwards to a neighbour. It needs the route for its Gateway.
func (l Layout) EndX(f Function, to fib.Neighbor) SID {
	behavior := fib.Behavior{Action: fib.EndX, NextHop: Gateway(l.EndXKey(f)).Prefix.Addr()}
	sid := l.plain(f, lsattr.EndX, l.Bits()+functionBits, fib.Route{Link: to.Link, Via: to.Addr, Behavior: behavior})
	if l.microEndX {
		sid.makeMicro(lsattr.EndXNext)
	}
	return sid
}

// EndXKey names the route of an End.X SID, which leaves room for an argument.
func (l Locator) EndXKey(f Function) fib.Key {
	return fib.Key{Prefix: netip.PrefixFrom(l.SID(f), l.Bits()+functionBits)}
}

// EndXKeys returns the keys that an End.X SID may have in a locator of any length.
func EndXKeys(sid netip.Addr) []fib.Key {
	var keys []fib.Key
	for bits := shortestLocator; bits <= longestLocator; bits += byteBits {
		keys = append(keys, fib.Key{Prefix: netip.PrefixFrom(sid, bits+functionBits).Masked()})
	}
	return keys
}

func (l Layout) plain(f Function, behavior lsattr.Behavior, routeBits int, route fib.Route) SID {
	structure := lsattr.Structure{Block: uint8(l.Bits() - nodeBits), Node: nodeBits, Function: functionBits}
	return SID{
		Advertised: lsattr.SRv6SID{Addr: l.SID(f), Behavior: behavior, Structure: structure},
		Key:        fib.Key{Prefix: netip.PrefixFrom(l.SID(f), routeBits)},
		Route:      route,
	}
}

// makeMicro gives a SID the NEXT-CSID flavour, whose argument is the rest of the address (RFC 9800, section 6.1).
func (s *SID) makeMicro(behavior lsattr.Behavior) {
	structure := &s.Advertised.Structure
	structure.Argument = uint8(sidBits - structure.Significant())
	s.Advertised.Behavior = behavior

	s.Route.Behavior.BlockBits = structure.Block
	s.Route.Behavior.CSIDBits = structure.Node + structure.Function
}

// Gateway names the host route by which an End.X SID finds its neighbour. Linux looks the next hop of End.X up
// in the routing table, where a link-local address has no interface and another may have a route by another
// link. So the next hop is an address beside the SID, whose route names both the link and the neighbour.
func Gateway(endX fib.Key) fib.Key {
	addr := endX.Prefix.Addr().As16()
	copy(addr[len(addr)-len(gatewaySuffix):], gatewaySuffix)
	return fib.Key{Prefix: netip.PrefixFrom(netip.AddrFrom16(addr), sidBits)}
}

// IsOwn says whether one of the agent's routes is that of a SID that a Layout makes, or of a gateway.
func IsOwn(key fib.Key, r fib.Route) bool {
	switch r.Behavior.Action {
	case fib.End, fib.EndX, fib.Receive:
		return true
	}
	addr := key.Prefix.Addr().As16()
	return key.Prefix.Bits() == sidBits && strings.HasSuffix(string(addr[:]), gatewaySuffix)
}
