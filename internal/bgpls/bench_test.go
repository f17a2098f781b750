package bgpls

import (
	"bufio"
	"bytes"
	"fmt"
	"math"
	"net/netip"
	"testing"

	"github.com/pcc-agent/pcc-agent/internal/test/bgptest"
	"github.com/pcc-agent/pcc-agent/reporter"
)

// BenchmarkOneMoreUpdate takes an UPDATE from its bytes to the PCEP report, with
// more and more objects already held. Each changes the next of 100 routers.
func BenchmarkOneMoreUpdate(b *testing.B) {
	for _, n := range []int{1000, 100_000, 1_000_000} {
		b.Run(fmt.Sprint(n), func(b *testing.B) {
			db := reporter.New()
			r := &rib{sink: db}
			p := &parser{internal: true}
			t := r.open(netip.AddrPort{})
			take := func(m message) {
				u, err := p.parse(m.body())
				if err != nil || !r.apply(t, u, math.MaxInt) {
					b.Fatal(err)
				}
				r.publish()
			}
			for network := bufio.NewReader(bytes.NewReader(bgptest.Network(n))); ; {
				m, err := readMessage(network)
				if err != nil {
					break
				}
				take(m)
			}
			feed := db.Open(reporter.Policy{Remote: true})
			written := make(chan struct{})
			go func() {
				_ = feed.Run(b.Context(), func([]byte) error {
					select {
					case <-feed.Synced():
						written <- struct{}{}
					default:
					}
					return nil
				})
			}()
			<-feed.Synced()
			var updates []message
			for i := range uint32(200) {
				node := bgptest.Node(i % 100 * uint32(n/1000))
				updates = append(updates, bgptest.Announce(bgptest.TLV(1025, bgptest.U32(i)), node))
			}
			for i := 0; b.Loop(); i++ {
				take(updates[i%len(updates)])
				<-written
			}
		})
	}
}
