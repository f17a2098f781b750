package bgpls

import (
	"hash/crc32"
	"net/netip"
	"time"

	"github.com/pcc-agent/pcc-agent/internal/sock"
)

// Settings describe the local BGP speaker and its neighbours. The collector
// fills in no defaults.
type Settings struct {
	// ASN is the local AS number.
	ASN uint32
	// RouterID is the BGP identifier. From an IPv6 address, one in 10.0.0.0/8 is derived.
	RouterID netip.Addr
	// Listen is the HOST:PORT that neighbours may connect to, or "" for none.
	Listen string
	// Device is the interface or VRF that the listener is bound to, or "" for any.
	Device    string
	Neighbors []Neighbor
}

// Neighbor is the settings of one BGP-LS neighbour. Changing any resets its session.
type Neighbor struct {
	// Address identifies the neighbour, so no two may have the same.
	Address netip.AddrPort
	// ASN is the neighbour's AS number.
	ASN uint32
	// Passive waits for the neighbour to connect.
	Passive bool
	// SourceAddress is where we connect from. If it is zero, the kernel chooses.
	SourceAddress netip.Addr
	// Device is the interface or VRF that we connect through, or "" for any.
	Device string
	// Multihop is the TTL that we send. Zero means 1 for eBGP, and the kernel's default for iBGP.
	Multihop uint8
	// MD5Key is the TCP-MD5 key, or "" for none.
	MD5Key string
	// HoldTime is the one that our OPEN proposes.
	HoldTime time.Duration
	// GracefulRestart keeps the neighbour's objects while it restarts (RFC 4724).
	GracefulRestart bool
	// StaleTime is how long stale objects wait for End-of-RIB once the session is back.
	StaleTime time.Duration
	// MaxObjects is how many objects the neighbour may advertise before its session is closed.
	MaxObjects int
	// AllowLoops takes objects that carry our own AS number or BGP identifier.
	AllowLoops bool
}

// identifier returns the BGP identifier, which has 32 bits even on an IPv6-only router.
func (s Settings) identifier() netip.Addr {
	if s.RouterID.Is4() {
		return s.RouterID
	}

	// Some routers refuse an identifier that is no unicast address, so it starts with 10.
	hash := crc32.ChecksumIEEE(s.RouterID.AsSlice())
	return netip.AddrFrom4([4]byte{10, byte(hash >> 24), byte(hash >> 16), byte(hash >> 8)})
}

// md5Keys returns the TCP-MD5 keys for the listener.
func (s Settings) md5Keys() sock.Keys {
	keys := sock.Keys{}
	for _, n := range s.Neighbors {
		if n.MD5Key != "" {
			keys[sock.Host(n.Address.Addr())] = n.MD5Key
		}
	}
	return keys
}
