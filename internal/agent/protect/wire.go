package protect

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"net/netip"
	"time"

	"golang.org/x/net/ipv4"
	"golang.org/x/net/ipv6"
	"golang.org/x/sys/unix"

	"github.com/pcc-agent/pcc-agent/internal/agent/stamp"
	"github.com/pcc-agent/pcc-agent/internal/rawsock"
)

// Kind is a kind of probe. They all go along the path, and differ in how they are answered.
type Kind uint8

const (
	// Routed is a STAMP probe whose reply follows the tail end's routes.
	Routed Kind = iota
	// SameLink is one whose reply leaves by the link on which it came (RFC 9503, section 4.1.1).
	// That reply gets through when the tail end's route back leads over a failed link.
	SameLink
	// Echo is an ICMP echo request, which the tail end's kernel answers while its agent does not.
	Echo
)

// Probe is one packet to send.
type Probe struct {
	Path
	Kind     Kind
	SSID     uint16
	Sequence uint32
}

// Answer is a reply to a Probe.
type Answer struct {
	From netip.Addr
	Kind Kind
	SSID uint16
	// Sequence is the low half of the probe's, which is all that an echo has room for.
	Sequence uint16
	Time     time.Time
}

// Wire is the network as a Prober sees it. No method waits for it.
type Wire interface {
	// Send returns an error if this router cannot send such a probe. One that a queue drops was sent.
	Send(Probe) error
	// Receive passes on the answers that have arrived.
	Receive(take func(Answer))
	Close()
}

const (
	// maxReads bounds what Receive takes from one socket, so that a flood does not stop the probes.
	maxReads = 8 * MaxPaths
	// maxAnswerLen is more than any answer has.
	maxAnswerLen = 256
)

// kernelWire sends by a sender, and receives on sockets of its own.
type kernelWire struct {
	*sender
	udp, icmp4, icmp6 int
	port              uint16
	cookie            uint64
}

// OpenWire opens the kernel's sockets, which needs CAP_NET_RAW.
func OpenWire() (Wire, error) {
	sender, err := openSender()
	if err != nil {
		return nil, err
	}

	w := &kernelWire{sender: sender, cookie: rand.Uint64()}
	w.openEchoSockets()
	if err := w.listen(); err != nil {
		w.Close()
		return nil, fmt.Errorf("open a UDP port for the replies: %w", err)
	}
	return w, nil
}

// listen opens a free UDP port, in both families if the kernel has them.
func (w *kernelWire) listen() error {
	var err error
	var address unix.Sockaddr = new(unix.SockaddrInet6)
	w.udp, err = openSocket(unix.AF_INET6, unix.SOCK_DGRAM, 0)
	if err == nil {
		err = unix.SetsockoptInt(w.udp, unix.SOL_IPV6, unix.IPV6_V6ONLY, 0)
	} else {
		address = new(unix.SockaddrInet4)
		w.udp, err = openSocket(unix.AF_INET, unix.SOCK_DGRAM, 0)
	}
	if err != nil {
		return err
	}

	if err := unix.Bind(w.udp, address); err != nil {
		return err
	}
	address, err = unix.Getsockname(w.udp)
	w.port = addrPortOf(address).Port()
	return err
}

// openEchoSockets opens what it can: the STAMP probes work without these, and parseEchoReply checks the type too.
func (w *kernelWire) openEchoSockets() {
	w.icmp4, _ = openSocket(unix.AF_INET, unix.SOCK_RAW, unix.IPPROTO_ICMP)
	_ = rawsock.AcceptICMP(w.icmp4, ipv4.ICMPTypeEchoReply)

	w.icmp6, _ = openSocket(unix.AF_INET6, unix.SOCK_RAW, unix.IPPROTO_ICMPV6)
	_ = rawsock.AcceptICMPv6(w.icmp6, ipv6.ICMPTypeEchoReply)
}

func addrPortOf(address unix.Sockaddr) netip.AddrPort {
	switch a := address.(type) {
	case *unix.SockaddrInet4:
		return netip.AddrPortFrom(netip.AddrFrom4(a.Addr), uint16(a.Port))
	case *unix.SockaddrInet6:
		return netip.AddrPortFrom(netip.AddrFrom16(a.Addr).Unmap(), uint16(a.Port))
	}
	return netip.AddrPort{}
}

func (w *kernelWire) Send(p Probe) error {
	if !p.Source.IsGlobalUnicast() {
		return errors.New("this router has no address in the endpoint's family")
	}
	return w.along(p.Route, p.Sequence, w.encode(p))
}

func (w *kernelWire) encode(p Probe) []byte {
	if p.Kind == Echo {
		return echo{id: p.SSID, sequence: uint16(p.Sequence), cookie: w.cookie}.request(p.Source, p.Endpoint)
	}

	probe := stamp.Probe{Sequence: p.Sequence, Sent: stamp.NTP(time.Now()), Error: stamp.Unsynchronized, SSID: p.SSID}
	if p.Kind == SameLink {
		probe.TLVs = []stamp.TLV{sameLinkTLV()}
	}
	from := netip.AddrPortFrom(p.Source, w.port)
	return udpPacket(from, netip.AddrPortFrom(p.Endpoint, stamp.Port), probe.Append(nil))
}

func (w *kernelWire) Receive(take func(Answer)) {
	drain(w.udp, func(packet []byte, from netip.AddrPort, at time.Time) {
		reply, err := stamp.ParseReply(packet)
		if err == nil && from.Port() == stamp.Port {
			take(Answer{From: from.Addr(), SSID: reply.SSID, Sequence: uint16(reply.SenderSequence), Time: at})
		}
	})

	takeEcho := func(packet []byte, from netip.AddrPort, at time.Time) {
		reply, ok := parseEchoReply(packet, from.Addr().Is4())
		if ok && reply.cookie == w.cookie {
			take(Answer{From: from.Addr(), Kind: Echo, SSID: reply.id, Sequence: reply.sequence, Time: at})
		}
	}
	drain(w.icmp4, takeEcho)
	drain(w.icmp6, takeEcho)
}

// drain reads the packets that wait on a socket, each with the time at which the kernel got it.
func drain(fd int, take func(packet []byte, from netip.AddrPort, at time.Time)) {
	var packet [maxAnswerLen]byte
	var control [stamp.ControlLen]byte
	for range maxReads {
		n, controlLen, _, from, err := unix.Recvmsg(fd, packet[:], control[:], 0)
		if err != nil {
			return
		}
		take(packet[:n], addrPortOf(from), stamp.ParseControl(control[:controlLen]).Time)
	}
}

func (w *kernelWire) Close() {
	w.close()
	rawsock.Close(w.udp, w.icmp4, w.icmp6)
}
