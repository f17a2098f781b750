package lldp

import (
	"context"
	"errors"

	"github.com/mdlayher/socket"
	"golang.org/x/sys/unix"

	"github.com/pcc-agent/pcc-agent/internal/rawsock"
)

var (
	// nearestBridge is the group address that no bridge forwards.
	nearestBridge = [8]byte{0x01, 0x80, 0xc2, 0, 0, 0x0e}
	protocol      = rawsock.Protocol(unix.ETH_P_LLDP)
)

const (
	macLen = 6
	// maxFrameLen has room for a jumbo frame.
	maxFrameLen = 9216
	// receiveBufferLen is large because hundreds of links may come up at once.
	receiveBufferLen = 2 << 20
)

// Socket sends and receives on all interfaces. It takes nothing away from
// another LLDP daemon: each packet socket gets its own copy of a frame.
type Socket struct{ conn *socket.Conn }

// Packet is a received frame.
type Packet struct {
	Frame
	// Port is the index of the interface that it came in on.
	Port   int
	Source [macLen]byte
}

// Open needs CAP_NET_RAW.
func Open() (*Socket, error) {
	conn, err := socket.Socket(unix.AF_PACKET, unix.SOCK_DGRAM, int(protocol), "lldp", nil)
	if err != nil {
		return nil, err
	}
	_ = conn.SetReadBuffer(receiveBufferLen) // The default will do if this fails.
	return &Socket{conn}, nil
}

// Close ends Receive.
func (s *Socket) Close() { _ = s.conn.Close() }

// control runs a system call on the socket's descriptor.
func (s *Socket) control(f func(fd int) error) error {
	raw, err := s.conn.SyscallConn()
	if err != nil {
		return err
	}

	var callErr error
	controlErr := raw.Control(func(fd uintptr) { callErr = f(int(fd)) })
	return errors.Join(controlErr, callErr)
}

// Join makes an interface's hardware let LLDP frames in.
func (s *Socket) Join(port int) error {
	group := &unix.PacketMreq{
		Ifindex: int32(port),
		Type:    unix.PACKET_MR_MULTICAST,
		Alen:    macLen,
		Address: nearestBridge,
	}
	return s.control(func(fd int) error {
		return unix.SetsockoptPacketMreq(fd, unix.SOL_PACKET, unix.PACKET_ADD_MEMBERSHIP, group)
	})
}

// Send never waits: a frame that does not fit in the queue is an error.
func (s *Socket) Send(port int, f *Frame) error {
	to := &unix.SockaddrLinklayer{Protocol: protocol, Ifindex: port, Halen: macLen, Addr: nearestBridge}
	return s.control(func(fd int) error {
		return unix.Sendto(fd, f.Bytes(), unix.MSG_DONTWAIT, to)
	})
}

// Receive calls handle for each well-formed frame until the socket is closed.
func (s *Socket) Receive(handle func(Packet)) {
	buffer := make([]byte, maxFrameLen)
	for {
		n, address, err := s.conn.Recvfrom(context.Background(), buffer, 0)
		if err != nil && !errors.Is(err, unix.ENETDOWN) {
			return
		}

		// A frame for a VLAN that we do not have arrives as "other host".
		from, ok := address.(*unix.SockaddrLinklayer)
		if !ok || from.Pkttype == unix.PACKET_OTHERHOST || from.Pkttype == unix.PACKET_OUTGOING {
			continue
		}
		if f, err := Parse(buffer[:n]); err == nil {
			handle(Packet{Frame: f, Port: from.Ifindex, Source: [macLen]byte(from.Addr[:macLen])})
		}
	}
}
