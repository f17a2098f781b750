package compute_test

import (
	"fmt"
	"net/netip"
	"testing"

	"github.com/pcc-agent/pcc-agent/internal/pce/compute"
	"github.com/pcc-agent/pcc-agent/internal/test/pcetest"
	"github.com/pcc-agent/pcc-agent/internal/test/testenv"
	"github.com/pcc-agent/pcc-agent/linkstate"
	"github.com/pcc-agent/pcc-agent/pcep"
)

// sketch is a few routers whose attributes are given in hex. Router n has the ID 10.255.0.n.
type sketch struct {
	simFeed
	protocol linkstate.Protocol
	area     uint32
	links    int
}

const srgb16000 = "040a 000c 0000 001f40 0489 0003 003e80"

func fromHex(hex string) linkstate.TLVs { return linkstate.TLVs(testenv.Hex(hex)) }

func adjacency(label int) string { return fmt.Sprintf(" 044b 0007 30000000 %06x ", label) }

func metric(cost int) string { return fmt.Sprintf(" 0447 0001 %02x ", cost) }

func nodeSID(index int) string { return fmt.Sprintf(" 0486 0008 40000000 %08x ", index) }

func endX(behavior, n int) string {
	return fmt.Sprintf(" 0452 0016 %04x 00000000 20010db8 00000000 00000000 %08x ", behavior, n)
}

func (s *sketch) id(kind linkstate.Kind, router int) linkstate.Identity {
	id := linkstate.Identity{Kind: kind, Protocol: s.protocol}
	switch s.protocol {
	case linkstate.OSPFv2:
		id.Local = tlv(514, s.area) + tlv(515, pcetest.RouterID(router).As4())
	case linkstate.ISISLevel2:
		id.Local = tlv(515, uint16(0), uint32(router))
	default:
		id.Local = tlv(512, uint32(64500+router)) + tlv(516, pcetest.RouterID(router).As4())
	}
	return id
}

func (s *sketch) routers(attrs string, routers ...int) {
	for _, router := range routers {
		s.add(s.id(linkstate.Node, router), tlv(1028, pcetest.RouterID(router).As4())+fromHex(attrs))
	}
}

// wire gives both directions the same attributes.
func (s *sketch) wire(a, b int, attrs string) {
	for side, ends := range [][2]int{{a, b}, {b, a}} {
		id := s.id(linkstate.Link, ends[0])
		id.Remote = s.id(linkstate.Node, ends[1]).Local
		near := pcetest.Interface(s.links, side)
		far := pcetest.Interface(s.links, 1-side)
		id.Descriptors = tlv(259, near.As4()) + tlv(260, far.As4())
		s.add(id, fromHex(attrs))
	}
	s.links++
}

// lan joins routers 1 and up, with the attributes of each, on an OSPF network whose designated router is 2.
func (s *sketch) lan(attrs ...string) {
	pseudonode := tlv(514, s.area) + tlv(515, pcetest.RouterID(2).As4(), pcetest.Interface(s.links, 2).As4())
	for i, own := range attrs {
		id := s.id(linkstate.Link, i+1)
		id.Remote = pseudonode
		id.Descriptors = tlv(259, pcetest.Interface(s.links, i+1).As4())
		s.add(id, fromHex(own))
		s.add(linkstate.Identity{Kind: linkstate.Link, Protocol: s.protocol, Local: pseudonode, Remote: id.Local}, "")
	}
	s.links++
}

func (s *sketch) prefix(router int, addr, descriptors, attrs string) {
	id := s.id(linkstate.PrefixV4, router)
	id.Descriptors = fromHex(descriptors).WithPrefix(netip.MustParsePrefix(addr + "/32"))
	s.add(id, fromHex(attrs))
}

// ask returns the hops from router 1 to an address, or nil.
func (p *simPCE) ask(t *testing.T, setup pcep.SetupType, to string) []pcep.Hop {
	r := pcep.Request{
		RP:        pcep.RP{TLVs: pcep.TLVs{setup.TLV()}},
		Endpoints: pcep.Endpoints{Source: pcetest.RouterID(1), Destination: netip.MustParseAddr(to)},
	}
	a := p.Answer(t.Context(), &compute.Job{Requests: pcep.Requests{List: []pcep.Request{r}}, Policy: policy(t)})
	if a.Routes == nil {
		return nil
	}
	return a.List[0].Paths[0].Hops
}

