package linkprobe

import (
	"encoding/binary"
	"errors"
	"net"
	"net/netip"
	"os"
	"slices"

	"golang.org/x/net/icmp"
	"golang.org/x/net/ipv4"
	"golang.org/x/net/ipv6"
	"golang.org/x/sys/unix"

	"github.com/pcc-agent/pcc-agent/internal/agent/stamp"
	"github.com/pcc-agent/pcc-agent/internal/rawsock"
)

// A neighbour's kernel is asked in two ways at once. Ping works on any link, but may be filtered. ARP
// and neighbour discovery are seldom filtered, but most tunnels have neither. Only an answer counts,
// as that shows both directions to work.

const (
	macLen = 6
	// An ARP packet for IPv4 over Ethernet (RFC 826) has its operation and the sender's address here.
	atARPOperation = 6
	atARPSender    = 14
	arpLen         = 28
	arpRequest     = 1
	arpReply       = 2
	// arpBufferLen lets the answers of all neighbours wait for the next round.
	arpBufferLen = 4 << 20

	// A Neighbor Advertisement (RFC 4861, section 4.4) has its Solicited flag here.
	atAdvertisementFlags = 4
	solicitedFlag        = 0x40
)

var arpProtocol = rawsock.Protocol(unix.ETH_P_ARP)

// openWitness opens the sockets that ask the kernel. Without CAP_NET_RAW the path does without them.
func (p *socketPath) openWitness() error {
	protocol := unix.IPPROTO_ICMPV6
	if p.neighbor.Is4() {
		protocol = unix.IPPROTO_ICMP
	}

	var err error
	p.icmp, err = connect(p.target, unix.SOCK_RAW, protocol, 0)
	switch {
	case errors.Is(err, os.ErrPermission):
		return nil
	case err != nil:
		return err
	case p.neighbor.Is6():
		return setOptionsV6(p.icmp)
	}

	local, _ := unix.Getsockname(p.udp)
	if address, ok := local.(*unix.SockaddrInet4); ok {
		p.source = netip.AddrFrom4(address.Addr)
	}
	return errors.Join(rawsock.AcceptICMP(p.icmp, ipv4.ICMPTypeEchoReply), p.shared.arp.open())
}

// setOptionsV6 lets in only answers, and sends with the hop limit that neighbour discovery demands.
func setOptionsV6(fd int) error {
	return errors.Join(
		rawsock.AcceptICMPv6(fd, ipv6.ICMPTypeEchoReply, ipv6.ICMPTypeNeighborAdvertisement),
		os.NewSyscallError("setsockopt", unix.SetsockoptInt(fd, unix.SOL_IPV6, unix.IPV6_UNICAST_HOPS, stamp.MaxTTL)),
	)
}

func (p *socketPath) queryKernel() bool {
	if p.icmp == rawsock.None {
		return false
	}

	echo := &icmp.Echo{ID: stamp.Port} // The ID marks our pings in a capture.
	if p.neighbor.Is4() {
		p.sendICMP(icmp.Message{Type: ipv4.ICMPTypeEcho, Body: echo})
		p.shared.arp.request(p.target, p.source)
		return true
	}

	const reservedLen = 4
	solicitation := &icmp.RawBody{Data: append(make([]byte, reservedLen), p.neighbor.AsSlice()...)}
	p.sendICMP(icmp.Message{Type: ipv6.ICMPTypeEchoRequest, Body: echo})
	p.sendICMP(icmp.Message{Type: ipv6.ICMPTypeNeighborSolicitation, Body: solicitation})
	return true
}

func (p *socketPath) sendICMP(message icmp.Message) {
	if packet, err := message.Marshal(nil); err == nil {
		_, _ = unix.Write(p.icmp, packet)
	}
}

