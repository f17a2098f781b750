package pcetest

import (
	"fmt"
	"net/netip"

	"github.com/pcc-agent/pcc-agent/internal/pce/ted"
	"github.com/pcc-agent/pcc-agent/internal/test/testenv"
	"github.com/pcc-agent/pcc-agent/linkstate"
	"github.com/pcc-agent/pcc-agent/pcep"
)

// Network is a made-up topology. Its node n is named "rn" and has RouterID(n).
type Network struct {
	objects []linkstate.Object
	named   map[int]bool
	links   int
}

// RouterID returns 10.255.0.n, for n up to 65535.
func RouterID(n int) netip.Addr { return netip.AddrFrom4([4]byte{10, 255, byte(n >> 8), byte(n)}) }

// Interface returns the address of one side of the nth link: 10.0.n.side.
func Interface(link, side int) netip.Addr {
	return netip.AddrFrom4([4]byte{10, byte(link >> 8), byte(link), byte(side)})
}

// Attr builds an attribute of four-byte numbers.
func Attr(typ linkstate.Type, values ...uint32) linkstate.TLVs {
	return linkstate.TLVs("").WithUints(typ, values...)
}

// Load builds the bandwidth attributes of a link that reserves nothing.
func Load(capacity, used linkstate.Bandwidth) linkstate.TLVs {
	return linkstate.TLVs("").WithBandwidths(linkstate.MaxBandwidth, capacity).WithBandwidths(linkstate.ResidualBandwidth, capacity).
		WithBandwidths(linkstate.AvailableBandwidth, capacity-used).WithBandwidths(linkstate.UtilizedBandwidth, used)
}

// Node adds a node if it is new, and returns its descriptors.
func (n *Network) Node(i int) linkstate.TLVs {
	descriptors := linkstate.TLVs("").WithAddr(linkstate.RouterID, 0, RouterID(i))
	if n.named == nil {
		n.named = map[int]bool{}
	}
	if !n.named[i] {
		n.named[i] = true
		n.Add(linkstate.Identity{Kind: linkstate.Node, Protocol: linkstate.Direct, Local: descriptors}, linkstate.TLVs("").With(linkstate.NodeName, fmt.Sprint("r", i)))
	}
	return descriptors
}

// Add adds any object.
func (n *Network) Add(id linkstate.Identity, attrs linkstate.TLVs) {
	n.objects = append(n.objects, linkstate.Object{Key: id.Key(), Attrs: attrs})
}

// Link adds the next link, from a (side 0) to b (side 1), with the attributes of each direction.
func (n *Network) Link(a, b int, there, back linkstate.TLVs) {
	nodes := []linkstate.TLVs{n.Node(a), n.Node(b)}
	for side, attrs := range []linkstate.TLVs{there, back} {
		n.Add(linkstate.Identity{
			Kind: linkstate.Link, Protocol: linkstate.Direct, Local: nodes[side], Remote: nodes[1-side],
			Descriptors: linkstate.TLVs("").WithAddr(linkstate.InterfaceV4, 0, Interface(n.links, side)).WithAddr(linkstate.NeighborV4, 0, Interface(n.links, 1-side)),
		}, attrs)
	}
	n.links++
}

// Reports returns one LSRpt for each object. Its ID is its place, from 1.
func (n *Network) Reports() (messages []pcep.Message) {
	d := pcep.DefaultDialect()
	for i, o := range n.objects {
		id := o.Key.Identity()
		r := pcep.Report{ID: uint64(i + 1), Kind: id.Kind, Protocol: id.Protocol, Key: o.Key, Attrs: o.Attrs}
		messages = append(messages, pcep.Message{Type: d.LSMessage, Objects: []pcep.Object{d.ReportObject(pcep.LS, r)}})
	}
	return messages
}

// Topology joins the network without a session.
func (n *Network) Topology() *ted.Topology {
	db := ted.New()
	source := db.Open("map", ted.Negotiated{Dialect: pcep.DefaultDialect(), Agreed: [2]bool{true}, Remote: [2]bool{true}, MaxObjects: len(n.objects)})
	for _, m := range n.Reports() {
		if err := source.Receive(pcep.LS, m); err != nil {
			panic(err)
		}
	}
	return db.Topology()
}

// Feed reports a network over a session of its own, which it returns.
func (p *PCE) Feed(n *Network) *testenv.Peer {
	p.t.Helper()
	peer := p.Connect("map", pcep.DefaultDialect().CapabilityTLV(pcep.LS, true))
	for _, m := range n.Reports() {
		peer.Send(m)
	}
	peer.Barrier()
	return peer
}
