package config

import (
	"cmp"
	"fmt"
	"net/netip"
	"time"

	"github.com/pcc-agent/pcc-agent/internal/section"
	"github.com/pcc-agent/pcc-agent/internal/tomlfile"
)

const maxNeighbors = 64

// BGP is the [bgp] table.
type BGP struct {
	ASN       uint32     `toml:"asn"`
	RouterID  netip.Addr `toml:"router_id"`
	Listen    string     `toml:"listen" port:"179"`
	Neighbors []Neighbor `toml:"neighbor"`
}

// Neighbor is one [[bgp.neighbor]] table.
type Neighbor struct {
	Address         netip.Addr    `toml:"address"`
	Port            uint16        `toml:"port" range:"1 65535"`
	ASN             uint32        `toml:"asn"`
	Passive         bool          `toml:"passive"`
	SourceAddress   netip.Addr    `toml:"source_address"`
	Multihop        uint8         `toml:"multihop" range:"1 255"`
	HoldTime        time.Duration `toml:"hold_time" range:"3s 65535s"`
	GracefulRestart bool          `toml:"graceful_restart"`
	StaleTime       time.Duration `toml:"stale_time" range:"1s 1h"`
	MaxObjects      int           `toml:"max_objects" range:"1 100000000"`
	AllowLoops      bool          `toml:"allow_loops"`
	section.MD5
}

// Endpoint identifies the neighbour.
func (n Neighbor) Endpoint() netip.AddrPort { return netip.AddrPortFrom(n.Address, n.Port) }

// checkWith validates the table, given the AS of [node].
func (b *BGP) checkWith(nodeASN uint32) *tomlfile.Error {
	if len(b.Neighbors) > 0 {
		b.ASN = cmp.Or(b.ASN, nodeASN)
	}
	switch {
	case b.RouterID.Is6() || b.RouterID.IsUnspecified():
		return tomlfile.Fault("bgp.router_id", "got %q, want an IPv4 address", b.RouterID)
	case len(b.Neighbors) > maxNeighbors:
		return tomlfile.Fault("bgp.neighbor", "got %d neighbors, want at most %d", len(b.Neighbors), maxNeighbors)
	case len(b.Neighbors) > 0 && b.ASN == 0:
		return tomlfile.Fault("bgp.asn", "missing; want our AS number, here or in [node]")
	}
	keys := map[netip.Addr]string{}
	for i := range b.Neighbors {
		n := &b.Neighbors[i]
		if n.ASN = cmp.Or(n.ASN, b.ASN); n.Passive && b.Listen == "" {
			return tomlfile.Fault(fmt.Sprintf("bgp.neighbor[%d].passive", i), "a passive neighbor needs bgp.listen")
		}
		if key, seen := keys[n.Address]; seen && key != n.Key() && b.Listen != "" {
			return tomlfile.Fault(fmt.Sprintf("bgp.neighbor[%d].md5_key", i), "neighbors at one address need the same key")
		}
		keys[n.Address] = n.Key()
	}
	return tomlfile.Unique(b.Neighbors, "bgp.neighbor", "address", Neighbor.Endpoint)
}

func (n *Neighbor) Defaults() {
	*n = Neighbor{Port: 179, HoldTime: 90 * time.Second, GracefulRestart: true, StaleTime: 6 * time.Minute, MaxObjects: 2_000_000}
}

func (n *Neighbor) Check() *tomlfile.Error {
	switch {
	case !n.Address.IsValid():
		return tomlfile.Fault("address", "missing; want the neighbor's IP address")
	case n.SourceAddress.IsValid() && n.SourceAddress.Is4() != n.Address.Is4():
		return tomlfile.Fault("source_address", "got %q, want the same family as the address, %v", n.SourceAddress, n.Address)
	}
	return cmp.Or(checkRouterID("address", n.Address), n.LoadKey())
}
