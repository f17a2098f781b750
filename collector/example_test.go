package collector_test

import (
	"context"
	"fmt"
	"log"
	"net/netip"
	"os"
	"os/signal"

	"github.com/pcc-agent/pcc-agent/agent"
	"github.com/pcc-agent/pcc-agent/collector"
	"github.com/pcc-agent/pcc-agent/linkstate"
)

// anycast is a collector that reports one IPv4 prefix of this router.
type anycast struct{ prefix netip.Prefix }

func (a anycast) Run(ctx context.Context, sink collector.Sink) error {
	nodes, err := collector.WatchNode(ctx)
	if err != nil {
		return err
	}

	// The loop waits for a router ID, and runs again if a reload changes the node.
	// Replacing the scope withdraws the prefix from the old node.
	for node := range nodes {
		id := linkstate.Identity{
			Kind:        linkstate.PrefixV4,
			Protocol:    linkstate.Direct,
			Local:       node.Descriptors(),
			Descriptors: linkstate.TLVs("").WithPrefix(a.prefix),
		}
		sink.Replace(collector.Snapshot{Scope: "anycast", Objects: []linkstate.Object{{Key: id.Key()}}})
	}
	return nil
}

// printer is a sink that prints the first snapshots, and then stops the collector.
type printer struct{ stop func() }

func (p printer) Replace(snapshots ...collector.Snapshot) {
	for _, snapshot := range snapshots {
		for _, object := range snapshot.Objects {
			id := object.Key.Identity()
			fmt.Println(snapshot.Scope, id.Prefix(), "on", id.Local.Addr(linkstate.RouterID))
		}
	}
	p.stop()
}

func (printer) Learn([]linkstate.Object, []linkstate.Key) {}

// A collector that reports a prefix of this router, run without an agent, as its
// test would run it.
func Example() {
	ctx, stop := context.WithCancel(context.Background())
	ctx, setNode := collector.WithNode(ctx)
	setNode(collector.Node{RouterID: netip.MustParseAddr("192.0.2.1"), ASN: 65000, Name: "r1"})

	service := anycast{netip.MustParsePrefix("198.51.100.53/32")}
	if err := service.Run(ctx, printer{stop}); err != nil {
		log.Fatal(err)
	}
	// Output: anycast 198.51.100.53/32 on 192.0.2.1
}

// The same collector inside an agent, which gives it the node and reports the prefix
// to the PCEs of the config file.
func Example_agent() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt)
	defer stop()

	err := agent.Run(ctx, agent.Options{
		ConfigFile: "agent.toml",
		Collectors: []collector.Collector{anycast{netip.MustParsePrefix("198.51.100.53/32")}},
	})
	if err != nil {
		log.Print(err)
	}
}
