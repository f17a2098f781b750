// Package rawsock has what the users of bare socket descriptors share: LLDP, and the probes of links and LSPs.
// The probers poll their sockets once in a round, and so keep them out of Go's poller.
//
// It has no state. A descriptor belongs to whoever opened it.
package rawsock

import (
	"encoding/binary"
	"math"
	"os"

	"golang.org/x/net/ipv4"
	"golang.org/x/net/ipv6"
	"golang.org/x/sys/unix"
)

// None stands for no socket.
const None = -1

// Open returns a socket that never waits, or None and an error.
func Open(family, kind, protocol int) (int, error) {
	fd, err := unix.Socket(family, kind|unix.SOCK_NONBLOCK|unix.SOCK_CLOEXEC, protocol)
	if err != nil {
		return None, os.NewSyscallError("socket", err)
	}
	return fd, nil
}

// Close closes the sockets that are not None.
func Close(fds ...int) {
	for _, fd := range fds {
		if fd != None {
			_ = unix.Close(fd)
		}
	}
}

// Protocol returns an EtherType in network byte order, as packet sockets take it.
func Protocol(etherType uint16) uint16 {
	return binary.NativeEndian.Uint16(binary.BigEndian.AppendUint16(nil, etherType))
}

// AcceptICMP has a raw ICMP socket drop all but some types.
func AcceptICMP(fd int, types ...ipv4.ICMPType) error { return accept(fd, unix.SOL_RAW, types) }

// AcceptICMPv6 is AcceptICMP for IPv6.
func AcceptICMPv6(fd int, types ...ipv6.ICMPType) error { return accept(fd, unix.SOL_ICMPV6, types) }

// accept sets ICMP_FILTER or ICMPV6_FILTER, which have the same number. Both take a bit for each
// type to drop, and IPv4 reads only the first word.
func accept[T ~int](fd, level int, types []T) error {
	const wordBits = 32

	var dropped unix.ICMPv6Filter
	for n := range dropped.Data {
		dropped.Data[n] = math.MaxUint32
	}
	for _, kind := range types {
		dropped.Data[kind/wordBits] &^= 1 << (kind % wordBits)
	}
	return os.NewSyscallError("setsockopt", unix.SetsockoptICMPv6Filter(fd, level, unix.ICMPV6_FILTER, &dropped))
}
