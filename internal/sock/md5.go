package sock

import (
	"errors"
	"fmt"
	"net/netip"
	"unsafe"

	"golang.org/x/sys/unix"
)

// Keys maps peers' prefixes to their TCP-MD5 keys.
type Keys map[netip.Prefix]string

// For returns the key of the longest prefix that contains an address, or "".
func (keys Keys) For(addr netip.Addr) string {
	addr = addr.WithZone("") // No prefix contains an address that has a zone.

	var longest netip.Prefix
	for prefix := range keys {
		if prefix.Contains(addr) && prefix.Bits() > longest.Bits() {
			longest = prefix
		}
	}
	return keys[longest]
}

// CheckMD5 says whether the kernel can sign segments, so that a program which
// only dials can refuse to start rather than fail at each attempt.
func CheckMD5() error {
	fd, err := unix.Socket(unix.AF_INET, unix.SOCK_STREAM|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return err
	}

	// The socket never connects, so any peer and key will do.
	loopback := netip.AddrFrom4([4]byte{127, 0, 0, 1})
	keyErr := addMD5Key(fd, Host(loopback), "probe")
	return errors.Join(keyErr, unix.Close(fd))
}

// addMD5Key adds or replaces the key for some peers. An empty key does nothing.
func addMD5Key(fd int, peers netip.Prefix, key string) error {
	if key == "" {
		return nil
	}
	return setMD5Option(fd, peers, key)
}

// removeMD5Key sets a key of length 0, which the kernel takes as a removal.
func removeMD5Key(fd int, peers netip.Prefix) error { return setMD5Option(fd, peers, "") }

func setMD5Option(fd int, peers netip.Prefix, key string) error {
	option := unix.TCPMD5Sig{Flags: unix.TCP_MD5SIG_FLAG_PREFIX, Prefixlen: uint8(peers.Bits())}
	option.Keylen = uint16(copy(option.Key[:], key))

	// The address is a sockaddr_storage, to be filled in the socket's own family.
	storage := unsafe.Pointer(&option.Addr)
	switch {
	case isIPv6(fd): // IPv4 peers appear mapped, but keep their own prefix length.
		*(*unix.RawSockaddrInet6)(storage) = unix.RawSockaddrInet6{Family: unix.AF_INET6, Addr: peers.Addr().As16()}
	case peers.Addr().Is4():
		*(*unix.RawSockaddrInet4)(storage) = unix.RawSockaddrInet4{Family: unix.AF_INET, Addr: peers.Addr().As4()}
	default:
		return nil // An IPv6 peer cannot reach an IPv4 socket.
	}

	if err := unix.SetsockoptTCPMD5Sig(fd, unix.IPPROTO_TCP, unix.TCP_MD5SIG_EXT, &option); err != nil {
		return fmt.Errorf("set TCP-MD5 key for %v: %w", peers, err)
	}
	return nil
}