func TestLinkStateIsReadAsTheRFCsSay(t *testing.T) {
	const (
		isis = linkstate.ISISLevel2
		ospf = linkstate.OSPFv2
		bgp  = linkstate.Protocol(7)

		r2    = "10.255.0.2"
		r3    = "10.255.0.3"
		other = "192.0.2.9"

		// Router 1's SIDs on an OSPF network: that for the designated router, and a LAN Adj-SID for router 3.
		onLAN         = "044b 0007 60000000 000012 044c 000b 60000000 0aff0003 000013"
		peerNode      = "044d 0007 c0000000 000011"
		peerAdjacency = "044e 0007 c0000000 000012"
	)
	// line has no adjacency SIDs.
	line := func(s *sketch) {
		s.wire(1, 2, "")
		s.wire(2, 3, "")
	}

	for name, c := range map[string]struct {
		protocol linkstate.Protocol
		srv6     bool
		draw     func(*sketch)
		to, want string
	}{
		"a metric of one byte has eight bits": {protocol: isis, to: r2, want: "[18]", draw: func(s *sketch) {
			s.wire(1, 2, metric(65)+adjacency(17))
			s.wire(1, 2, metric(60)+adjacency(18))
		}},
		"two system IDs with one address are two routers": {protocol: isis, to: r3, want: "[]", draw: func(s *sketch) {
			s.add(s.id(linkstate.Node, 8), fromHex("0404 0004 c0000209"))
			s.add(s.id(linkstate.Node, 9), fromHex("0404 0004 c0000209"))
			s.wire(1, 8, adjacency(18))
			s.wire(9, 3, adjacency(93))
		}},
		"an Adj-SID for a set is no single link": {protocol: isis, to: r2, want: "[]", draw: func(s *sketch) {
			s.wire(1, 2, "044b 0007 38000000 000012")
		}},
		"nor is OSPF's for a group": {protocol: ospf, to: r2, want: "[]", draw: func(s *sketch) {
			s.wire(1, 2, "044b 0007 70000000 000012")
		}},
		"an Adj-SID may be an index": {protocol: isis, to: r2, want: "[16018]", draw: func(s *sketch) {
			s.wire(1, 2, "044b 0008 00000000 00000012")
		}},
		"to the designated router": {protocol: ospf, to: r2, want: "[18]", draw: func(s *sketch) {
			s.lan(onLAN, "", "")
		}},
		"to another on its LAN": {protocol: ospf, to: r3, want: "[19]", draw: func(s *sketch) {
			s.lan(onLAN, "", "")
		}},
		"the designated router's SID leads to no other": {protocol: ospf, to: r3, want: "[]", draw: func(s *sketch) {
			s.lan("044b 0007 60000000 000012", "", "")
		}},
		"a PeerNode SID": {protocol: bgp, to: r2, want: "[17]", draw: func(s *sketch) { s.wire(1, 2, peerNode) }},
		"a PeerAdj SID comes first": {protocol: bgp, to: r2, want: "[18]", draw: func(s *sketch) {
			s.wire(1, 2, peerNode+peerAdjacency)
		}},
		"a session over several links is none of them": {protocol: bgp, to: r2, want: "[18]", draw: func(s *sketch) {
			s.wire(1, 2, peerNode+metric(1))
			s.wire(1, 2, peerAdjacency)
			s.wire(1, 2, "044e 0007 c0000000 000013"+metric(20))
		}},
		"a second loopback's node SID": {protocol: isis, to: r3, want: "[16009]", draw: func(s *sketch) {
			line(s)
			s.prefix(3, other, "", nodeSID(9))
		}},
		"not without the N flag": {protocol: isis, to: r3, want: "[]", draw: func(s *sketch) {
			line(s)
			s.prefix(3, other, "", nodeSID(9)+"0492 0001 00")
		}},
		"which the router ID does not need": {protocol: isis, to: r3, want: "[16003]", draw: func(s *sketch) {
			line(s)
			s.prefix(3, r3, "", "0486 0008 00000000 00000003")
		}},
		"not an anycast SID": {protocol: isis, to: r3, want: "[]", draw: func(s *sketch) {
			line(s)
			s.prefix(2, other, "", nodeSID(9))
			s.prefix(3, other, "", nodeSID(9))
		}},
		"not a flexible algorithm's": {protocol: isis, to: r3, want: "[16003]", draw: func(s *sketch) {
			line(s)
			s.prefix(3, r3, "", "0486 0008 40800000 00000080"+nodeSID(3))
		}},
		"not another topology's": {protocol: isis, to: r3, want: "[]", draw: func(s *sketch) {
			line(s)
			s.prefix(3, r3, "0107 0002 0003", nodeSID(3))
		}},
		"a redistributed loopback is its originator's": {
			protocol: ospf, to: other, want: "[18 35]",
			draw: func(s *sketch) {
				s.wire(1, 2, adjacency(18))
				s.wire(2, 3, adjacency(35))
				s.prefix(2, other, "0108 0001 04", "")
				s.prefix(3, other, "0108 0001 01", "")
			},
		},
		"or else its advertiser's": {protocol: ospf, to: other, want: "[18]", draw: func(s *sketch) {
			s.wire(1, 2, adjacency(18))
			s.prefix(2, other, "0108 0001 04", "")
		}},
		"a node SID for each area": {protocol: ospf, to: r3, want: "[16002 16003]", draw: func(s *sketch) {
			s.wire(1, 2, "")
			s.prefix(2, r2, "0108 0001 01", nodeSID(2))
			s.prefix(2, r3, "0108 0001 02", nodeSID(3))
			s.area = 1
			s.wire(2, 3, "")
			s.prefix(3, r3, "0108 0001 01", nodeSID(3))
		}},
		"an End.X without USD does not deliver": {
			protocol: isis, srv6: true, to: r2, want: "[]",
			draw: func(s *sketch) {
				s.wire(1, 2, endX(5, 0x12))
			},
		},
		"End.DX4 does": {protocol: isis, srv6: true, to: r2, want: "[2001:db8::12]", draw: func(s *sketch) {
			s.wire(1, 2, endX(16, 0x11)+endX(17, 0x12))
		}},
		"but nothing may follow it, nor REPLACE-CSID": {
			protocol: isis, srv6: true, to: r3, want: "[2001:db8::13 2001:db8::23]",
			draw: func(s *sketch) {
				s.wire(1, 2, endX(17, 0x11)+endX(105, 0x12)+endX(5, 0x13))
				s.wire(2, 3, endX(32, 0x23))
			},
		},
	} {
		s := &sketch{protocol: c.protocol}
		s.routers(srgb16000, 1, 2, 3)
		c.draw(s)

		setup := pcep.SetupSRMPLS
		if c.srv6 {
			setup = pcep.SetupSRv6
		}
		segments, _ := pcep.Segments(newSimPCE(t, s.simFeed).ask(t, setup, c.to), pcep.ClassERO)
		if got := fmt.Sprint(segments); got != c.want {
			t.Errorf("%s: got %s, want %s", name, got, c.want)
		}
	}
}

