package lsp

import (
	"cmp"
	"errors"
	"fmt"
	"net/netip"
	"slices"

	"github.com/pcc-agent/pcc-agent/internal/agent/fib"
	"github.com/pcc-agent/pcc-agent/internal/agent/srv6"
	"github.com/pcc-agent/pcc-agent/internal/sock"
	"github.com/pcc-agent/pcc-agent/pcep"
)

// explicitNullV6 is the IPv6 Explicit NULL label (RFC 3032, section 2.1).
const explicitNullV6 = 2

// steeringRoute returns the route that takes a prefix's packets along a resolved path.
func (m *Manager) steeringRoute(r fib.Route, prefix netip.Prefix) fib.Route {
	r.SIDs = m.withOwnEnd(r.SIDs)
	return forFamily(r, prefix)
}

// withOwnEnd puts our End SID before a list that starts with an End.X SID of ours. Linux runs End.X only for
// packets that it receives, and would send its own out untouched. The End SID brings them back in by lo.
func (m *Manager) withOwnEnd(sids []netip.Addr) []netip.Addr {
	if len(sids) == 0 || len(m.node.installed) == 0 {
		return sids
	}
	if _, isOwn := m.ownEndX(sids[0]); !isOwn {
		return sids
	}
	return slices.Concat([]netip.Addr{m.node.installed[0].Advertised.Addr}, sids)
}

// withoutOwnEnd is the reverse of withOwnEnd.
func (m *Manager) withoutOwnEnd(sids []netip.Addr) []netip.Addr {
	if len(sids) > 0 && slices.Equal(m.withOwnEnd(sids[1:]), sids) {
		return sids[1:]
	}
	return sids
}

// forFamily pushes IPv6's explicit null where that is the only way to an IPv4 next hop.
func forFamily(r fib.Route, prefix netip.Prefix) fib.Route {
	if prefix.Addr().Is4() || len(r.SIDs) > 0 {
		return withUsableMTU(r, prefix)
	}

	hops := r.Hops()
	for i, hop := range hops {
		if hop.Via.Is4() && len(hop.Labels) == 0 {
			hops[i].Labels = []uint32{explicitNullV6}
		}
	}
	withNull := fib.Through(hops)
	withNull.MTU = r.MTU
	return withUsableMTU(withNull, prefix)
}

// resolve turns an LSP's segments into next hops and what to push (RFC 8664, section 5.2.2).
func (m *Manager) resolve(l *lsp) (fib.Route, error) {
	switch {
	case l.disabled:
		return fib.Route{}, errDisabled
	case len(l.segments) == 0:
		return fib.Route{}, errNoPath
	case l.setup != pcep.SetupSRMPLS:
		return m.resolveSRv6(l)
	}

	hops, err := m.firstLabel(l)
	if err != nil {
		return fib.Route{}, err
	}

	var rest []uint32
	for _, s := range l.segments[1:] {
		rest = append(rest, s.Label)
	}
	for i := range hops {
		hops[i].Labels = slices.Concat(hops[i].Labels, rest)
	}
	hops, err = m.usableHops(hops)
	if err != nil {
		return fib.Route{}, err
	}
	return m.withMTU(l, fib.Through(hops)), nil
}

// resolveSRv6 needs no next hop. The kernel routes the outer packet by its first SID, and so over
// every member of an ECMP route.
func (m *Manager) resolveSRv6(l *lsp) (fib.Route, error) {
	way, err := m.firstSID(l)
	if err != nil {
		return fib.Route{}, err
	}
	if _, err := m.usableHops(way.Hops()); err != nil {
		return fib.Route{}, err
	}

	r := fib.Route{Link: way.Link}
	for _, s := range l.segments {
		r.SIDs = append(r.SIDs, s.SID)
	}
	return m.withMTU(l, r), nil
}

// firstSID returns the route that an SRv6 path's packets leave by.
func (m *Manager) firstSID(l *lsp) (fib.Route, error) {
	first := l.segments[0].SID
	if r, isOwn := m.ownEndX(first); isOwn {
		return r, cmp.Or(m.node.failure, m.node.noSource)
	}

	// One of our own SIDs that is not installed stands for a link that is down.
	if m.settings.Locator.Contains(first) {
		return fib.Route{}, fmt.Errorf("the first SID, %v, lies in sr.locator, but is no live adjacency", first)
	}
	return m.towardFirstSID(l)
}

