package agent

import (
	"cmp"
	"net/netip"
	"time"

	"github.com/pcc-agent/pcc-agent/collector/bgpls"
	"github.com/pcc-agent/pcc-agent/internal/agent/command"
	"github.com/pcc-agent/pcc-agent/internal/agent/config"
	"github.com/pcc-agent/pcc-agent/internal/view"
)

// listenBGP applies bgp.listen. It can run before the router ID is known.
func (a *agent) listenBGP(c *config.Agent) error {
	return a.bgp.Listen(a.ctx, bgpSettings(c.BGP))
}

// configureBGP applies the neighbours. The node's router ID stands in for a missing bgp.router_id.
func (a *agent) configureBGP(c *config.Agent, routerID netip.Addr) error {
	settings := bgpSettings(c.BGP)
	settings.RouterID = cmp.Or(settings.RouterID, routerID)
	return a.bgp.Configure(a.ctx, settings)
}

// bgpSettings translates the [bgp] table.
func bgpSettings(c config.BGP) bgpls.Settings {
	settings := bgpls.Settings{ASN: c.ASN, RouterID: c.RouterID, Listen: c.Listen, Device: c.Device}
	for _, n := range c.Neighbors {
		settings.Neighbors = append(settings.Neighbors, bgpls.Neighbor(n.Settings(c.BGP)))
	}
	return settings
}

// bgpNeighbors answers "show bgp".
func (a *agent) bgpNeighbors() command.BGP {
	rows := command.BGP{}
	for _, n := range a.bgp.Neighbors() {
		rows = append(rows, command.BGPNeighbor{
			Address:   n.Address.Addr(),
			Port:      n.Address.Port(),
			ASN:       n.ASN,
			RouterID:  n.RouterID,
			State:     string(n.State),
			Since:     view.SecondsOf(time.Since(n.Since)),
			EndOfRIB:  n.EndOfRIB,
			Nodes:     n.Nodes,
			Links:     n.Links,
			Prefixes:  n.Prefixes,
			SIDs:      n.SIDs,
			Stale:     n.Stale,
			Updates:   n.Updates,
			Skipped:   n.Skipped,
			Looped:    n.Looped,
			Malformed: n.Malformed,
			LastError: view.ErrorText(n.LastError),
		})
	}
	return rows
}
