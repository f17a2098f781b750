package lab

import (
	"net"
	"net/netip"
	"sync"
	"time"

	"github.com/pcc-agent/pcc-agent/linkstate"
)

// frameLen is the size of each Ethernet frame of test traffic.
const frameLen = 1250

// Traffic sends UDP to an address of another host at a steady rate, counted in
// Ethernet frames, until stop is called, the lab goes, or ten minutes pass.
func (h *Host) Traffic(to *Host, address string, rate linkstate.Bandwidth) (stop func()) {
	h.Helper()
	var sink, conn *net.UDPConn
	addr := netip.MustParseAddr(address)
	to.Do(func() (err error) { // It is never read, but spares the sender ICMP errors.
		sink, err = net.ListenUDP("udp", net.UDPAddrFromAddrPort(netip.AddrPortFrom(addr, 0)))
		return err
	})
	h.Do(func() (err error) {
		conn, err = net.ListenUDP("udp", nil)
		return err
	})
	const ethernet, udp = 14, 8
	payload := make([]byte, frameLen-ethernet-udp-map[bool]int{true: 20, false: 40}[addr.Is4()])
	done := make(chan struct{})
	var sending sync.WaitGroup
	sending.Go(func() {
		tick := time.NewTicker(2 * time.Millisecond)
		defer tick.Stop()
		for start, sent := time.Now(), 0; time.Since(start) < 10*time.Minute; {
			for due := int(time.Since(start).Seconds() * float64(rate) / 8 / frameLen); sent < due; sent++ {
				_, _ = conn.WriteTo(payload, sink.LocalAddr()) // A route may be down for a while.
			}
			select {
			case <-tick.C:
			case <-done:
				return
			}
		}
	})
	stop = sync.OnceFunc(func() {
		close(done)
		sending.Wait()
		_, _ = conn.Close(), sink.Close()
	})
	h.Cleanup(stop)
	return stop
}
