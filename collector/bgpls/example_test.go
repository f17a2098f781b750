package bgpls_test

import (
	"context"
	"fmt"
	"net/netip"
	"time"

	"github.com/sirupsen/logrus"

	"github.com/pcc-agent/pcc-agent/collector/bgpls"
	"github.com/pcc-agent/pcc-agent/reporter"
)

// A collector waits for one iBGP neighbour, and hands what it learns to a reporter.
func Example() {
	ctx := context.Background()
	settings := bgpls.Settings{
		ASN:      65000,
		RouterID: netip.MustParseAddr("192.0.2.1"),
		Listen:   "127.0.0.1:0",
		Neighbors: []bgpls.Neighbor{{
			Address:    netip.MustParseAddrPort("127.0.0.2:179"),
			ASN:        65000,
			Passive:    true,
			HoldTime:   90 * time.Second,
			MaxObjects: 100_000,
		}},
	}

	c := bgpls.New(reporter.New(), logrus.NewEntry(logrus.New()))
	defer c.Close()
	if err := c.Listen(ctx, settings); err != nil {
		fmt.Println(err)
		return
	}
	if err := c.Configure(ctx, settings); err != nil {
		fmt.Println(err)
		return
	}

	for _, n := range c.Neighbors() {
		fmt.Println(n.Address, n.State)
	}
	// Output: 127.0.0.2:179 listening
}
