package main

import (
	"encoding/binary"
	"fmt"
	"maps"
	"net"
	"slices"
	"time"

	"golang.org/x/sys/unix"
)

const (
	// packetCount is how many packets one "send" sends, and packetWait how long they may take.
	packetCount = 20
	packetWait  = time.Second
)

// arrivals counts packets by the interface on which they came in.
type arrivals map[string]int

func (a arrivals) String() string {
	text := fmt.Sprintf("r1 sent %d packets to 192.0.2.4.", packetCount)
	for _, name := range slices.Sorted(maps.Keys(a)) {
		text += fmt.Sprintf(" r4 got %d on its interface %s.", a[name], name)
	}
	if len(a) == 0 {
		text += " r4 got none."
	}
	return text + "\n"
}

// sendPackets sends from r1 to r4's router ID, to which only the LSP leads.
func (s *square) sendPackets() arrivals {
	var sender, receiver *net.UDPConn
	tailEnd := s.routers[routerCount]
	tailEnd.Do(func() (err error) {
		receiver, err = net.ListenUDP("udp4", &net.UDPAddr{IP: net.ParseIP("192.0.2.4")})
		return err
	})
	defer receiver.Close()
	s.routers[1].Do(func() (err error) {
		sender, err = net.ListenUDP("udp4", nil)
		return err
	})
	defer sender.Close()

	s.Must(askForInterface(receiver))
	for range packetCount {
		_, _ = sender.WriteTo(nil, receiver.LocalAddr()) // It fails while the LSP is down.
	}

	got := arrivals{}
	s.Must(receiver.SetReadDeadline(time.Now().Add(packetWait)))
	for range packetCount {
		index, err := readInterface(receiver)
		if err != nil {
			break
		}
		link, err := tailEnd.Netlink.LinkByIndex(index)
		s.Must(err)
		got[link.Attrs().Name]++
	}
	return got
}

// askForInterface has the kernel tell where each packet came in.
func askForInterface(conn *net.UDPConn) error {
	raw, err := conn.SyscallConn()
	if err != nil {
		return err
	}

	var optionErr error
	err = raw.Control(func(fd uintptr) { optionErr = unix.SetsockoptInt(int(fd), unix.IPPROTO_IP, unix.IP_PKTINFO, 1) })
	if err != nil {
		return err
	}
	return optionErr
}

// readInterface reads a packet, and returns the index with which its struct in_pktinfo starts.
func readInterface(conn *net.UDPConn) (int, error) {
	control := make([]byte, unix.CmsgSpace(unix.SizeofInet4Pktinfo))
	_, _, _, _, err := conn.ReadMsgUDP(make([]byte, 1), control)
	return int(binary.NativeEndian.Uint32(control[unix.CmsgLen(0):])), err
}
