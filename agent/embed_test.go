package agent

import (
	"context"
	"net/netip"
	"os"
	"slices"
	"testing"
	"testing/synctest"

	"github.com/pcc-agent/pcc-agent/collector"
	"github.com/pcc-agent/pcc-agent/internal/test/pcetest"
	"github.com/pcc-agent/pcc-agent/internal/test/testenv"
	"github.com/pcc-agent/pcc-agent/linkstate"
)

// nodeFollower is an outside collector. It reports an IPv6 prefix on each node that it is told of.
type nodeFollower struct{ told chan collector.Node }

func (f nodeFollower) Run(ctx context.Context, sink collector.Sink) error {
	nodes, err := collector.WatchNode(ctx)
	if err != nil {
		return err
	}
	for node := range nodes {
		id := linkstate.Identity{Kind: linkstate.PrefixV6, Protocol: linkstate.Direct, Local: node.Descriptors()}
		id.Descriptors = id.Descriptors.WithPrefix(netip.MustParsePrefix("2001:db8::/48"))
		sink.Replace(collector.Snapshot{Scope: "follower", Objects: []linkstate.Object{{Key: id.Key()}}})
		f.told <- node
	}
	return nil
}

func TestOutsideCollectorFollowsTheNode(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		k := newFakeKernel()
		follower := nodeFollower{make(chan collector.Node, 10)}
		file := pcetest.File(t, "[node]\nname = 'r1'")
		options := Options{ConfigFile: file, Log: testenv.Quiet(), Collectors: []collector.Collector{follower}}
		a := startAgentWith(t, k, options, nil)

		reload := func(toml string) error {
			if err := os.WriteFile(file, []byte(toml), 0o600); err != nil {
				t.Fatal(err)
			}
			return a.reload()
		}
		expectTold := func(want ...collector.Node) {
			t.Helper()
			synctest.Wait()
			var got []collector.Node
			for len(follower.told) > 0 {
				got = append(got, <-follower.told)
			}
			if !slices.Equal(got, want) {
				t.Fatalf("told %v, want %v", got, want)
			}
		}
		expectPrefixOnNode := func() {
			t.Helper()
			records := a.db.Records(func(key linkstate.Key) bool {
				return key.Kind() == linkstate.Node || key.Kind() == linkstate.PrefixV6
			})
			if len(records) != 2 || records[0].Key.Identity().Local != records[1].Key.Identity().Local {
				t.Fatalf("got %v, want the agent's node and one prefix on it", records)
			}
		}

		expectTold() // There is no address to make a router ID of.
		k.setLink(ethernet(2, "eth1"), true)
		k.setAddr(2, "10.0.0.1/24", true)
		node := collector.Node{RouterID: netip.MustParseAddr("10.0.0.1"), Name: "r1"}
		expectTold(node)
		expectPrefixOnNode()

		if err := reload("[node]\nname = 'r1'\n[damping]\nenabled = false"); err != nil {
			t.Fatal(err)
		}
		expectTold()
		if err := reload("[node]\nname = 'refused'\nrouter_id = '0.0.0.0'"); err == nil {
			t.Fatal("a bad router ID passed")
		}
		expectTold()

		if err := reload("[node]\nname = 'r2'\nrouter_id = '192.0.2.2'\nasn = 65000"); err != nil {
			t.Fatal(err)
		}
		expectTold(collector.Node{RouterID: netip.MustParseAddr("192.0.2.2"), ASN: 65000, Name: "r2"})
		expectPrefixOnNode()
	})
}
