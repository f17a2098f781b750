package agent

import (
	"net/netip"

	"github.com/pcc-agent/pcc-agent/internal/agent/command"
	"github.com/pcc-agent/pcc-agent/internal/agent/config"
)

func (a *agent) listenBGP(c *config.Agent) error { return a.bgp.Listen(a.ctx, c.BGP) }

func (a *agent) configureBGP(c *config.Agent, routerID netip.Addr) error {
	return a.bgp.Configure(a.ctx, c.BGP, routerID)
}

// bgpNeighbors answers "show bgp".
func (a *agent) bgpNeighbors() command.BGP { return a.bgp.Neighbors() }
