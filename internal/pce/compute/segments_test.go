package compute_test

import (
	"fmt"
	"slices"
	"testing"

	"github.com/pcc-agent/pcc-agent/internal/pce/compute"
	"github.com/pcc-agent/pcc-agent/internal/sock"
	"github.com/pcc-agent/pcc-agent/internal/test/pcetest"
	"github.com/pcc-agent/pcc-agent/internal/test/testenv"
	"github.com/pcc-agent/pcc-agent/linkstate"
	"github.com/pcc-agent/pcc-agent/pcep"
)

// isis builds an IGP in which node n has SID index n and an SRGB from 1000 times n.
// Each link is its ends, its IGP and TE metrics, and its adjacency label or 0. Its End.X SID has the USD flavour.
func isis(links ...[5]int) *compute.Network {
	n := new(pcetest.Network)
	node := func(i int) linkstate.TLVs { return linkstate.TLVs("").With(linkstate.RouterID, fmt.Sprintf("%06d", i)) }
	id := func(kind linkstate.Kind, i int) linkstate.Identity {
		return linkstate.Identity{Kind: kind, Protocol: linkstate.ISISLevel2, Local: node(i)}
	}
	for i := 1; i <= 6; i++ {
		srgb := string(testenv.Hex(fmt.Sprintf("0000 000064 04890003 %06x", 1000*i)))
		routerID := linkstate.TLVs("").WithAddr(linkstate.LocalRouterV4, 0, pcetest.RouterID(i))
		n.Add(id(linkstate.Node, i), routerID.With(linkstate.SRCapabilities, srgb))
		prefix := id(linkstate.PrefixV4, i)
		prefix.Descriptors = prefix.Descriptors.WithPrefix(sock.Host(pcetest.RouterID(i)))
		n.Add(prefix, pcetest.Attr(linkstate.PrefixSID, 0x40000000, uint32(i)))
	}
	for i, l := range links {
		for side := range 2 {
			link := id(linkstate.Link, l[side])
			link.Remote = node(l[1-side])
			link.Descriptors = link.Descriptors.
				WithAddr(linkstate.InterfaceV4, 0, pcetest.Interface(i, side)).
				WithAddr(linkstate.NeighborV4, 0, pcetest.Interface(i, 1-side))
			attrs := pcetest.Attr(linkstate.TEMetric, uint32(l[3])).WithUints(linkstate.IGPMetric, uint32(l[2]))
			if l[4] != 0 {
				endXSID := testenv.Hex(fmt.Sprintf("0020 00000000 20010db8 00000000 00000000 %08x", l[4]))
				attrs = attrs.WithAdjacencyLabel(uint32(l[4])).With(linkstate.EndXSID, string(endXSID))
			}
			n.Add(link, attrs)
		}
	}
	return compute.NewNetwork(n.TED())
}

func TestSegmentsTakeThePathExactly(t *testing.T) {
	line := [][5]int{{1, 2, 1, 1, 0x12}, {2, 3, 1, 1, 0x23}, {3, 4, 1, 1, 0x34}}
	for name, c := range map[string]struct {
		links [][5]int
		setup pcep.SetupType
		msd   int
		want  string
	}{
		"adjacencies if they fit":       {line, 1, 3, "[18 35 52]"},
		"a node SID if they do not":     {line, 1, 2, "[1004]"},
		"End.X":                         {line, 3, 3, "[2001:db8::12 2001:db8::23 2001:db8::34]"},
		"no way within the MSD":         {line, 3, 2, "sid-depth"},
		"a costlier way within the MSD": {append(line, [5]int{1, 4, 9, 9, 0x14}), 3, 2, "[2001:db8::14]"},
		"round the IGP's own short cut": {append(line, [5]int{1, 4, 3, 9, 0x14}), 1, 2, "[1003 52]"},
		"no node SID across equal costs": {
			[][5]int{{1, 2, 1, 1, 0}, {2, 4, 1, 1, 0}, {1, 3, 1, 5, 0}, {3, 4, 1, 5, 0}}, 1, 4, "[1002 2004]",
		},
		"a link that no SID forces": {[][5]int{{1, 2, 1, 9, 0}, {2, 4, 1, 9, 0}, {1, 4, 9, 1, 0}}, 1, 4, "[1004]"},
	} {
		n := isis(c.links...)
		policy := compute.Policy{WorkLimit: 1e6}
		r := pcep.Request{
			RP:        pcep.RP{TLVs: pcep.TLVs{c.setup.TLV()}},
			Endpoints: pcep.Endpoints{Source: pcetest.RouterID(1), Destination: pcetest.RouterID(4)},
		}
		a := n.Answer(t.Context(), &compute.Job{
			Requests: pcep.Requests{List: []pcep.Request{r}},
			Policy:   &policy,
			Head:     pcep.Stateful{MSD: c.msd, MSDv6: c.msd},
		})
		var got string
		if reply := a.List[0]; a.Routes != nil {
			segments, _ := pcep.Segments(reply.Paths[0].Hops, pcep.ClassERO)
			trail := n.Follow(n.Node(r.Source), reply.Paths[0].Hops, nil)
			if path := trail.Links; trail.Verdict != compute.Whole || !slices.Equal(path, a.Routes[0].Links) {
				t.Errorf("%s: the segments lead over %v, not %v", name, path, a.Routes[0].Links)
			}
			got = fmt.Sprint(segments)
		} else if len(reply.Metrics) > 0 {
			got = reply.Metrics[0].Type.String()
		}
		if got != c.want {
			t.Errorf("%s: got %q, want %q", name, got, c.want)
		}
	}
}

func TestOneWireInTwoTopologiesIsNoDiversePair(t *testing.T) {
	n := new(pcetest.Network)
	for side := range 2 {
		link := linkstate.Identity{
			Kind:     linkstate.Link,
			Protocol: linkstate.Direct,
			Local:    n.Node(1 + side),
			Remote:   n.Node(2 - side),
		}
		link.Descriptors = link.Descriptors.WithAddr(linkstate.InterfaceV4, 0, pcetest.Interface(0, side))
		n.Add(link, "")
		address := pcetest.Attr(linkstate.InterfaceV6, 0x20010db8, 0, 0, uint32(side))
		link.Descriptors = address.With(linkstate.MultiTopology, "\x00\x02")
		n.Add(link, "")
	}
	network := compute.NewNetwork(n.TED())
	for flags, want := range map[string]bool{
		"":                               true,
		"--diverse link":                 false,
		"--objective mplp --best-effort": true,
	} {
		a := network.Answer(t.Context(), job(t, "--from 10.255.0.1 --to 10.255.0.2 "+flags))
		if (a.Routes != nil) != want {
			t.Errorf("%q gave %v", flags, a.Routes)
		}
	}
}