func TestANewWayThroughARouterWithoutSRIsDoubted(t *testing.T) {
	s := &sketch{protocol: linkstate.ISISLevel2}
	s.routers(srgb16000, 1, 2, 3)
	s.routers("", 4)
	s.prefix(3, "10.255.0.3", "", nodeSID(3))
	s.wire(1, 2, "")
	s.wire(2, 3, "")
	p := newSimPCE(t, s.simFeed)
	hops := p.ask(t, pcep.SetupSRMPLS, "10.255.0.3")

	s.wire(1, 4, "")
	s.wire(4, 3, "")
	p.update(t, s.simFeed)
	if trail := p.Follow(p.Node(pcetest.RouterID(1)), hops, nil); trail.Verdict != compute.Doubtful {
		t.Errorf("the verdict is %d", trail.Verdict)
	}
}

func TestAWaypointIsEnteredAndLeftOverOneLAN(t *testing.T) {
	s := &sketch{protocol: linkstate.OSPFv2}
	s.lan("", "", "")
	got := outline(newSimPCE(t, s.simFeed).Network, job(t, "--from 10.255.0.1 --to 10.255.0.3 --include 10.255.0.2"))
	if got != "10.0.0.2, 10.0.0.3" {
		t.Errorf("got %s", got)
	}
}
