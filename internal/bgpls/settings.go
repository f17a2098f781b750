package bgpls

import (
	"hash/crc32"
	"net/netip"
	"slices"
	"time"

	"github.com/pcc-agent/pcc-agent/internal/sock"
	"github.com/pcc-agent/pcc-agent/linkstate"
)

// Settings describe the local BGP speaker and its neighbours. They mean what they do in
// package collector/bgpls.
type Settings struct {
	ASN       uint32
	RouterID  netip.Addr
	Listen    string
	Device    string
	Neighbors []Neighbor
	// DirectAs gives the Protocol-ID under which a neighbour is sent Direct objects, if that is another.
	DirectAs map[netip.AddrPort]linkstate.Protocol
}

// Neighbor is the settings of one BGP-LS neighbour. Changing any resets its session.
// The public type of the same name converts to it, so it can have no other fields.
type Neighbor struct {
	Address         netip.AddrPort
	ASN             uint32
	Passive         bool
	SourceAddress   netip.Addr
	Device          string
	Multihop        uint8
	MD5Key          string
	HoldTime        time.Duration
	GracefulRestart bool
	// StaleTime is, for an advertiser, the restart time that its OPEN asks for.
	StaleTime  time.Duration
	MaxObjects int
	AllowLoops bool
}

func (s Settings) hasNeighborAt(address netip.AddrPort) bool {
	return slices.ContainsFunc(s.Neighbors, func(n Neighbor) bool { return n.Address == address })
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
