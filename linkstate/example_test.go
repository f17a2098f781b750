package linkstate_test

import (
	"fmt"
	"net/netip"

	"github.com/pcc-agent/pcc-agent/linkstate"
)

// router returns the node descriptors of an OSPF router in AS 65000.
func router(id string) linkstate.TLVs {
	routerID := netip.MustParseAddr(id).AsSlice()
	return linkstate.TLVs("").WithUints(linkstate.ASN, 65000).With(linkstate.RouterID, string(routerID))
}

// A node is its node descriptors and its attributes.
func ExampleObject_node() {
	id := linkstate.Identity{Kind: linkstate.Node, Protocol: linkstate.OSPFv2, Local: router("192.0.2.1")}
	node := linkstate.Object{Key: id.Key(), Attrs: linkstate.TLVs("").With(linkstate.NodeName, "r1")}

	name, _ := node.Attrs.Get(linkstate.NodeName)
	fmt.Println(node.Key.Kind(), name, "from", node.Key.Protocol())
	fmt.Println("router ID", node.Key.Identity().Local.Addr(linkstate.RouterID))
	// Output:
	// node r1 from ospfv2
	// router ID 192.0.2.1
}

// A link runs one way between two nodes. Its addresses tell it from parallel links.
func ExampleObject_link() {
	id := linkstate.Identity{
		Kind:     linkstate.Link,
		Protocol: linkstate.OSPFv2,
		Local:    router("192.0.2.1"),
		Remote:   router("192.0.2.2"),
		Descriptors: linkstate.TLVs("").
			WithAddr(linkstate.InterfaceV4, linkstate.InterfaceV6, netip.MustParseAddr("10.0.0.0")).
			WithAddr(linkstate.NeighborV4, linkstate.NeighborV6, netip.MustParseAddr("10.0.0.1")),
	}
	attrs := linkstate.TLVs("").
		WithUints(linkstate.TEMetric, 20).
		WithBandwidths(linkstate.MaxBandwidth, 10e9)
	link := linkstate.Object{Key: id.Key(), Attrs: attrs.Canonical()}

	ends := link.Ends()
	metric, _ := link.Attrs.Uint(linkstate.TEMetric)
	bandwidth, _ := link.Attrs.Bandwidth(linkstate.MaxBandwidth)
	fmt.Println(link.Key.Kind(), ends.Local[0], "to", ends.Remote[0])
	fmt.Println("TE metric", metric, "bandwidth", bandwidth)
	// Output:
	// link 10.0.0.0 to 10.0.0.1
	// TE metric 20 bandwidth 10G
}

// An update holds what changed, and an empty TLV for what was removed.
func ExampleTLVs_Diff() {
	unchanged := linkstate.TLVs("").WithUints(linkstate.AdminGroup, 1)
	before := unchanged.WithUints(linkstate.TEMetric, 20).WithUints(linkstate.SRLG, 7)
	after := unchanged.WithUints(linkstate.TEMetric, 30)

	update := before.Diff(after)
	for typ, value := range update.All() {
		fmt.Printf("%d %v\n", typ, []byte(value))
	}
	fmt.Println(before.Apply(update) == after)
	// Output:
	// 1092 [0 0 0 30]
	// 1096 []
	// true
}
