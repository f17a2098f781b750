package compute_test

import (
	"encoding/binary"
	"math/rand/v2"
	"net/netip"
	"slices"
	"testing"

	"github.com/pcc-agent/pcc-agent/internal/pce/compute"
	"github.com/pcc-agent/pcc-agent/internal/pce/ted"
	"github.com/pcc-agent/pcc-agent/internal/sock"
	"github.com/pcc-agent/pcc-agent/internal/test/pcetest"
	"github.com/pcc-agent/pcc-agent/linkstate"
	"github.com/pcc-agent/pcc-agent/pcep"
)

// This file makes up the simulator's networks, and writes them as BGP-LS. The TLV numbers are spelt out, so that
// a wrong constant in the product shows.

const (
	// backbone is level 2 or area 0. The other domains are level-1 areas or OSPF areas.
	backbone = 0
	domains  = 3
)

// simNet is one IGP. Arrays of two are by topology: the standard one, and that for IPv6.
type simNet struct {
	ospf, multiTopology bool
	// ipv6 is the family of the requests, and srv6 their data plane.
	ipv6, srv6 bool
	routers    []*simRouter
	wires      []*simWire
}

type simRouter struct {
	in         [domains]bool
	overloaded [2]bool
	// leaks says that it passes the backbone's prefixes down, if it is a border router.
	leaks bool

	// srgb is the first label of its block, or 0 for none.
	srgb       uint32
	hasNodeSID bool

	// micro says that its SRv6 SIDs are uSIDs, and local that those with a function lack the node's part.
	micro, local bool
	block        byte
	usd, hasDT   bool
}

// simWire is a link, or a LAN whose designated router is the first.
type simWire struct {
	in        [domains]bool
	lan, down bool
	ports     []*simPort
}

type simPort struct {
	wire         *simWire
	router       int
	number, side int
	in           [2]bool
	igp          [domains][2]int
	te           [2]int
	delay, mbit  int
	red, hasSIDs bool
}

func (p *simPort) addr() netip.Addr { return pcetest.Interface(p.number, p.side) }

// function is what a port's SIDs towards a neighbour have of their own.
func (p *simPort) function(to *simPort, topology int) int {
	return p.number<<5 | p.side<<3 | to.side<<1 | topology
}

func oneIn(r *rand.Rand, n int) bool { return r.IntN(n) == 0 }

func randomNet(r *rand.Rand, size int) *simNet {
	n := &simNet{ospf: oneIn(r, 3), srv6: oneIn(r, 2)}
	n.ipv6 = n.srv6 || oneIn(r, 3)
	n.multiTopology = !n.ospf && oneIn(r, 2)

	flat := oneIn(r, 3)
	micro := !oneIn(r, 3)
	for i := range size {
		router := &simRouter{
			leaks:      n.ospf || !oneIn(r, 3),
			hasNodeSID: !oneIn(r, 8),
			micro:      micro != oneIn(r, 8),
			local:      oneIn(r, 3),
			block:      byte(r.IntN(10) / 9),
			usd:        oneIn(r, 2),
			hasDT:      !oneIn(r, 3),
		}
		if !oneIn(r, 12) {
			router.srgb = uint32(16000 + 10*r.IntN(4)) // The blocks overlap, so a wrong one gives a wrong router.
		}
		router.overloaded = [2]bool{!n.ospf && oneIn(r, 10), !n.ospf && oneIn(r, 10)}
		router.in[backbone] = flat || i < 2 || oneIn(r, 2)
		router.in[1+r.IntN(4)/3] = !flat && (!router.in[backbone] || !oneIn(r, 3))
		n.routers = append(n.routers, router)
	}

	sidless := []int{1, 3, 20}[r.IntN(3)]
	for range 2 * size {
		n.addWire(r, sidless)
	}
	return n
}

