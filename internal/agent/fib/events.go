package fib

import (
	"errors"
	"os"
	"syscall"
	"time"

	"golang.org/x/sys/unix"
)

// eventQueueBytes is asked for as the socket's buffer. The kernel may grant less.
const eventQueueBytes = 4 << 20

// errEventsLost says that the socket's buffer has overflowed.
var errEventsLost = errors.New("events were lost")

// eventSocket receives the kernel's events. One goroutine reads it.
type eventSocket struct {
	file   *os.File
	conn   syscall.RawConn
	buffer []byte
}

func subscribe() (*eventSocket, error) {
	fd, err := unix.Socket(unix.AF_NETLINK, unix.SOCK_RAW|unix.SOCK_CLOEXEC|unix.SOCK_NONBLOCK, unix.NETLINK_ROUTE)
	if err != nil {
		return nil, err
	}
	file := os.NewFile(uintptr(fd), "netlink")
	_ = unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_RCVBUF, eventQueueBytes)

	address := &unix.SockaddrNetlink{Family: unix.AF_NETLINK}
	for _, group := range []int{
		unix.RTNLGRP_LINK, unix.RTNLGRP_IPV4_IFADDR, unix.RTNLGRP_NEXTHOP,
		unix.RTNLGRP_IPV4_ROUTE, unix.RTNLGRP_IPV6_ROUTE, unix.RTNLGRP_MPLS_ROUTE,
		unix.RTNLGRP_IPV4_RULE, unix.RTNLGRP_IPV6_RULE,
	} {
		address.Groups |= 1 << (group - 1)
	}

	conn, err := file.SyscallConn()
	if err == nil {
		err = unix.Bind(fd, address)
	}
	if err != nil {
		_ = file.Close()
		return nil, err
	}
	return &eventSocket{file: file, conn: conn, buffer: make([]byte, maxDatagramBytes)}, nil
}

func (s *eventSocket) close() { _ = s.file.Close() }

// interrupt makes receive fail.
func (s *eventSocket) interrupt() { _ = s.file.SetReadDeadline(time.Unix(1, 0)) }

// receive waits for events, which are valid until its next call.
func (s *eventSocket) receive() ([]syscall.NetlinkMessage, error) {
	var length int
	var sender unix.Sockaddr
	var readErr error
	err := s.conn.Read(func(fd uintptr) bool {
		length, sender, readErr = unix.Recvfrom(int(fd), s.buffer, 0)
		return !errors.Is(readErr, unix.EAGAIN)
	})

	switch {
	case err != nil:
		return nil, err
	case errors.Is(readErr, unix.ENOBUFS):
		s.drain()
		return nil, errEventsLost
	case readErr != nil:
		return nil, readErr
	}

	// Other processes can send to a netlink socket too.
	if from, ok := sender.(*unix.SockaddrNetlink); !ok || from.Pid != 0 {
		return nil, nil
	}
	messages, err := syscall.ParseNetlinkMessage(s.buffer[:length])
	if err != nil {
		return nil, errEventsLost
	}
	return messages, nil
}

// drain discards what is queued, which is older than what was lost.
func (s *eventSocket) drain() {
	const maxQueued = 1 << 16
	_ = s.conn.Control(func(fd uintptr) {
		for range maxQueued {
			if _, err := unix.Read(int(fd), s.buffer); errors.Is(err, unix.EAGAIN) {
				return
			}
		}
	})
}

// setFilter replaces the socket's filter.
func (s *eventSocket) setFilter(program []unix.SockFilter) error {
	var setErr error
	err := s.conn.Control(func(fd uintptr) {
		filter := &unix.SockFprog{Len: uint16(len(program)), Filter: &program[0]}
		setErr = unix.SetsockoptSockFprog(int(fd), unix.SOL_SOCKET, unix.SO_ATTACH_FILTER, filter)
	})
	return errors.Join(err, setErr)
}

func (s *eventSocket) removeFilter() {
	_ = s.conn.Control(func(fd uintptr) { _ = unix.SetsockoptInt(int(fd), unix.SOL_SOCKET, unix.SO_DETACH_FILTER, 0) })
}
