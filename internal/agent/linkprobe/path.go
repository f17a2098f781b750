package linkprobe

import (
	"errors"
	"net"
	"net/netip"
	"os"
	"slices"
	"time"

	"golang.org/x/sys/unix"

	"github.com/pcc-agent/pcc-agent/internal/agent/stamp"
	"github.com/pcc-agent/pcc-agent/internal/rawsock"
)

// maxReads bounds what one round takes from one queue, and so what a neighbour can make it cost.
const maxReads = 64

// network is the operating system, as the prober sees it. No call waits.
type network interface {
	open(target) (path, error)
	// poll begins a round.
	poll()
	// close frees what the paths share. A later open takes it again.
	close()
}

// target is a neighbour on an interface.
type target struct {
	index int
	// mac is the interface's own.
	mac      net.HardwareAddr
	neighbor netip.Addr
}

// path leads to one neighbour. What cannot be sent counts as lost on the link.
type path interface {
	probe(packet []byte)
	// queryKernel asks the neighbour's kernel for a sign of life. It says whether it had the means to.
	queryKernel() bool
	read() inbox
	close()
}

// inbox is what has come in on a path since the last read.
type inbox struct {
	// departures has the kernel's timestamps of probes that have left.
	departures []pendingProbe
	replies    []receivedReply
	// refused says that an ICMP error came: nothing listens on the port.
	refused        bool
	kernelAnswered bool
}

type receivedReply struct {
	stamp.Reply
	arrived time.Time
}

// sockets is the real network. Each path has sockets of its own, so that packets that wait on a dead
// link, or a flood from one neighbour, fill no queue of another's.
type sockets struct {
	arp     arpSocket
	packet  [stamp.MaxLen]byte
	control [stamp.ControlLen]byte
}

func newSockets() *sockets {
	return &sockets{arp: arpSocket{fd: rawsock.None, answered: map[arpKey]bool{}}}
}

func (n *sockets) poll()  { n.arp.poll(n.packet[:]) }
func (n *sockets) close() { n.arp.close() }

// socketPath is a path over real sockets.
type socketPath struct {
	target
	shared *sockets
	// icmp is rawsock.None if we may not open it.
	udp, icmp int
	source    netip.Addr
	// refused holds an ICMP error that a send was told of, until the next read.
	refused bool
}

func (n *sockets) open(to target) (path, error) {
	udp, err := connect(to, unix.SOCK_DGRAM, unix.IPPROTO_UDP, stamp.Port)
	if err != nil {
		return nil, err
	}
	// The timestamp is taken as a probe joins the interface's queue: after ARP, but before any wait
	// that traffic has too. Without it, our own clock will do.
	_ = unix.SetsockoptInt(udp, unix.SOL_SOCKET, unix.SO_TIMESTAMPING, unix.SOF_TIMESTAMPING_TX_SCHED)

	p := &socketPath{target: to, shared: n, udp: udp}
	err = errors.Join(stamp.SetOptions(udp, to.neighbor.Is6()), p.openWitness())
	if err != nil {
		p.close()
		return nil, err
	}
	return p, nil
}

// connect returns a socket that exchanges packets only with a neighbour, and only by its interface.
func connect(to target, kind, protocol, port int) (int, error) {
	family := unix.AF_INET6
	var address unix.Sockaddr = &unix.SockaddrInet6{Addr: to.neighbor.As16(), Port: port}
	if to.neighbor.Is4() {
		family = unix.AF_INET
		address = &unix.SockaddrInet4{Addr: to.neighbor.As4(), Port: port}
	}

	fd, err := rawsock.Open(family, kind, protocol)
	if err != nil {
		return rawsock.None, err
	}
	err = os.NewSyscallError("setsockopt", errors.Join(
		unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_BINDTOIFINDEX, to.index),
		// A route or an LSP to the neighbour's address must not take the packets another way.
		unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_DONTROUTE, 1),
	))
	if err == nil {
		err = os.NewSyscallError("connect", unix.Connect(fd, address))
	}
	if err != nil {
		rawsock.Close(fd)
		return rawsock.None, err
	}
	return fd, nil
}

func (p *socketPath) close() { rawsock.Close(p.udp, p.icmp) }

func (p *socketPath) probe(packet []byte) {
	_, err := unix.Write(p.udp, packet)
	p.refused = errors.Is(err, unix.ECONNREFUSED)
}

func (p *socketPath) read() inbox {
	in := inbox{refused: p.refused, kernelAnswered: p.kernelAnswered()}

	for range maxReads {
		packet, at, err := p.shared.receive(p.udp, 0)
		if errors.Is(err, unix.EAGAIN) {
			break
		}
		in.refused = in.refused || errors.Is(err, unix.ECONNREFUSED)
		if reply, err := stamp.ParseReply(slices.Clone(packet)); err == nil {
			in.replies = append(in.replies, receivedReply{Reply: reply, arrived: at})
		}
	}

	// These are read last, so that every reply above has its probe's. The kernel gives each
	// timestamp with the frame, which ends in the probe.
	for range maxReads {
		frame, at, err := p.shared.receive(p.udp, unix.MSG_ERRQUEUE)
		if err != nil {
			break
		}
		if probe, err := stamp.ParseProbe(frame[max(0, len(frame)-probeLen):]); err == nil {
			departure := pendingProbe{sequence: probe.Sequence, timestamp: probe.Sent, left: at}
			in.departures = append(in.departures, departure)
		}
	}
	return in
}

// receive returns a packet, which is good until the next call, and the kernel's timestamp of it.
func (n *sockets) receive(fd, flags int) ([]byte, time.Time, error) {
	length, controlLen, _, _, err := unix.Recvmsg(fd, n.packet[:], n.control[:], flags)
	if err != nil {
		return nil, time.Time{}, err
	}
	return n.packet[:length], stamp.ParseControl(n.control[:controlLen]).Time, nil
}