// addWire leaves one port in sidless without adjacency SIDs.
func (n *simNet) addWire(r *rand.Rand, sidless int) {
	order := r.Perm(len(n.routers))
	domain := r.IntN(domains)
	if !n.routers[order[0]].in[domain] {
		domain = slices.Index(n.routers[order[0]].in[:], true)
	}
	members := slices.DeleteFunc(order, func(i int) bool { return !n.routers[i].in[domain] })
	if len(members) < 2 {
		return
	}

	w := &simWire{lan: oneIn(r, 5)}
	ends := 2
	if w.lan {
		ends += r.IntN(3)
	}
	members = members[:min(ends, len(members))]
	w.in[domain] = true
	if !n.ospf && !slices.ContainsFunc(members, func(i int) bool { return !n.routers[i].in[backbone] }) {
		w.in[backbone] = w.in[backbone] || oneIn(r, 2)
	}

	for side, router := range members {
		p := &simPort{wire: w, router: router, number: len(n.wires), side: side, hasSIDs: !oneIn(r, sidless)}
		p.in = [2]bool{!n.multiTopology || !oneIn(r, 10), n.multiTopology && !oneIn(r, 10)}
		p.shuffle(r)
		w.ports = append(w.ports, p)
	}
	n.wires = append(n.wires, w)
}

// shuffle draws metrics from a narrow range, so that many ways are equal.
func (p *simPort) shuffle(r *rand.Rand) {
	for topology := range 2 {
		for d := range domains {
			p.igp[d][topology] = 1 + r.IntN(5)/2
		}
		p.te[topology] = 1 + r.IntN(5)
	}
	p.delay = 1 + r.IntN(5)
	p.mbit = 8 * (1 + r.IntN(6))
	p.red = oneIn(r, 6)
}

func (n *simNet) change(r *rand.Rand) {
	w := n.wires[r.IntN(len(n.wires))]
	port := w.ports[r.IntN(len(w.ports))]
	router := n.routers[r.IntN(len(n.routers))]

	switch r.IntN(9) {
	case 0, 1:
		w.down = !w.down
	case 2:
		n.addWire(r, 3)
	case 3:
		port.hasSIDs = !port.hasSIDs
	case 4:
		router.overloaded[r.IntN(2)] = !n.ospf && oneIn(r, 2)
	case 5:
		port.in[r.IntN(2)] = n.multiTopology && oneIn(r, 2)
		port.in[0] = port.in[0] || !n.multiTopology
	default:
		port.shuffle(r)
	}
}

// topology returns the one that carries the requests.
func (n *simNet) topology() int {
	if n.multiTopology && n.ipv6 {
		return 1
	}
	return 0
}

func loopback(router int, ipv6 bool) netip.Addr {
	if ipv6 {
		return netip.AddrFrom16([16]byte{0: 0xfd, 15: byte(router)})
	}
	return pcetest.RouterID(router)
}

func sidIndex(router int, ipv6 bool) uint32 {
	if ipv6 {
		return uint32(20 + router)
	}
	return uint32(router)
}

const srgbSize = 100

// simSID is an SRv6 SID. Its block has 32 bits, and id is the words that follow.
type simSID struct {
	router     int
	block      byte
	id         []uint16
	micro, usd bool
	// dt says that it is an End.DT46. An End.X has a hop, and the rest are End.
	dt  bool
	hop *simHop
}

// isLocal says whether the SID is outside its router's locator.
func (s *simSID) isLocal() bool { return s.id[0] >= 0xe000 }

func (s *simSID) addr() netip.Addr {
	b := [16]byte{0: 0xfc, 3: s.block}
	for i, word := range s.id {
		binary.BigEndian.PutUint16(b[4+2*i:], word)
	}
	return netip.AddrFrom16(b)
}

// sid returns a router's SID with a function, or its End for 0.
func (n *simNet) sid(router, function int) *simSID {
	r := n.routers[router]
	s := &simSID{router: router, block: r.block, micro: r.micro, usd: r.usd, id: []uint16{uint16(0x100 + router)}}
	switch {
	case function == 0 && r.micro:
	case r.micro && r.local:
		s.id = []uint16{uint16(0xe000 + function)}
	default:
		s.id = append(s.id, uint16(0xe000+function))
	}
	return s
}

