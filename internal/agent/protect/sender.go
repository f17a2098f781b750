package protect

import (
	"errors"
	"fmt"
	"net"
	"net/netip"

	"golang.org/x/sys/unix"

	"github.com/pcc-agent/pcc-agent/internal/agent/fib"
	"github.com/pcc-agent/pcc-agent/internal/rawsock"
)

const (
	// socketBuffer holds a round of MaxPaths paths.
	socketBuffer = 4 << 20
	// loopbackIndex is that of lo in every network namespace.
	loopbackIndex = 1
)

// sender sends IP packets along a route that need not be in the kernel. It belongs to one goroutine.
type sender struct {
	// frames is a packet socket, and ipv6 a raw one, or rawsock.None on a kernel without IPv6.
	frames, ipv6 int
	lookups
}

func openSender() (*sender, error) {
	frames, err := openSocket(unix.AF_PACKET, unix.SOCK_DGRAM, 0) // With protocol 0 it receives nothing.
	if err != nil {
		return nil, fmt.Errorf("open a packet socket, which needs CAP_NET_RAW: %w", err)
	}

	ipv6, _ := openSocket(unix.AF_INET6, unix.SOCK_RAW, unix.IPPROTO_RAW)
	return &sender{frames: frames, ipv6: ipv6}, nil
}

// openSocket is rawsock.Open with timestamps, and with room for a round of probes.
func openSocket(family, kind, protocol int) (int, error) {
	fd, err := rawsock.Open(family, kind, protocol)
	if err != nil {
		return rawsock.None, err
	}

	// A few paths can do without these.
	_ = unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_RCVBUFFORCE, socketBuffer)
	_ = unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_SNDBUFFORCE, socketBuffer)
	_ = unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_TIMESTAMPNS, 1)
	return fd, nil
}

func (s *sender) close() { rawsock.Close(s.frames, s.ipv6) }

// along sends a packet as a route would. The members of an ECMP route take turns.
func (s *sender) along(route fib.Route, turn uint32, packet []byte) error {
	if len(route.SIDs) > 0 {
		return s.alongSIDs(route.SIDs, packet)
	}

	hops := route.Hops()
	if len(hops) == 0 {
		return errors.New("the route has no next hop")
	}
	hop := hops[turn%uint32(len(hops))]
	address, resolved := s.linkAddress(fib.Neighbor{Link: hop.Link, Addr: hop.Via})
	if !resolved {
		return nil // The packet is lost, as the traffic would be.
	}

	if len(hop.Labels) == 0 {
		return s.sendFrame(hop.Link, address, etherTypeOf(packet), packet)
	}
	return s.sendFrame(hop.Link, address, unix.ETH_P_MPLS_UC, withLabels(hop.Labels, packet))
}

// alongSIDs leaves the next hop to the kernel's route for the first SID.
func (s *sender) alongSIDs(sids []netip.Addr, packet []byte) error {
	first := s.routeTo(sids[0])
	if first.isOwnSID && !first.source.IsGlobalUnicast() { // A router that has only link-local addresses.
		first.source = sids[0]
	}
	if !first.source.IsGlobalUnicast() {
		return fmt.Errorf("no route, or no source address, for the first SID, %v", sids[0])
	}
	packet = withSIDs(first.source, sids, packet)

	// Linux runs its own SIDs only for packets that it receives.
	if first.isOwnSID {
		return s.sendFrame(loopbackIndex, nil, unix.ETH_P_IPV6, packet)
	}
	return unlessDropped(unix.Sendto(s.ipv6, packet, 0, &unix.SockaddrInet6{Addr: sids[0].As16()}))
}

func etherTypeOf(packet []byte) uint16 {
	if isIPv4(packet) {
		return unix.ETH_P_IP
	}
	return unix.ETH_P_IPV6
}

func (s *sender) sendFrame(link int, address net.HardwareAddr, etherType uint16, packet []byte) error {
	to := &unix.SockaddrLinklayer{Protocol: rawsock.Protocol(etherType), Ifindex: link}
	to.Halen = uint8(copy(to.Addr[:], address))
	return unlessDropped(unix.Sendto(s.frames, packet, 0, to))
}

// unlessDropped passes over the error for a packet that the link's queue has dropped, as it would the traffic.
func unlessDropped(err error) error {
	if errors.Is(err, unix.ENOBUFS) {
		return nil
	}
	return err
}
