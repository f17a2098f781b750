package section

import (
	"cmp"
	"fmt"
	"net/netip"
	"time"

	"github.com/pcc-agent/pcc-agent/internal/bgpls"
	"github.com/pcc-agent/pcc-agent/internal/tomlfile"
)

const (
	bgpPort      = 179
	maxNeighbors = 64
)

// BGP holds the keys of the [bgp] table. Each program adds its list of neighbours.
type BGP struct {
	ASN      uint32     `toml:"asn"`
	RouterID netip.Addr `toml:"router_id"`
	Listen   string     `toml:"listen" port:"179"`
	Device   string     `toml:"device"`
}

// Neighbor is one [[bgp.neighbor]] table.
type Neighbor struct {
	Address         netip.Addr    `toml:"address"`
	Port            uint16        `toml:"port" range:"1 65535"`
	ASN             uint32        `toml:"asn"`
	Passive         bool          `toml:"passive"`
	SourceAddress   netip.Addr    `toml:"source_address"`
	Device          string        `toml:"device"`
	Multihop        uint8         `toml:"multihop" range:"1 255"`
	HoldTime        time.Duration `toml:"hold_time" range:"3s 65535s"`
	GracefulRestart bool          `toml:"graceful_restart"`
	StaleTime       time.Duration `toml:"stale_time" range:"1s 1h"`
	MaxObjects      int           `toml:"max_objects" range:"1 100000000"`
	AllowLoops      bool          `toml:"allow_loops"`
	MD5
}

// Endpoint identifies the neighbour.
func (n Neighbor) Endpoint() netip.AddrPort { return netip.AddrPortFrom(n.Address, n.Port) }

// Defaults sets the values of the keys that a file leaves out.
func (n *Neighbor) Defaults() {
	*n = Neighbor{
		Port:            bgpPort,
		HoldTime:        90 * time.Second,
		GracefulRestart: true,
		StaleTime:       6 * time.Minute,
		MaxObjects:      2_000_000,
	}
}

// Check validates the table by itself, and loads its TCP-MD5 key.
func (n *Neighbor) Check() *tomlfile.Error {
	if !n.Address.IsValid() {
		return tomlfile.Fault("address", "missing; want the neighbor's IP address")
	}
	if n.SourceAddress.IsValid() && n.SourceAddress.Is4() != n.Address.Is4() {
		return tomlfile.Fault("source_address",
			"got %q, want the same family as the address, %v", n.SourceAddress, n.Address)
	}
	if n.Address.IsUnspecified() || n.Address.IsMulticast() {
		return tomlfile.Fault("address", "got %q, want a unicast address", n.Address)
	}
	return cmp.Or(CheckDevice("device", n.Device), n.LoadKey())
}

// Settings translates the table for a session under [bgp].
func (n Neighbor) Settings(under BGP) bgpls.Neighbor {
	return bgpls.Neighbor{
		Address:         n.Endpoint(),
		ASN:             n.ASN,
		Passive:         n.Passive,
		SourceAddress:   n.SourceAddress,
		Device:          cmp.Or(n.Device, under.Device),
		Multihop:        n.Multihop,
		MD5Key:          n.Key(),
		HoldTime:        n.HoldTime,
		GracefulRestart: n.GracefulRestart,
		StaleTime:       n.StaleTime,
		MaxObjects:      n.MaxObjects,
		AllowLoops:      n.AllowLoops,
	}
}

// CheckBGP validates the table with its neighbours, and gives our AS number to those that have none.
func (b *BGP) CheckBGP(neighbors []*Neighbor) *tomlfile.Error {
	for _, n := range neighbors {
		n.ASN = cmp.Or(n.ASN, b.ASN)
	}

	switch {
	case b.RouterID.Is6() || b.RouterID.IsUnspecified():
		return tomlfile.Fault("bgp.router_id", "got %q, want an IPv4 address", b.RouterID)
	case len(neighbors) > maxNeighbors:
		return tomlfile.Fault("bgp.neighbor", "got %d neighbors, want at most %d", len(neighbors), maxNeighbors)
	case len(neighbors) > 0 && b.ASN == 0:
		return tomlfile.Fault("bgp.asn", "missing; want our AS number")
	}

	if err := CheckDevice("bgp.device", b.Device); err != nil {
		return err
	}
	if err := b.checkListener(neighbors); err != nil {
		return err
	}
	return tomlfile.Unique(neighbors, "bgp.neighbor", "address", (*Neighbor).Endpoint)
}

// checkListener checks that the neighbours agree with bgp.listen. A listening socket
// has one TCP-MD5 key for each address, whatever the port.
func (b *BGP) checkListener(neighbors []*Neighbor) *tomlfile.Error {
	listening := b.Listen != ""
	md5Keys := map[netip.Addr]string{}

	for i, n := range neighbors {
		table := fmt.Sprintf("bgp.neighbor[%d].", i)
		if n.Passive && !listening {
			return tomlfile.Fault(table+"passive", "a passive neighbor needs bgp.listen")
		}

		earlier, seen := md5Keys[n.Address]
		if listening && seen && earlier != n.Key() {
			return tomlfile.Fault(table+"md5_key", "neighbors at one address need the same key")
		}
		md5Keys[n.Address] = n.Key()
	}
	return nil
}
