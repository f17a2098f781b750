package pcetest

import (
	"fmt"
	"net/netip"

	"github.com/pcc-agent/pcc-agent/internal/pce/ted"
	"github.com/pcc-agent/pcc-agent/internal/test/testenv"
	"github.com/pcc-agent/pcc-agent/linkstate"
	"github.com/pcc-agent/pcc-agent/pcep"
)

// sourceName is the PCC that reports a Network.
const sourceName = "map"

// noTLVs is the empty list that attributes and descriptors are built on.
const noTLVs linkstate.TLVs = ""

// Network is a made-up topology. Its node n is named "rn" and has RouterID(n). The zero value is empty.
type Network struct {
	objects []linkstate.Object
	// hasNode holds the numbers of the nodes that were added.
	hasNode map[int]bool
	// nextLink is the number that the next link gets, from 0.
	nextLink int
}

// RouterID returns 10.255.0.n, for n up to 65535.
func RouterID(n int) netip.Addr { return netip.AddrFrom4([4]byte{10, 255, byte(n >> 8), byte(n)}) }

// Interface returns the address of one side of the nth link: 10.0.n.side.
func Interface(link, side int) netip.Addr {
	return netip.AddrFrom4([4]byte{10, byte(link >> 8), byte(link), byte(side)})
}

// Attr builds an attribute of four-byte numbers.
func Attr(typ linkstate.Type, values ...uint32) linkstate.TLVs {
	return noTLVs.WithUints(typ, values...)
}

// Load builds the bandwidth attributes of a link that reserves nothing.
func Load(capacity, used linkstate.Bandwidth) linkstate.TLVs {
	return noTLVs.
		WithBandwidths(linkstate.MaxBandwidth, capacity).
		WithBandwidths(linkstate.ResidualBandwidth, capacity).
		WithBandwidths(linkstate.AvailableBandwidth, capacity-used).
		WithBandwidths(linkstate.UtilizedBandwidth, used)
}

// Node adds a node if it is new, and returns its descriptors.
func (n *Network) Node(i int) linkstate.TLVs { return n.NamedNode(i, fmt.Sprint("r", i)) }

// NamedNode is Node with a name of the caller's.
func (n *Network) NamedNode(i int, name string) linkstate.TLVs {
	descriptors := noTLVs.WithAddr(linkstate.RouterID, 0, RouterID(i))
	if n.hasNode[i] {
		return descriptors
	}

	if n.hasNode == nil {
		n.hasNode = map[int]bool{}
	}
	n.hasNode[i] = true

	id := linkstate.Identity{Kind: linkstate.Node, Protocol: linkstate.Direct, Local: descriptors}
	n.Add(id, noTLVs.With(linkstate.NodeName, name))
	return descriptors
}

// Add adds any object.
func (n *Network) Add(id linkstate.Identity, attrs linkstate.TLVs) {
	n.objects = append(n.objects, linkstate.Object{Key: id.Key(), Attrs: attrs})
}

// Link adds the next link, from a (side 0) to b (side 1), with the attributes of each direction.
func (n *Network) Link(a, b int, there, back linkstate.TLVs) {
	nodeA := n.Node(a)
	nodeB := n.Node(b)
	addrA := Interface(n.nextLink, 0)
	addrB := Interface(n.nextLink, 1)
	n.nextLink++

	n.Add(linkIdentity(nodeA, nodeB, addrA, addrB), there)
	n.Add(linkIdentity(nodeB, nodeA, addrB, addrA), back)
}

// linkIdentity names one direction of a numbered link.
func linkIdentity(from, to linkstate.TLVs, local, remote netip.Addr) linkstate.Identity {
	return linkstate.Identity{
		Kind:        linkstate.Link,
		Protocol:    linkstate.Direct,
		Local:       from,
		Remote:      to,
		Descriptors: noTLVs.WithAddr(linkstate.InterfaceV4, 0, local).WithAddr(linkstate.NeighborV4, 0, remote),
	}
}

// Reports returns one LSRpt for each object. The LS-IDs count from 1, in the order that objects were added.
func (n *Network) Reports() []pcep.Message {
	dialect := pcep.DefaultDialect()

	var messages []pcep.Message
	for i, o := range n.objects {
		id := o.Key.Identity()
		report := pcep.Report{ID: uint64(i + 1), Kind: id.Kind, Protocol: id.Protocol, Key: o.Key, Attrs: o.Attrs}
		object := dialect.ReportObject(pcep.LS, report)
		messages = append(messages, pcep.Message{Type: dialect.LSMessage, Objects: []pcep.Object{object}})
	}
	return messages
}

// TED returns a database that holds the network, without a PCEP session. It panics if the TED refuses an object.
func (n *Network) TED() *ted.DB {
	negotiated := ted.Negotiated{Dialect: pcep.DefaultDialect(), MaxObjects: len(n.objects)}
	negotiated.Agreed[pcep.LS] = true
	negotiated.Remote[pcep.LS] = true

	db := ted.New()
	source := db.Open(sourceName, negotiated)
	for _, m := range n.Reports() {
		if err := source.Receive(pcep.LS, m); err != nil {
			panic(err)
		}
	}
	_, release := db.Read()
	release()
	return db
}

// Feed reports a network over a session of its own, which it returns once the PCE has taken every report.
func (p *PCE) Feed(n *Network) *testenv.Peer {
	p.t.Helper()
	peer := p.Connect(sourceName, pcep.DefaultDialect().CapabilityTLV(pcep.LS, true))
	for _, m := range n.Reports() {
		peer.Send(m)
	}
	peer.Barrier()
	return peer
}
