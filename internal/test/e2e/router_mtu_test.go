//go:build long

package e2e

import (
	"errors"
	"fmt"
	"net"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/pcc-agent/pcc-agent/internal/test/lab"
	"github.com/pcc-agent/pcc-agent/internal/view"
)

// expectPathMTU waits until a host has learned an MTU toward an address of r4, and a packet of that size arrives.
// The host sends the largest packets that it believes in, and forbids fragments.
func (d *diamond) expectPathMTU(from *lab.Host, address string, want int) {
	d.Helper()
	const (
		udpInIPv4 = 28
		udpInIPv6 = 48
		wait      = 200 * time.Millisecond
	)
	to := net.ParseIP(address)
	level := unix.IPPROTO_IPV6
	discoverOption := unix.IPV6_MTU_DISCOVER
	mtuOption := unix.IPV6_MTU
	headers := udpInIPv6
	if to.To4() != nil {
		level = unix.IPPROTO_IP
		discoverOption = unix.IP_MTU_DISCOVER
		mtuOption = unix.IP_MTU
		headers = udpInIPv4
	}

	var sink *net.UDPConn
	d.r[3].Do(func() (err error) {
		sink, err = net.ListenUDP("udp", &net.UDPAddr{IP: to})
		return err
	})
	defer sink.Close()

	sendLargest := func() error {
		conn, err := net.DialUDP("udp", nil, sink.LocalAddr().(*net.UDPAddr))
		if err != nil {
			return err
		}
		defer conn.Close()

		raw, err := conn.SyscallConn()
		d.Must(err)
		var mtu int
		d.Must(raw.Control(func(fd uintptr) {
			mtu, err = unix.GetsockoptInt(int(fd), level, mtuOption)
			err = errors.Join(err, unix.SetsockoptInt(int(fd), level, discoverOption, unix.IP_PMTUDISC_DO))
		}))
		d.Must(err)

		_, err = conn.Write(make([]byte, mtu-headers))
		return errors.Join(err, lab.Expect(mtu == want, "the host believes in %d", mtu))
	}

	lab.Wait(d, fmt.Sprintf("packets of %d bytes from %s to %s", want, from.Name, address), func() error {
		sendErr := from.Try(sendLargest)
		d.Must(sink.SetReadDeadline(time.Now().Add(wait)))
		n, err := sink.Read(make([]byte, 1<<16))
		return errors.Join(sendErr, err, lab.Expect(n == want-headers, "%d bytes arrived", n+headers))
	})
}

// addCustomer puts a host behind r1.
func (d *diamond) addCustomer() *lab.Host {
	customer := d.Host("customer")
	wire(d.r[0], "customer", "10.1.0.1/24 2001:db8:c::1/64", customer, "r1", "10.1.0.2/24 2001:db8:c::2/64")
	d.r[0].Sysctl("net/ipv6/conf/all/forwarding", "1")
	ip(customer, "route add default via 10.1.0.1")
	ip(customer, "-6 route add default via 2001:db8:c::1")
	return customer
}

func TestRouterGivesTheRouteThePathsMTU(t *testing.T) {
	if !onRouter(t) {
		return
	}
	const label = 4
	l := newMPLSLab(t)
	pce := startPCE(l, "")
	d := newDiamond(l, gold)
	customer := d.addCustomer()
	expect := func(mtu uint32, from ...*lab.Host) {
		t.Helper()
		waitForLSP(d.agents[0], "gold", func(l view.LSP) bool { return isUp(l) && l.MTU == mtu })
		for _, h := range from {
			d.expectPathMTU(h, "198.51.100.1", int(mtu-label))
			d.expectPathMTU(h, "2001:db8:4::1", int(mtu-label))
		}
	}
	waitForLSP(pce, "gold", upBy("r2"))
	expect(1500, d.r[0], customer)

	// One end of a transit link is enough to drop a frame.
	ip(d.r[3], "link set r2 mtu 1400")
	expect(1400, d.r[0], customer)

	ip(d.r[3], "link set r2 mtu 1500")
	expect(1500, d.r[0])

	headConfig := agentConfig(d.r[0], diamondTables) + "stateful = true\naccept_initiated = true\n"
	reconfigure(d.agents[0], headConfig+gold+"mtu = 1350")
	expect(1350, d.r[0], customer)
}

func TestRouterTakesTheSRv6HeadersOffTheMTU(t *testing.T) {
	if !onRouter(t) {
		return
	}
	d := newSquare(newMPLSLab(t))
	r := d.r
	r[0].AddAddrs("r2", "2001:db8:12::/127")
	r[1].AddAddrs("r1", "2001:db8:12::1/127")
	r[1].AddAddrs("r4", "2001:db8:24::/127")
	r[3].AddAddrs("r2", "2001:db8:24::1/127")
	r[3].AddAddrs("lo", "2001:db8:4::1/128")
	for _, h := range r {
		h.Sysctl("net/ipv6/conf/all/forwarding", "1")
	}
	ip(r[0], "route add fc00:4::/32 via 2001:db8:12::1")
	ip(r[1], "route add fc00:4::/32 via 2001:db8:24::1")
	ip(r[1], "link set r4 mtu 1400")
	ip(r[3], "route add fc00:4::6 encap seg6local action End.DT6 table local dev r2")

	const six = "lsp = [{name = 'six', endpoint = '2001:db8:4::1', segments = ['fc00:4::6'], mtu = 1400}]"
	agent := startAgent(r[0], six)
	waitForLSP(agent, "six", isUp)
	const headers = 40 + 8 + 16
	d.expectPathMTU(r[0], "2001:db8:4::1", 1400-headers)
}