// towardFirstSID returns the route to another router's SID, which must not lead into an LSP again.
func (m *Manager) towardFirstSID(l *lsp) (fib.Route, error) {
	first := l.segments[0].SID
	if m.isBound(addressKey(first)) {
		return fib.Route{}, fmt.Errorf("the first SID, %v, is a binding SID of this router", first)
	}
	match, err := m.lookup(addressKey(first))

	captures := func(prefix netip.Prefix) bool {
		locatorWins := match.Prefix.Bits() > prefix.Bits() && m.settings.RouteOwner.YieldsToLongerRoutes()
		return prefix.Contains(first) && !locatorWins
	}
	switch {
	case slices.ContainsFunc(l.steer, captures):
		remedy := "it needs a longer route of its own"
		if !m.settings.RouteOwner.YieldsToLongerRoutes() {
			remedy += ", and sr.route_rules"
		}
		return fib.Route{}, fmt.Errorf("the first SID, %v, lies in a steered prefix, so packets would loop: %s",
			first, remedy)
	case match.Steered.IsValid():
		return fib.Route{}, fmt.Errorf("the first SID, %v, lies in %v, which another LSP steers", first, match.Steered)
	}
	return match.Route, err
}

// firstLabel finds the next hops for an SR-MPLS path, and what its first label becomes at each.
func (m *Manager) firstLabel(l *lsp) ([]fib.Hop, error) {
	label := l.segments[0].Label
	key := fib.Key{Label: label}

	// A binding label of ours could lead back into this LSP, so it stands for the next hop's label of that number.
	// One that no LSP has yet, or any more, is known by its route, as an adjacency's pushes nothing.
	isBinding := m.isBound(key) || len(m.held[key].Labels) > 0
	if isBinding && l.firstHopAddress().IsValid() {
		return m.towardFirstHop(l)
	}
	if isBinding {
		return nil, fmt.Errorf("the first label, %d, is a binding SID of this router", label)
	}

	// One of our own forwards whether an adjacency has it or it is a leftover.
	if r := m.held[key]; r.Via.IsValid() {
		return r.Hops(), nil
	}
	match, err := m.lookup(key)
	if errors.Is(err, fib.ErrUnusable) {
		return nil, err
	}
	hops := slices.DeleteFunc(match.Hops(), func(hop fib.Hop) bool { return !hop.Via.IsValid() })
	if len(hops) > 0 {
		return hops, nil
	}

	// One of our own labels that is not installed stands for a link that is down.
	if !l.firstHopAddress().IsValid() || m.settings.isAdjacencyLabel(label) {
		return nil, fmt.Errorf("no next hop for the first label, %d: "+
			"it is no live adjacency, has no MPLS route, and no next_hop is set", label)
	}
	return m.towardFirstHop(l)
}

// firstHopAddress returns the address that stands in for a first label that has no route: the NAI, or next_hop.
func (l *lsp) firstHopAddress() netip.Addr {
	nai := l.segments[0].Remote
	if l.configured() && (!nai.IsValid() || nai.IsLinkLocalUnicast()) {
		return l.definition.NextHop
	}
	return nai
}

// towardFirstHop finds the next hops by the route to the first hop's address. A label means something
// only to that router, and to those that have a host route to it from the IGP. A default or summary
// route, which is what remains when the link is down, leads to a gateway that would drop the packets.
func (m *Manager) towardFirstHop(l *lsp) ([]fib.Hop, error) {
	first := l.segments[0]
	address := l.firstHopAddress()
	match, err := m.lookup(addressKey(address))
	if err != nil {
		return nil, err
	}

	isAdjacency := first.Local.IsValid()
	var hops []fib.Hop
	for _, hop := range match.Hops() {
		isNeighbor := hop.Via == address || !hop.Via.IsValid() && match.Prefix.Bits() > 0
		hop.Via = cmp.Or(hop.Via, address)

		switch {
		case len(match.SIDs) > 0: // The way there is no MPLS.
			continue
		case isAdjacency && isNeighbor: // An adjacency SID of this router is spent by choosing the next hop.
			hop.Labels = nil
		case isAdjacency, !isNeighbor && !match.Prefix.IsSingleIP():
			continue
		case address == first.Remote || slices.Equal(hop.Labels, []uint32{first.Label}):
			hop.Labels = []uint32{first.Label}
		default: // The route's own labels, if it has any, carry ours to next_hop.
			hop.Labels = slices.Concat(hop.Labels, []uint32{first.Label})
		}
		hops = append(hops, hop)
	}

	switch {
	case len(hops) > 0:
		return hops, nil
	case isAdjacency:
		return nil, fmt.Errorf("the first segment is an adjacency to %v, which is not a neighbor", address)
	}
	return nil, fmt.Errorf("the first hop, %v, is no neighbor and has no host route; labels may not follow %v",
		address, match.Prefix)
}

func addressKey(address netip.Addr) fib.Key { return fib.Key{Prefix: sock.Host(address)} }

// firstHopKeys returns all that resolve may look up for an LSP.
func (l *lsp) firstHopKeys() []fib.Key {
	switch {
	case l.disabled || len(l.segments) == 0:
		return nil
	case l.setup != pcep.SetupSRMPLS:
		return append(srv6.EndXKeys(l.segments[0].SID), addressKey(l.segments[0].SID))
	}

	keys := []fib.Key{{Label: l.segments[0].Label}}
	if address := l.firstHopAddress(); address.IsValid() {
		keys = append(keys, addressKey(address))
	}
	return keys
}
