package present_test

import (
	"strings"
	"testing"

	"github.com/pcc-agent/pcc-agent/internal/pce/present"
	"github.com/pcc-agent/pcc-agent/internal/test/pcetest"
	"github.com/pcc-agent/pcc-agent/internal/view"
	"github.com/pcc-agent/pcc-agent/linkstate"
)

func TestStreamedTopologyIsTheWholeOne(t *testing.T) {
	n := new(pcetest.Network)
	n.Link(1, 2, pcetest.Load(1e9, 1e8), linkstate.TLVs("").With(linkstate.LinkName, "<a>\x7f\xff\u202e"))
	n.Link(2, 3, "", "")
	subnet, _ := pcetest.Interface(1, 0).Prefix(24)
	n.Add(linkstate.Identity{
		Kind:        linkstate.PrefixV4,
		Protocol:    linkstate.Direct,
		Local:       n.Node(1),
		Descriptors: linkstate.TLVs("").WithPrefix(subnet),
	}, "")
	topology := n.TED().Topology()

	for _, filter := range []view.Filter{{}, {Node: "r3"}, {Kind: "prefix"}, {Source: "nobody"}} {
		var got, want strings.Builder
		whole, _ := present.Topology(topology, filter)
		if err := view.WriteJSON(&want, whole); err != nil {
			t.Fatal(err)
		}

		write, err := present.TopologyJSON(topology, filter)
		if err != nil {
			t.Fatal(err)
		}
		out := view.NewIndenter(&got)
		if write(out) != nil || out.Close() != nil || got.String() != want.String() {
			t.Errorf("%+v gives\n%s\nwant\n%s", filter, got.String(), want.String())
		}
	}
}
