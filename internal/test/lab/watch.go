package lab

import (
	"encoding/binary"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"syscall"

	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"
)

// The watchers have no goroutine. The kernel queues what they watch as it happens, so one that is asked
// has seen everything up to that moment, and fails the test if the queue has overflowed.
const (
	watchQueueLen = 16 << 20
	longestPacket = 1 << 16
)

// socket opens a socket that does not block, and that is closed when the lab goes.
func (h *Host) socket(domain, typ, protocol int) (fd int) {
	h.Helper()
	h.Do(func() (err error) {
		fd, err = unix.Socket(domain, typ|unix.SOCK_NONBLOCK|unix.SOCK_CLOEXEC, protocol)
		return err
	})
	h.Cleanup(func() { _ = unix.Close(fd) })

	if err := unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_RCVBUFFORCE, watchQueueLen); err != nil {
		h.Must(unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_RCVBUF, watchQueueLen)) // What a user may have.
	}
	return fd
}

// drain reads each datagram that waits at a socket into a buffer, and passes it on.
func drain(fd int, buffer []byte, take func([]byte)) error {
	for {
		n, err := unix.Read(fd, buffer)
		if errors.Is(err, unix.EAGAIN) {
			return nil
		}
		if err != nil {
			return fmt.Errorf("read a socket: %w", err)
		}
		take(buffer[:n])
	}
}

// RouteWatcher sees each route and label that is added, replaced or deleted in a host. The kernel does
// not announce a replacement of an IPv4 route that changes nothing.
type RouteWatcher struct {
	host *Host
	fd   int
}

// WatchRoutes starts to watch.
func (h *Host) WatchRoutes() *RouteWatcher {
	h.Helper()
	fd := h.socket(unix.AF_NETLINK, unix.SOCK_RAW, unix.NETLINK_ROUTE)
	h.Must(unix.Bind(fd, &unix.SockaddrNetlink{Family: unix.AF_NETLINK}))
	for _, group := range []int{unix.RTNLGRP_IPV4_ROUTE, unix.RTNLGRP_IPV6_ROUTE, unix.RTNLGRP_MPLS_ROUTE} {
		h.Must(unix.SetsockoptInt(fd, unix.SOL_NETLINK, unix.NETLINK_ADD_MEMBERSHIP, group))
	}
	return &RouteWatcher{host: h, fd: fd}
}

// Writes describes what has been written since the last call, but for the kernel's own routes.
func (w *RouteWatcher) Writes() (writes []string) {
	w.host.Helper()
	w.host.Must(drain(w.fd, make([]byte, longestPacket), func(datagram []byte) {
		messages, err := syscall.ParseNetlinkMessage(datagram)
		w.host.Must(err)
		for _, m := range messages {
			if nl.DeserializeRtMsg(m.Data).Protocol != unix.RTPROT_KERNEL {
				writes = append(writes, w.describe(m))
			}
		}
	}))
	return writes
}

func (w *RouteWatcher) describe(m syscall.NetlinkMessage) string {
	verb := "wrote"
	if m.Header.Type == unix.RTM_DELROUTE {
		verb = "deleted"
	}

	attrs, err := nl.ParseRouteAttrAsMap(m.Data[unix.SizeofRtMsg:])
	w.host.Must(err)
	header := nl.DeserializeRtMsg(m.Data)
	destination := attrs[unix.RTA_DST].Value
	if header.Family == unix.AF_MPLS {
		return fmt.Sprintf("%s %s label %v", w.host.Name, verb, nl.DecodeMPLSStack(destination))
	}

	addr, _ := netip.AddrFromSlice(destination)
	return fmt.Sprintf("%s %s %v/%d", w.host.Name, verb, addr, header.Dst_len)
}

// Tap sees what a host receives over TCP and IPv4 from one port, without being in the way.
type Tap struct {
	host    *Host
	fd      int
	port    uint16
	streams map[connection]*stream
}

type connection struct {
	from   netip.Addr
	toPort uint16
}

// stream puts the segments of one direction of a connection in order.
type stream struct {
	// next is the sequence number of the byte after data.
	next uint32
	// data is in order and has yet to be taken, and early holds the segments that came before their turn.
	data  []byte
	early []segment
}

type segment struct {
	sequence uint32
	data     []byte
}

// Tap starts to watch the connections that are opened from here on.
func (h *Host) Tap(fromPort uint16) *Tap {
	h.Helper()
	fd := h.socket(unix.AF_INET, unix.SOCK_RAW, unix.IPPROTO_TCP)
	return &Tap{host: h, fd: fd, port: fromPort, streams: map[connection]*stream{}}
}

// Read offers take the bytes of each connection that it has yet to take. It returns how many it takes.
func (t *Tap) Read(take func(from netip.Addr, data []byte) int) {
	t.host.Helper()
	t.host.Must(drain(t.fd, make([]byte, longestPacket), func(packet []byte) {
		if from, s := t.add(packet); s != nil {
			s.data = s.data[take(from, s.data):]
		}
	}))

	for c, s := range t.streams {
		if len(s.early) > maxEarlySegments {
			t.host.Fatalf("the tap has missed a segment from %v", c.from)
		}
	}
}

// maxEarlySegments is how many segments may wait for one that is missing.
const maxEarlySegments = 64

// Places in the headers of IPv4 (RFC 791) and TCP (RFC 9293).
const (
	ipv4SourceAt  = 12
	tcpToPortAt   = 2
	tcpSequenceAt = 4
	tcpOffsetAt   = 12
	tcpFlagsAt    = 13
	tcpSYN        = 0x02
	headerWordLen = 4
)

// add files a packet, and returns its stream if it is one that the tap follows.
func (t *Tap) add(packet []byte) (netip.Addr, *stream) {
	from := netip.AddrFrom4([4]byte(packet[ipv4SourceAt:]))
	tcp := packet[headerWordLen*int(packet[0]&0xf):]
	if binary.BigEndian.Uint16(tcp) != t.port {
		return from, nil
	}

	c := connection{from: from, toPort: binary.BigEndian.Uint16(tcp[tcpToPortAt:])}
	sequence := binary.BigEndian.Uint32(tcp[tcpSequenceAt:])
	if tcp[tcpFlagsAt]&tcpSYN != 0 {
		t.streams[c] = &stream{next: sequence + 1}
	}

	s := t.streams[c]
	data := tcp[headerWordLen*int(tcp[tcpOffsetAt]>>4):]
	if s == nil || len(data) == 0 {
		return from, nil
	}
	s.add(segment{sequence: sequence, data: slices.Clone(data)})
	return from, s
}

func (s *stream) add(arrived segment) {
	s.early = append(s.early, arrived)
	slices.SortFunc(s.early, func(a, b segment) int { return int(int32(a.sequence - b.sequence)) })

	for len(s.early) > 0 {
		first := s.early[0]
		repeated := int(int32(s.next - first.sequence))
		if repeated < 0 {
			return
		}

		fresh := first.data[min(repeated, len(first.data)):]
		s.data = append(s.data, fresh...)
		s.next += uint32(len(fresh))
		s.early = s.early[1:]
	}
}