func (n *simNet) endX(h simHop, topology int) *simSID {
	s := n.sid(h.out.router, 1+h.out.function(h.in, topology))
	s.hop = &h
	return s
}

func (n *simNet) nodeSRv6SIDs(router int) []*simSID {
	var sids []*simSID
	if n.routers[router].hasNodeSID {
		sids = append(sids, n.sid(router, 0))
	}
	if n.routers[router].hasDT {
		dt := n.sid(router, 0x1fff)
		dt.dt = true
		sids = append(sids, dt)
	}
	return sids
}

func (n *simNet) locator(router int) netip.Prefix {
	return netip.PrefixFrom(n.sid(router, 0).addr(), 48).Masked()
}

func (s *simSID) behavior() uint16 {
	// Plain, with USD, with NEXT-CSID, and with both.
	flavors := [4]uint16{1, 28, 43, 47}
	switch {
	case s.dt:
		flavors = [4]uint16{20, 20, 64, 64}
	case s.hop != nil:
		flavors = [4]uint16{5, 32, 52, 56}
	}

	at := 0
	if s.usd {
		at++
	}
	if s.micro {
		at += 2
	}
	return flavors[at]
}

func (s *simSID) structure() linkstate.TLVs {
	lengths := [4]byte{32, 16, byte(16 * (len(s.id) - 1)), 0}
	if s.isLocal() {
		lengths = [4]byte{32, 0, 16, 0}
	}
	if s.micro && !s.dt {
		lengths[3] = 128 - lengths[0] - lengths[1] - lengths[2]
	}
	return tlv(1252, lengths)
}

func tlv(typ linkstate.Type, fields ...any) linkstate.TLVs {
	var value []byte
	for _, field := range fields {
		value, _ = binary.Append(value, binary.BigEndian, field) // All fields are of a fixed size.
	}
	return linkstate.TLVs("").With(typ, string(value))
}

func threeBytes(n int) []byte { return []byte{byte(n >> 16), byte(n >> 8), byte(n)} }

func adjacencyLabel(h simHop, topology int) int { return 24000 + h.out.function(h.in, topology) }

func (n *simNet) igpID(router int) []byte {
	if n.ospf {
		return []byte{1, 1, 1, byte(router)}
	}
	return []byte{0, 0, 0, 0, 1, byte(router)}
}

func (n *simNet) pseudonodeID(w *simWire) []byte {
	first := w.ports[0]
	if n.ospf {
		return append(n.igpID(first.router), first.addr().AsSlice()...)
	}
	return append(n.igpID(first.router), byte(1+first.number))
}

func (n *simNet) nodeDescriptors(domain int, id []byte) linkstate.TLVs {
	if n.ospf {
		return tlv(514, uint32(domain)) + tlv(515, id)
	}
	return tlv(515, id)
}

func (n *simNet) identity(kind linkstate.Kind, domain int, id []byte, topology int) linkstate.Identity {
	identity := linkstate.Identity{Kind: kind, Protocol: linkstate.ISISLevel1, Local: n.nodeDescriptors(domain, id)}
	switch {
	case n.ospf && n.ipv6:
		identity.Protocol = linkstate.OSPFv3
	case n.ospf:
		identity.Protocol = linkstate.OSPFv2
	case domain == backbone:
		identity.Protocol = linkstate.ISISLevel2
	}
	if topology == 1 {
		identity.Descriptors = tlv(263, uint16(2))
	}
	return identity
}

// simFeed is all that a BGP-LS speaker says of a network.
type simFeed []linkstate.Object

func (f *simFeed) add(id linkstate.Identity, attrs linkstate.TLVs) {
	id.Descriptors = id.Descriptors.Canonical()
	*f = append(*f, linkstate.Object{Key: id.Key(), Attrs: attrs.Canonical()})
}

func (n *simNet) feed() simFeed {
	var f simFeed
	for domain := range domains {
		for i, r := range n.routers {
			if r.in[domain] {
				n.feedRouter(&f, domain, i)
			}
		}
		for _, w := range n.wires {
			if w.in[domain] && !w.down {
				n.feedWire(&f, domain, w)
			}
		}
	}

	for _, ipv6 := range []bool{false, true} {
		if !n.ospf || ipv6 == n.ipv6 {
			family := *n
			family.ipv6 = ipv6
			newSimulator(&family).feedPrefixes(&f)
		}
	}
	return f
}

