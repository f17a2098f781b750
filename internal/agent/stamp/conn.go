package stamp

import (
	"context"
	"encoding/binary"
	"errors"
	"net"
	"net/netip"
	"os"
	"strconv"
	"syscall"
	"time"

	"golang.org/x/sys/unix"
)

const (
	// MaxLen has room for a jumbo frame. A longer packet is dropped.
	MaxLen = 9216
	// ControlLen has room for all the control messages of one packet.
	ControlLen = 256
	// bufferLen lets the probes of hundreds of links arrive at once.
	bufferLen = 2 << 20
)

// Arrival is what the kernel says of a packet that came in.
type Arrival struct {
	From netip.AddrPort
	To   netip.Addr
	// Interface is the index of the one that it came in on.
	Interface int
	TTL       uint8
	// Time is the kernel's timestamp. It has no monotonic reading.
	Time time.Time
}

// Route says how a packet is sent. What is zero, To aside, is left to the routing table.
type Route struct {
	To        netip.AddrPort
	Source    netip.Addr
	Interface int
	// Carrier, if set, sends the packet in place of the socket.
	Carrier Carrier
}

// Carrier sends a UDP payload by a way that the routing table does not have.
type Carrier interface {
	Carry(packet []byte) error
}

// Conn is a UDP socket for both IP families that sends with MaxTTL. One goroutine may read it.
type Conn struct {
	udp     *net.UDPConn
	raw     syscall.RawConn
	packet  [MaxLen]byte
	control [ControlLen]byte
}

// Listen opens a port on all addresses, or any free port if that is 0. Port needs CAP_NET_BIND_SERVICE.
func Listen(port uint16) (*Conn, error) {
	c := new(Conn)
	config := net.ListenConfig{Control: func(network, _ string, raw syscall.RawConn) error {
		var optionErr error
		err := raw.Control(func(fd uintptr) { optionErr = SetOptions(int(fd), network == "udp6") })
		return errors.Join(err, optionErr)
	}}
	packetConn, err := config.ListenPacket(context.Background(), "udp", ":"+strconv.Itoa(int(port)))
	if err != nil {
		return nil, err
	}

	c.udp, _ = packetConn.(*net.UDPConn)
	// The defaults will do if these fail.
	_ = c.udp.SetReadBuffer(bufferLen)
	_ = c.udp.SetWriteBuffer(bufferLen)
	c.raw, err = c.udp.SyscallConn()
	if err != nil {
		c.Close()
		return nil, err
	}
	return c, nil
}

// SetOptions makes a UDP socket send with MaxTTL, and give what ParseControl reads.
func SetOptions(fd int, ipv6 bool) error {
	err := errors.Join(
		unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_TIMESTAMPNS, 1),
		unix.SetsockoptInt(fd, unix.SOL_IP, unix.IP_TTL, MaxTTL),
		unix.SetsockoptInt(fd, unix.SOL_IP, unix.IP_RECVTTL, 1),
		unix.SetsockoptInt(fd, unix.SOL_IP, unix.IP_PKTINFO, 1),
	)
	if err == nil && ipv6 {
		err = errors.Join(
			unix.SetsockoptInt(fd, unix.SOL_IPV6, unix.IPV6_UNICAST_HOPS, MaxTTL),
			unix.SetsockoptInt(fd, unix.SOL_IPV6, unix.IPV6_RECVHOPLIMIT, 1),
			unix.SetsockoptInt(fd, unix.SOL_IPV6, unix.IPV6_RECVPKTINFO, 1),
		)
	}
	return os.NewSyscallError("setsockopt", err)
}

// Port returns the local port.
func (c *Conn) Port() uint16 {
	local, _ := c.udp.LocalAddr().(*net.UDPAddr)
	return local.AddrPort().Port()
}

// Close ends Read with net.ErrClosed.
func (c *Conn) Close() { _ = c.udp.Close() }

// Read waits for a packet. The bytes are good until the next call.
func (c *Conn) Read() ([]byte, Arrival, error) {
	for {
		n, controlLen, flags, from, err := c.udp.ReadMsgUDPAddrPort(c.packet[:], c.control[:])
		if err != nil {
			return nil, Arrival{}, err
		}
		if flags&unix.MSG_TRUNC != 0 {
			continue
		}

		arrival := ParseControl(c.control[:controlLen])
		arrival.From = netip.AddrPortFrom(from.Addr().Unmap().WithZone(""), from.Port())
		return c.packet[:n], arrival, nil
	}
}

// Write never waits: a packet that does not fit in the queue is an error.
func (c *Conn) Write(packet []byte, route Route) error {
	if route.Carrier != nil {
		return route.Carrier.Carry(packet)
	}

	var to unix.Sockaddr
	var control []byte
	if addr := route.To.Addr(); addr.Is4() {
		to = &unix.SockaddrInet4{Addr: addr.As4(), Port: int(route.To.Port())}
		info := unix.Inet4Pktinfo{Ifindex: int32(route.Interface)}
		copy(info.Spec_dst[:], route.Source.AsSlice())
		control = unix.PktInfo4(&info)
	} else {
		to = &unix.SockaddrInet6{Addr: addr.As16(), Port: int(route.To.Port())}
		control = unix.PktInfo6(&unix.Inet6Pktinfo{Addr: route.Source.As16(), Ifindex: uint32(route.Interface)})
	}

	var sendErr error
	err := c.raw.Control(func(fd uintptr) { sendErr = unix.Sendmsg(int(fd), packet, control, to, unix.MSG_DONTWAIT) })
	return errors.Join(err, os.NewSyscallError("sendmsg", sendErr))
}

// ParseControl reads a packet's control messages, which give all of an Arrival but From.
func ParseControl(control []byte) Arrival {
	const (
		intLen      = 4
		timespecLen = 16
	)

	var arrival Arrival
	for len(control) >= unix.SizeofCmsghdr {
		header, data, rest, err := unix.ParseOneSocketControlMessage(control)
		if err != nil {
			break
		}
		control = rest

		is := func(level, kind int32, length int) bool {
			return header.Level == level && header.Type == kind && len(data) >= length
		}
		switch {
		case is(unix.SOL_SOCKET, unix.SCM_TIMESTAMPNS, timespecLen):
			seconds := binary.NativeEndian.Uint64(data)
			nanoseconds := binary.NativeEndian.Uint64(data[timespecLen/2:])
			arrival.Time = time.Unix(int64(seconds), int64(nanoseconds))
		case is(unix.SOL_IP, unix.IP_TTL, intLen), is(unix.SOL_IPV6, unix.IPV6_HOPLIMIT, intLen):
			arrival.TTL = uint8(binary.NativeEndian.Uint32(data))
		case is(unix.SOL_IP, unix.IP_PKTINFO, unix.SizeofInet4Pktinfo):
			arrival.Interface = int(binary.NativeEndian.Uint32(data))
			arrival.To = netip.AddrFrom4([net.IPv4len]byte(data[intLen+net.IPv4len:]))
		case is(unix.SOL_IPV6, unix.IPV6_PKTINFO, unix.SizeofInet6Pktinfo):
			arrival.To = netip.AddrFrom16([net.IPv6len]byte(data)).Unmap()
			arrival.Interface = int(binary.NativeEndian.Uint32(data[net.IPv6len:]))
		}
	}

	if arrival.Time.IsZero() {
		arrival.Time = time.Now().Round(0)
	}
	return arrival
}
