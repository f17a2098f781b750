package lab

import (
	"net"
	"net/netip"
	"sync"
	"time"

	"github.com/pcc-agent/pcc-agent/linkstate"
)

// Sizes of test traffic, in bytes.
const (
	frameLen          = 1250
	ethernetHeaderLen = 14
	ipv4HeaderLen     = 20
	ipv6HeaderLen     = 40
	udpHeaderLen      = 8
)

const (
	// burstInterval is how often the frames that are due are sent.
	burstInterval  = 2 * time.Millisecond
	longestTraffic = 10 * time.Minute
)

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

	done := make(chan struct{})
	var sending sync.WaitGroup
	sending.Go(func() { sendAtRate(conn, sink.LocalAddr(), payloadFor(addr), rate, done) })

	stop = sync.OnceFunc(func() {
		close(done)
		sending.Wait()
		_ = conn.Close()
		_ = sink.Close()
	})
	h.Cleanup(stop)
	return stop
}

// payloadFor returns a UDP payload that fills one frame to an address.
func payloadFor(addr netip.Addr) []byte {
	ipHeaderLen := ipv6HeaderLen
	if addr.Is4() {
		ipHeaderLen = ipv4HeaderLen
	}
	return make([]byte, frameLen-ethernetHeaderLen-ipHeaderLen-udpHeaderLen)
}

// sendAtRate counts what is due from the start, so that a late tick does not lower the rate.
func sendAtRate(conn *net.UDPConn, to net.Addr, payload []byte, rate linkstate.Bandwidth, done <-chan struct{}) {
	tick := time.NewTicker(burstInterval)
	defer tick.Stop()

	const frameBits = 8 * frameLen
	start := time.Now()
	sent := 0
	for time.Since(start) < longestTraffic {
		due := int(time.Since(start).Seconds() * float64(rate) / frameBits)
		for sent < due {
			_, _ = conn.WriteTo(payload, to) // A route may be down for a while.
			sent++
		}

		select {
		case <-tick.C:
		case <-done:
			return
		}
	}
}
