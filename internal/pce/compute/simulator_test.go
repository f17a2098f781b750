package compute_test

import (
	"bytes"
	"errors"
	"net/netip"
	"slices"

	"github.com/pcc-agent/pcc-agent/pcep"
)

// This file forwards packets through a simNet as its routers would. It uses nothing of package compute.

const unreachable = 1 << 20

type simHop struct{ out, in *simPort }

// simulator holds the routes of one family.
type simulator struct {
	*simNet
	// hops are those in the family's topology, by the router that they leave.
	hops     [][]simHop
	distance [domains][][]int
	// advertised is by the router whose loopback and locator they are of, and routes by that and who has the route.
	advertised [][]advertisement
	routes     [][]simRoute
	// sids holds each router's SRv6 SIDs.
	sids [][]*simSID
}

type advertisement struct {
	router, domain, metric int
	passedOn               bool
}

type simRoute struct {
	class, metric int
	nextHops      []simHop
	in            [domains]bool
	// internal says that the route is from a domain in which the owner advertises the prefix too.
	internal bool
}

func newSimulator(n *simNet) *simulator {
	s := &simulator{simNet: n, hops: make([][]simHop, len(n.routers))}
	for router := range n.routers {
		s.sids = append(s.sids, n.nodeSRv6SIDs(router))
	}
	for _, w := range n.wires {
		for _, out := range w.ports {
			for _, in := range w.ports {
				if !w.down && out != in && out.in[n.topology()] && in.in[n.topology()] {
					s.addHop(simHop{out: out, in: in})
				}
			}
		}
	}

	for domain := range domains {
		s.distance[domain] = s.floydWarshall(domain)
	}
	for owner := range n.routers {
		s.flood(owner)
	}
	return s
}

func (s *simulator) addHop(h simHop) {
	s.hops[h.out.router] = append(s.hops[h.out.router], h)
	if h.out.hasSIDs {
		s.sids[h.out.router] = append(s.sids[h.out.router], s.endX(h, s.topology()))
	}
}

func (s *simulator) isOverloaded(router int) bool { return s.routers[router].overloaded[s.topology()] }

func (s *simulator) floydWarshall(domain int) [][]int {
	d := make([][]int, len(s.routers))
	for from := range d {
		d[from] = slices.Repeat([]int{unreachable}, len(d))
		d[from][from] = 0
		for _, h := range s.hops[from] {
			if h.out.wire.in[domain] {
				d[from][h.in.router] = min(d[from][h.in.router], h.out.igp[domain][s.topology()])
			}
		}
	}

	for via := range d {
		for from := range d {
			for to := range d {
				if !s.isOverloaded(via) {
					d[from][to] = min(d[from][to], d[from][via]+d[via][to])
				}
			}
		}
	}
	return d
}

// flood advertises a router's prefix, passes it up to the backbone and down from there, and finds all routes to it.
func (s *simulator) flood(owner int) {
	var all []advertisement
	for domain, isIn := range s.routers[owner].in {
		if isIn { // In OSPF a loopback is in one area.
			all = append(all, advertisement{router: owner, domain: domain, passedOn: s.ospf && len(all) > 0})
		}
	}

	for domain := range domains {
		known := all
		for border, r := range s.routers {
			if border == owner || !r.in[backbone] || !r.in[domain] {
				continue
			}

			route := s.route(border, owner, known)
			passes := !route.in[domain] && (domain == backbone || r.leaks)
			if passes && route.metric < unreachable {
				all = append(all, advertisement{router: border, domain: domain, metric: route.metric, passedOn: true})
			}
		}
	}

	routes := make([]simRoute, len(s.routers))
	for router := range routes {
		routes[router] = s.route(router, owner, all)
	}
	s.advertised = append(s.advertised, all)
	s.routes = append(s.routes, routes)
}

// class orders routes before their metrics do (RFC 5302, section 3.3; RFC 2328, section 11).
func (s *simulator) class(a advertisement) int {
	switch {
	case !s.ospf && a.domain == backbone:
		return 1
	case a.passedOn:
		return 2
	default:
		return 0
	}
}

func (s *simulator) route(router, owner int, all []advertisement) simRoute {
	onBackbone := slices.ContainsFunc(s.hops[router], func(h simHop) bool { return h.out.wire.in[backbone] })

	best := simRoute{class: unreachable, metric: unreachable}
	for _, a := range all {
		metric := s.distance[a.domain][router][a.router] + a.metric
		// An area border router heeds only the backbone's summaries (RFC 2328, section 16.2).
		ignored := s.ospf && onBackbone && a.passedOn && a.domain != backbone
		order := slices.Compare([]int{s.class(a), metric}, []int{best.class, best.metric})
		if a.router == router || metric >= unreachable || ignored || order > 0 {
			continue
		}
		if order < 0 {
			best = simRoute{class: s.class(a), metric: metric}
		}

		best.in[a.domain] = true
		best.internal = best.internal || slices.ContainsFunc(all, func(own advertisement) bool {
			return own.router == owner && own.domain == a.domain && s.class(own) == s.class(a)
		})
		for _, h := range s.hops[router] {
			next := h.in.router
			isShortest := h.out.igp[a.domain][s.topology()]+s.distance[a.domain][next][a.router]+a.metric == metric
			mayEnter := h.out.wire.in[a.domain] && (next == a.router || !s.isOverloaded(next))
			if isShortest && mayEnter && !slices.Contains(best.nextHops, h) {
				best.nextHops = append(best.nextHops, h)
			}
		}
	}
	return best
}