// kernelAnswered says whether an answer has come since the last call.
func (p *socketPath) kernelAnswered() bool {
	if p.icmp == rawsock.None {
		return false
	}

	answered := p.shared.arp.answered[arpKey{index: p.index, sender: p.neighbor}]
	packet := p.shared.packet[:]
	for range maxReads {
		n, err := unix.Read(p.icmp, packet)
		if errors.Is(err, unix.EAGAIN) {
			break
		}

		isAdvertisement := p.neighbor.Is6() && ipv6.ICMPType(packet[0]) == ipv6.ICMPTypeNeighborAdvertisement
		unsolicited := isAdvertisement && packet[atAdvertisementFlags]&solicitedFlag == 0
		if n > atAdvertisementFlags && !unsolicited {
			answered = true
		}
	}
	return answered
}

type arpKey struct {
	index  int
	sender netip.Addr
}

// arpSocket serves all interfaces, since the kernel takes milliseconds to close each packet socket.
type arpSocket struct {
	fd int
	// answered has the senders of the replies that the last poll found.
	answered map[arpKey]bool
}

func (a *arpSocket) open() error {
	if a.fd != rawsock.None {
		return nil
	}
	fd, err := rawsock.Open(unix.AF_PACKET, unix.SOCK_DGRAM, int(arpProtocol))
	if err != nil {
		return err
	}
	a.fd = fd

	// A busy segment's requests must not crowd out the replies. If these fail, poll still sorts them.
	onlyReplies := []unix.SockFilter{
		{Code: unix.BPF_LD | unix.BPF_H | unix.BPF_ABS, K: atARPOperation},
		{Code: unix.BPF_JMP | unix.BPF_JEQ | unix.BPF_K, K: arpReply, Jf: 1},
		{Code: unix.BPF_RET | unix.BPF_K, K: arpLen},
		{Code: unix.BPF_RET | unix.BPF_K, K: 0},
	}
	program := &unix.SockFprog{Len: uint16(len(onlyReplies)), Filter: &onlyReplies[0]}
	_ = unix.SetsockoptSockFprog(fd, unix.SOL_SOCKET, unix.SO_ATTACH_FILTER, program)
	_ = unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_RCVBUF, arpBufferLen)
	_ = unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_RCVBUFFORCE, arpBufferLen)
	return nil
}

func (a *arpSocket) close() {
	rawsock.Close(a.fd)
	a.fd = rawsock.None
}

// request broadcasts the question, as the neighbour's MAC address may have changed.
func (a *arpSocket) request(to target, source netip.Addr) {
	if len(to.mac) != macLen || !source.IsValid() {
		return
	}

	packet := binary.BigEndian.AppendUint16(nil, unix.ARPHRD_ETHER)
	packet = binary.BigEndian.AppendUint16(packet, unix.ETH_P_IP)
	packet = append(packet, macLen, net.IPv4len)
	packet = binary.BigEndian.AppendUint16(packet, arpRequest)
	packet = slices.Concat(packet, to.mac, source.AsSlice(), make([]byte, macLen), to.neighbor.AsSlice())

	broadcast := [8]byte{0xff, 0xff, 0xff, 0xff, 0xff, 0xff}
	address := &unix.SockaddrLinklayer{Protocol: arpProtocol, Ifindex: to.index, Halen: macLen, Addr: broadcast}
	_ = unix.Sendto(a.fd, packet, 0, address)
}

// poll reads the replies that were addressed to us. A gratuitous one is broadcast, and proves only one direction.
func (a *arpSocket) poll(packet []byte) {
	clear(a.answered)
	if a.fd == rawsock.None {
		return
	}

	const repliesPerSession = 4
	for range repliesPerSession * maxSessions {
		n, address, err := unix.Recvfrom(a.fd, packet, 0)
		if errors.Is(err, unix.EAGAIN) {
			return
		}

		from, ok := address.(*unix.SockaddrLinklayer)
		isReply := n >= arpLen && binary.BigEndian.Uint16(packet[atARPOperation:]) == arpReply
		if ok && isReply && from.Pkttype == unix.PACKET_HOST {
			sender := netip.AddrFrom4([net.IPv4len]byte(packet[atARPSender:]))
			a.answered[arpKey{index: from.Ifindex, sender: sender}] = true
		}
	}
}