func (n *simNet) feedRouter(f *simFeed, domain, i int) {
	r := n.routers[i]
	attrs := tlv(1028, loopback(i, false).As4()) + tlv(1029, loopback(i, true).As16())
	if r.overloaded[0] {
		attrs += tlv(1024, byte(0x80))
	}
	if n.multiTopology {
		ipv6 := uint16(2)
		if r.overloaded[1] {
			ipv6 |= 0x8000
		}
		attrs += tlv(263, uint16(0), ipv6)
	}
	if r.srgb != 0 {
		attrs += tlv(1034, uint16(0), threeBytes(srgbSize), []byte(tlv(1161, threeBytes(int(r.srgb)))))
	}
	f.add(n.identity(linkstate.Node, domain, n.igpID(i), 0), attrs)

	for _, sid := range n.nodeSRv6SIDs(i) {
		if n.srv6 {
			id := n.identity(linkstate.SRv6SID, domain, n.igpID(i), n.topology())
			id.Descriptors += tlv(518, sid.addr().As16())
			f.add(id, tlv(1250, sid.behavior(), uint16(0))+sid.structure())
		}
	}
}

func (n *simNet) feedWire(f *simFeed, domain int, w *simWire) {
	for _, p := range w.ports {
		if w.lan {
			id := n.identity(linkstate.Link, domain, n.pseudonodeID(w), 0)
			id.Remote = n.nodeDescriptors(domain, n.igpID(p.router))
			f.add(id, tlv(1095, byte(0)))
		}

		for topology, isIn := range p.in {
			id := n.identity(linkstate.Link, domain, n.igpID(p.router), topology)
			id.Descriptors += tlv(259, p.addr().As4())
			if w.lan {
				id.Remote = n.nodeDescriptors(domain, n.pseudonodeID(w))
			} else {
				id.Remote = n.nodeDescriptors(domain, n.igpID(w.ports[1-p.side].router))
				id.Descriptors += tlv(260, w.ports[1-p.side].addr().As4())
			}
			if isIn {
				f.add(id, p.attrs(domain, topology)+n.adjacencySIDs(p, topology))
			}
		}
	}
}

// attrs are, on every other link, for SR Policy alone, beside others for RSVP-TE.
func (p *simPort) attrs(domain, topology int) linkstate.TLVs {
	var groups uint32
	if p.red {
		groups = 1
	}

	common := tlv(1095, threeBytes(p.igp[domain][topology])).
		WithBandwidths(linkstate.MaxBandwidth, linkstate.Bandwidth(p.mbit*1e6))
	own := tlv(1092, uint32(p.te[topology])) + tlv(1114, uint32(p.delay))
	if p.number%2 == 0 {
		return common + own + tlv(1088, groups)
	}

	own += tlv(1173, groups, uint32(1))
	forRSVP := tlv(1088, 1-groups) + tlv(1092, uint32(99))
	return common + forRSVP + tlv(1122, []byte{4, 0, 0, 0, 0x40, 0, 0, 0}, []byte(own))
}

func (n *simNet) adjacencySIDs(p *simPort, topology int) linkstate.TLVs {
	flags := []byte{0x30 | byte(topology<<7), 0, 0, 0}
	lanEndX := linkstate.Type(1107)
	if n.ospf {
		flags[0] = 0x60
		lanEndX = 1108
	}

	var attrs linkstate.TLVs
	for _, to := range p.wire.ports {
		if to == p || !p.hasSIDs {
			continue
		}

		h := simHop{out: p, in: to}
		label := threeBytes(adjacencyLabel(h, topology))
		endX := n.endX(h, topology)
		head := []any{endX.behavior(), uint32(0)}
		tail := []any{endX.addr().As16(), []byte(endX.structure())}
		switch toDR := n.ospf && to.side == 0; {
		case !p.wire.lan || toDR:
			attrs += tlv(1099, flags, label) + tlv(1106, slices.Concat(head, tail)...)
		default:
			neighbor := n.igpID(to.router)
			attrs += tlv(1100, flags, neighbor, label) + tlv(lanEndX, slices.Concat(head, []any{neighbor}, tail)...)
		}
	}
	return attrs
}