// branch is one way that a packet went.
type branch struct {
	hops []simHop
	end  int
	// delivered says that no label or outer header is left.
	delivered bool
}

var (
	errDropped = errors.New("a router drops the packet")
	errLoop    = errors.New("the packet comes to a router twice")
)

// flight is a packet on all its ways.
type flight struct {
	*simulator
	branches []branch
	err      error
}

// send forwards a packet that a head end has put a segment list on.
func (s *simulator) send(head int, list []pcep.Segment) ([]branch, error) {
	f := &flight{simulator: s}
	f.receive(head, nil, list)
	return f.branches, f.err
}

func (f *flight) cross(way []simHop, h simHop) (longer []simHop, ok bool) {
	if slices.ContainsFunc(way, func(earlier simHop) bool { return earlier.out.router == h.in.router }) {
		f.err = errLoop
	}
	return append(slices.Clip(way), h), f.err == nil
}

func (f *flight) pass(way []simHop, h simHop, list []pcep.Segment) {
	if longer, ok := f.cross(way, h); ok {
		f.receive(h.in.router, longer, list)
	}
}

func (f *flight) receive(router int, way []simHop, list []pcep.Segment) {
	switch {
	case len(list) == 0:
		f.branches = append(f.branches, branch{hops: way, end: router, delivered: !f.srv6})
	case f.srv6:
		f.receiveSRv6(router, way, list)
	default:
		f.receiveMPLS(router, way, list)
	}
}

func (f *flight) receiveMPLS(router int, way []simHop, stack []pcep.Segment) {
	top := stack[0].Label
	for _, h := range f.hops[router] {
		if h.out.hasSIDs && int(top) == adjacencyLabel(h, f.topology()) {
			f.pass(way, h, stack[1:])
			return
		}
	}

	srgb := f.routers[router].srgb
	owner := int(top) - int(srgb) - int(sidIndex(0, f.ipv6))
	isKnown := srgb != 0 && owner >= 0 && owner < len(f.routers) && f.routers[owner].hasNodeSID
	if !isKnown || len(f.routes[owner][router].nextHops) == 0 {
		f.err = errDropped
		return
	}

	for _, h := range f.routes[owner][router].nextHops {
		if h.in.router == owner { // The last hop but one pops.
			f.pass(way, h, stack[1:])
			continue
		}
		swapped := slices.Clone(stack)
		swapped[0].Label = f.routers[h.in.router].srgb + sidIndex(owner, f.ipv6)
		f.pass(way, h, swapped)
	}
}

// receiveSRv6 takes the first of the list for the destination address.
func (f *flight) receiveSRv6(router int, way []simHop, list []pcep.Segment) {
	var own *simSID
	for _, sid := range f.sids[router] {
		matches := netip.PrefixFrom(sid.addr(), 32+16*len(sid.id)).Contains(list[0].SID)
		if matches && (own == nil || len(sid.id) > len(own.id)) {
			own = sid
		}
	}
	if own != nil {
		f.execute(own, way, list)
		return
	}

	for owner := range f.routers {
		hops := f.routes[owner][router].nextHops
		if owner != router && len(hops) > 0 && f.locator(owner).Contains(list[0].SID) {
			for _, h := range hops {
				f.pass(way, h, list)
			}
			return
		}
	}
	f.err = errDropped
}

// execute follows RFC 8986, section 4, and RFC 9800, section 4.1.
func (f *flight) execute(sid *simSID, way []simHop, list []pcep.Segment) {
	address := list[0].SID.As16()
	argument := address[4+2*len(sid.id):]
	rest := list[1:]
	if len(bytes.Trim(argument, "\x00")) > 0 {
		shifted := [16]byte{0: 0xfc, 3: sid.block}
		copy(shifted[4:], argument)
		rest = slices.Concat([]pcep.Segment{{SID: netip.AddrFrom16(shifted)}}, rest)
		if !sid.micro {
			f.err = errDropped
		}
	}
	if sid.dt && len(rest) > 0 {
		f.err = errDropped
	}

	at := sid.router
	if sid.hop != nil {
		way, _ = f.cross(way, *sid.hop)
		at = sid.hop.in.router
	}
	switch {
	case f.err != nil:
	case len(rest) == 0:
		f.branches = append(f.branches, branch{hops: way, end: at, delivered: sid.usd || sid.dt})
	default:
		f.receive(at, way, rest)
	}
}

// containers compresses SIDs as in RFC 9800, section 6.2.
func containers(sids []*simSID) []pcep.Segment {
	const capacity = 6

	var list []pcep.Segment
	var open *simSID
	for _, sid := range sids {
		if open != nil && open.block == sid.block && len(open.id)+len(sid.id) <= capacity {
			open.id = append(open.id, sid.id...)
			list[len(list)-1].SID = open.addr()
		} else {
			open = &simSID{block: sid.block, id: slices.Clone(sid.id)}
			list = append(list, pcep.Segment{Setup: pcep.SetupSRv6, SID: sid.addr()})
		}
		if !sid.micro {
			open = nil
		}
	}
	return list
}
