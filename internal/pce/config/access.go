package config

import (
	"cmp"
	"maps"
	"net/netip"
	"slices"

	"github.com/pcc-agent/pcc-agent/internal/section"
	"github.com/pcc-agent/pcc-agent/internal/sock"
	"github.com/pcc-agent/pcc-agent/internal/tomlfile"
)

// PCC is one [[pcc]] table: addresses that may have sessions.
type PCC struct {
	Address netip.Prefix `toml:"address"`
	section.MD5
}

func (*PCC) Defaults() {}

func (p *PCC) Check() *tomlfile.Error {
	if !p.Address.IsValid() {
		return tomlfile.Fault("address", "missing; want an address or a prefix")
	}
	return p.LoadKey()
}

// Keys returns the TCP-MD5 keys for the PCE's listener. The longest prefix counts.
func (c *Server) Keys() sock.Keys {
	keys := sock.Keys{netip.MustParsePrefix("0.0.0.0/0"): c.Listener.Key(), netip.MustParsePrefix("::/0"): c.Listener.Key()}
	for _, p := range c.PCCs {
		keys[p.Address] = cmp.Or(p.Key(), keys[p.Address])
	}
	for _, p := range c.Peers {
		if addr, err := netip.ParseAddrPort(p.Address); err == nil && p.Key() != "" {
			keys[sock.Host(addr.Addr().WithZone(""))] = p.Key()
		}
	}
	maps.DeleteFunc(keys, func(_ netip.Prefix, key string) bool { return key == "" })
	return keys
}

// Allows says whether an address may connect: any, unless there is a [[pcc]].
func (c *Server) Allows(addr netip.Addr) bool {
	return len(c.PCCs) == 0 || slices.ContainsFunc(c.PCCs, func(p PCC) bool { return p.Address.Contains(addr.WithZone("")) }) ||
		slices.ContainsFunc(c.Peers, func(p Peer) bool { peer, _ := netip.ParseAddrPort(p.Address); return peer.Addr() == addr })
}