func (s *simulator) feedPrefixes(f *simFeed) {
	kind := linkstate.PrefixV4
	if s.ipv6 {
		kind = linkstate.PrefixV6
	}

	for owner, advertisements := range s.advertised {
		for _, a := range advertisements {
			id := s.identity(kind, a.domain, s.igpID(a.router), s.topology())
			var sidFlags, locatorFlags byte
			var prefixFlags linkstate.TLVs
			switch {
			case s.ospf && a.passedOn:
				id.Descriptors += tlv(264, byte(2))
			case s.ospf:
				id.Descriptors += tlv(264, byte(1))
			case a.passedOn && a.domain != backbone:
				sidFlags = 0xe0
				locatorFlags = 0x80
			case a.passedOn:
				sidFlags = 0xe0
				prefixFlags = tlv(1170, byte(0x40))
			default:
				sidFlags = 0x40
			}

			if s.srv6 && s.ipv6 {
				locator := id
				locator.Descriptors = id.Descriptors.WithPrefix(s.locator(owner))
				f.add(locator, tlv(1162, []byte{locatorFlags, 0, 0, 0}, uint32(a.metric))+prefixFlags)
			}

			attrs := tlv(1155, uint32(a.metric))
			if s.routers[owner].hasNodeSID {
				attrs += tlv(1158, []byte{sidFlags, 0, 0, 0}, sidIndex(owner, s.ipv6))
			}
			id.Descriptors = id.Descriptors.WithPrefix(sock.Host(loopback(owner, s.ipv6)))
			f.add(id, attrs)
		}
	}
}

// simPCE is a Network that is told of changes as a PCC would tell it.
type simPCE struct {
	*compute.Network
	session *ted.Session
	held    []pcep.Report
	lastID  uint64
	// delta is that of the last update.
	delta *compute.Delta
}

func newSimPCE(t *testing.T, f simFeed) *simPCE {
	negotiated := ted.Negotiated{Dialect: pcep.DefaultDialect(), MaxObjects: 1e5, Extended: true}
	negotiated.Agreed[pcep.LS] = true
	negotiated.Remote[pcep.LS] = true

	db := ted.New()
	p := &simPCE{Network: compute.NewNetwork(db), session: db.Open("feed", negotiated)}
	p.Watch(func(update func() *compute.Delta) { p.delta = update() })
	p.update(t, f)
	return p
}

func (p *simPCE) update(t *testing.T, f simFeed) {
	dialect := pcep.DefaultDialect()
	send := func(r pcep.Report) {
		m := pcep.Message{Type: dialect.LSMessage, Objects: []pcep.Object{dialect.ReportObject(pcep.LS, r)}}
		if err := p.session.Receive(pcep.LS, m); err != nil {
			t.Fatal(err)
		}
	}

	before := map[linkstate.Key]pcep.Report{}
	for _, r := range p.held {
		before[r.Key] = r
	}

	var held []pcep.Report
	for _, o := range f {
		r, known := before[o.Key]
		delete(before, o.Key)
		if !known {
			p.lastID++
			r = pcep.Report{ID: p.lastID, Kind: o.Key.Kind(), Protocol: o.Key.Protocol(), Key: o.Key}
		}
		r.Attrs = r.Attrs.Diff(o.Attrs)
		if !known || r.Attrs != "" {
			send(r)
		}
		r.Attrs = o.Attrs
		held = append(held, r)
	}

	for _, r := range p.held {
		if _, gone := before[r.Key]; gone {
			send(pcep.Report{ID: r.ID, Kind: r.Kind, Protocol: r.Protocol, Remove: true})
		}
	}
	p.held = held
	release := p.Read()
	release()
}
