package config

import (
	"cmp"
	"net"
	"net/netip"
	"slices"

	"github.com/pcc-agent/pcc-agent/internal/section"
	"github.com/pcc-agent/pcc-agent/internal/sock"
	"github.com/pcc-agent/pcc-agent/internal/tomlfile"
)

// PCC is one [[pcc]] table: addresses that may have sessions, and their TCP-MD5 key.
type PCC struct {
	Address netip.Prefix `toml:"address"`
	section.MD5
}

// Defaults implements tomlfile.Table. No key has a default.
func (*PCC) Defaults() {}

// Check implements tomlfile.Table.
func (p *PCC) Check() *tomlfile.Error {
	if !p.Address.IsValid() {
		return tomlfile.Fault("address", "missing; want an address or a prefix")
	}
	return p.LoadKey()
}

// Peer is one [[peer]] table: another PCE.
type Peer struct {
	Address       string     `toml:"address" port:"4189"`
	SourceAddress netip.Addr `toml:"source_address"`
	Device        string     `toml:"device"`
	section.MD5
}

// Defaults implements tomlfile.Table. No key has a default.
func (*Peer) Defaults() {}

// Check implements tomlfile.Table.
func (p *Peer) Check() *tomlfile.Error {
	if fault := section.CheckDialable("address", p.Address); fault != nil {
		return fault
	}
	return cmp.Or(section.CheckDevice("device", p.Device), p.LoadKey())
}

// Resolved holds the addresses of the peers that are given by host name.
type Resolved map[string][]netip.Addr

// HostName returns the peer's host name, or "" if it is given by address.
func (p *Peer) HostName() string {
	if _, err := netip.ParseAddrPort(p.Address); err == nil {
		return ""
	}
	host, _, _ := net.SplitHostPort(p.Address) // Check has seen to it.
	return host
}

// addrs returns the addresses that the peer may connect from.
func (p *Peer) addrs(resolved Resolved) []netip.Addr {
	if endpoint, err := netip.ParseAddrPort(p.Address); err == nil {
		return []netip.Addr{endpoint.Addr()}
	}
	return resolved[p.HostName()]
}

// DeviceFor returns the interface or VRF through which a peer is reached, or "" for any.
func (c *Server) DeviceFor(peer Peer) string { return cmp.Or(peer.Device, c.Listener.Device) }

// Keys returns the TCP-MD5 keys for the PCE's listener. The longest prefix counts,
// so the key of [server] holds for whoever has none of their own.
func (c *Server) Keys(resolved Resolved) sock.Keys {
	keys := sock.Keys{}
	if key := c.Listener.Key(); key != "" {
		keys[netip.MustParsePrefix("0.0.0.0/0")] = key
		keys[netip.MustParsePrefix("::/0")] = key
	}
	for _, pcc := range c.PCCs {
		if pcc.Key() != "" {
			keys[pcc.Address] = pcc.Key()
		}
	}
	for _, peer := range c.Peers {
		for _, ip := range peer.addrs(resolved) {
			if peer.Key() != "" {
				keys[sock.Host(ip.WithZone(""))] = peer.Key()
			}
		}
	}
	return keys
}

// Allows says whether an address may connect. With no [[pcc]] any may; otherwise
// it must lie in a [[pcc]] or be that of a [[peer]].
func (c *Server) Allows(addr netip.Addr, resolved Resolved) bool {
	if len(c.PCCs) == 0 {
		return true
	}

	// A prefix contains no address that has a zone.
	isPCC := func(pcc PCC) bool { return pcc.Address.Contains(addr.WithZone("")) }
	return slices.ContainsFunc(c.PCCs, isPCC) || c.IsPeer(addr, resolved)
}

// IsPeer says whether an address is that of a [[peer]].
func (c *Server) IsPeer(addr netip.Addr, resolved Resolved) bool {
	return slices.ContainsFunc(c.Peers, func(peer Peer) bool { return slices.Contains(peer.addrs(resolved), addr) })
}
