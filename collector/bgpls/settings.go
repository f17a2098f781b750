package bgpls

import (
	"net/netip"
	"time"

	"github.com/pcc-agent/pcc-agent/internal/bgpls"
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

func (s Settings) forSessions() bgpls.Settings {
	settings := bgpls.Settings{ASN: s.ASN, RouterID: s.RouterID, Listen: s.Listen, Device: s.Device}
	for _, n := range s.Neighbors {
		settings.Neighbors = append(settings.Neighbors, bgpls.Neighbor(n))
	}
	return settings
}
