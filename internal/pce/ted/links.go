package ted

import (
	"cmp"
	"math/bits"
	"net/netip"

	"github.com/pcc-agent/pcc-agent/linkstate"
)

// maxGuesses bounds the candidates weighed for a link that names no far interface.
const maxGuesses = 1024

// port is an interface on the way from one node to another, by address or by ID.
type port struct {
	from, to *Node
	addr     netip.Addr
	id       uint32
}

func ports(from, to *Node, addrs [2]netip.Addr, id uint32) []port {
	list := make([]port, 0, 3)
	for _, addr := range addrs {
		if addr.IsValid() && !addr.IsLinkLocalUnicast() {
			list = append(list, port{from, to, addr, 0})
		}
	}
	if id != 0 {
		list = append(list, port{from, to, netip.Addr{}, id})
	}
	return list
}

// joinLinks makes one link of the reports that leave a node by the same
// interface for the same neighbour, whoever sent them and from whichever IGP.
func joinLinks(nodes *nodeIndex, reports []*Report) (all []*Link) {
	halves := make([]Link, len(reports))
	owners := map[[2]netip.Addr]*Node{}
	for i, r := range reports {
		id, l := r.Key.Identity(), &halves[i]
		l.From, l.Ends = nodes.of(id, id.Local), r.Ends()
		for f, addr := range l.Local {
			if addr.IsValid() {
				owners[[2]netip.Addr{addr, l.Remote[f]}], owners[[2]netip.Addr{addr}] = l.From, l.From
			}
		}
	}
	known := make(map[port][]*Link, len(reports))
	for i, r := range reports {
		l := &halves[i]
		l.To = farNode(nodes, owners, r, l.Ends)
		own := ports(l.From, l.To, l.Local, l.LocalID)
		if len(own) == 0 {
			own = append(own, port{from: l.From, to: l.To})
		}
		if twin := findTwin(known, own, r); twin != nil {
			twin.fill(l.Ends)
			l = twin
		} else {
			all = append(all, l)
		}
		l.add(r)
		for _, p := range own {
			if len(known[p]) < maxGuesses {
				known[p] = append(known[p], l)
			}
		}
	}
	measureLANs(all)
	return all
}

func findTwin(known map[port][]*Link, own []port, r *Report) *Link {
	ends := r.Ends()
	for _, p := range own {
		for _, l := range known[p] {
			// Link IDs are compared only within one protocol: each may number its own way.
			sameProtocol := l.Reports[0].Key.Identity().Protocol == r.Key.Protocol()
			if !differ(l.Local, ends.Local) && !differ(l.Remote, ends.Remote) &&
				(!sameProtocol || l.LocalID == ends.LocalID || l.LocalID == 0 || ends.LocalID == 0) {
				return l
			}
		}
	}
	return nil
}

// differ says whether two sets of addresses contradict each other: they share a
// family, and agree in none.
func differ(a, b [2]netip.Addr) (contradict bool) {
	for f := range a {
		if a[f].IsValid() && b[f].IsValid() {
			if a[f] == b[f] {
				return false
			}
			contradict = true
		}
	}
	return contradict
}

func (l *Link) fill(e linkstate.Ends) {
	for f := range l.Local {
		l.Local[f], l.Remote[f] = cmp.Or(l.Local[f], e.Local[f]), cmp.Or(l.Remote[f], e.Remote[f])
	}
	l.LocalID, l.RemoteID = cmp.Or(l.LocalID, e.LocalID), cmp.Or(l.RemoteID, e.RemoteID)
}

// farNode finds a link's far end. An agent may know it only by its interface
// address, and may have assumed that it is in the agent's own AS.
func farNode(nodes *nodeIndex, owners map[[2]netip.Addr]*Node, r *Report, ends linkstate.Ends) *Node {
	id := r.Key.Identity()
	routerID := id.Remote.Addr(linkstate.RouterID)
	if id.Protocol != linkstate.Direct || !routerID.IsValid() {
		return nodes.of(id, id.Remote)
	}
	var facing, standIn *Node
	for f, addr := range ends.Remote {
		if addr.IsValid() {
			facing = cmp.Or(facing, owners[[2]netip.Addr{addr, ends.Local[f]}])
		}
		if addr == routerID {
			standIn = facing
		}
	}
	asn, _ := id.Remote.Uint(linkstate.ASN)
	if n := cmp.Or(standIn, nodes.find(routerID, asn), nodes.find(routerID, 0), facing, owners[[2]netip.Addr{routerID}]); n != nil {
		return n
	}
	return nodes.of(id, id.Remote)
}

// measureLANs gives an IGP's link to a pseudonode what the agent measured on the
// same interface, or paths could dodge a busy link by way of the pseudonode.
func measureLANs(links []*Link) {
	lans := map[port]*Link{}
	for _, l := range links {
		if l.To.Pseudo {
			for _, p := range ports(l.From, nil, l.Local, 0) {
				lans[p] = l
			}
		}
	}
	for _, l := range links {
		if len(lans) == 0 || !l.Reports[0].direct() {
			continue
		}
		for _, p := range ports(l.From, nil, l.Local, 0) {
			if lan := lans[p]; lan != nil {
				lan.Attrs = lan.Attrs.Apply(l.Attrs.Filter(func(typ linkstate.Type, _ string) bool {
					return typ == linkstate.MaxBandwidth || typ >= linkstate.ResidualBandwidth && typ <= linkstate.UtilizedBandwidth
				}))
			}
		}
	}
}

// pair finds each link's reverse: first where one half names the other's
// interface, then among the rest by how close their addresses are.
func pair(links []*Link) {
	byPort := make(map[port][]*Link, len(links))
	for _, l := range links {
		for _, p := range append(ports(l.From, l.To, l.Local, l.LocalID), port{from: l.From, to: l.To}) {
			if len(byPort[p]) < maxGuesses {
				byPort[p] = append(byPort[p], l)
			}
		}
	}
	for _, l := range links {
		for _, p := range ports(l.To, l.From, l.Remote, l.RemoteID) {
			l.pairWithBest(byPort[p])
		}
	}
	for _, l := range links {
		if candidates := byPort[port{from: l.To, to: l.From}]; l.Reverse == nil {
			// Both must prefer each other, or a half whose mate is down would steal one.
			if other := l.best(candidates); other != nil && other.best(byPort[port{from: l.From, to: l.To}]) == l {
				l.Reverse, other.Reverse = other, l
			}
		}
	}
}

func (l *Link) pairWithBest(candidates []*Link) {
	if other := l.best(candidates); l.Reverse == nil && other != nil {
		l.Reverse, other.Reverse = other, l
	}
}

func (l *Link) best(candidates []*Link) (best *Link) {
	highest := -1
	for _, other := range candidates {
		if other == l || other.Reverse != nil || differ(l.Remote, other.Local) || differ(l.Local, other.Remote) ||
			differIDs(l.RemoteID, other.LocalID) || differIDs(l.LocalID, other.RemoteID) {
			continue
		}
		if score := commonBits(l.Local[0], other.Local[0]) + commonBits(l.Local[1], other.Local[1]); score > highest {
			best, highest = other, score
		}
	}
	return best
}

func differIDs(a, b uint32) bool { return a != 0 && b != 0 && a != b }

func commonBits(a, b netip.Addr) (n int) {
	x, y := a.AsSlice(), b.AsSlice()
	for i := range min(len(x), len(y)) {
		if n += bits.LeadingZeros8(x[i] ^ y[i]); x[i] != y[i] {
			break
		}
	}
	return n
}
