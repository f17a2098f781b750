package agent

import (
	"github.com/pcc-agent/pcc-agent/internal/agent/config"
	"github.com/pcc-agent/pcc-agent/internal/agent/fib"
	"github.com/pcc-agent/pcc-agent/internal/agent/lsp"
	"github.com/pcc-agent/pcc-agent/internal/view"
	"github.com/pcc-agent/pcc-agent/pcep"
	"github.com/pcc-agent/pcc-agent/pcep/session"
)

// startLSPs applies the [sr] table, and opens the kernel's table if the config needs it.
func (a *agent) startLSPs(c *config.Agent) error {
	settings := lsp.Settings{
		UsesRoutes:          c.UsesRoutes(),
		RouteOwner:          fib.Owner{Protocol: c.SR.RouteProtocol, Table: c.SR.RouteTable, Metric: c.SR.RouteMetric},
		AdjacencyLabels:     c.SR.AdjacencyLabels,
		FirstLabel:          c.SR.FirstLabel,
		LabelCount:          c.SR.LabelCount,
		ASN:                 c.Node.ASN,
		MSD:                 c.SR.MSD,
		MaxInitiated:        c.SR.MaxInitiated,
		RedelegationTimeout: c.SR.RedelegationTimeout,
		StateTimeout:        c.SR.StateTimeout,
	}
	for i := range c.LSPs {
		settings.Steered = append(settings.Steered, c.LSPs[i].Steer...)
	}
	return a.lsps.Start(a.ctx, settings)
}

// configureLSPs applies the [[lsp]] tables.
func (a *agent) configureLSPs(c *config.Agent) {
	definitions := make([]lsp.Definition, len(c.LSPs))
	for i := range c.LSPs {
		definitions[i] = lspDefinition(&c.LSPs[i])
	}
	a.lsps.Configure(definitions, a.kernel.Address)
}

// lspDefinition translates one [[lsp]] table.
func lspDefinition(c *config.LSP) lsp.Definition {
	return lsp.Definition{
		Name:         c.Name,
		Endpoint:     c.Endpoint,
		Color:        c.Color,
		Preference:   c.Preference,
		Steer:        c.Steer,
		Setup:        c.SetupType(pcep.SetupSRMPLS),
		Segments:     c.SegmentList(),
		NextHop:      c.NextHop,
		Attributes:   c.Attributes(pcep.Flags{Process: true}),
		Delegate:     *c.Delegate,
		PreferredPCE: c.PCE,
	}
}

// attachLSPs synchronises the LSPs with a PCE.
func (a *agent) attachLSPs(pce *config.PCE, stateful pcep.Stateful, s *session.Session) *lsp.Peer {
	return a.lsps.Attach(lsp.Session{
		Name:       pce.Name,
		Precedence: pce.Precedence,
		Negotiated: stateful,
		Source:     a.kernel.Address,
		Send:       s.Send,
	})
}

// lspRows answers "show lsps".
func (a *agent) lspRows() view.LSPs {
	rows := view.LSPs{}
	for _, status := range a.lsps.LSPs() {
		row := view.NewLSP(&status.Report)
		row.DelegatedTo = status.DelegatedTo
		row.Steer = status.Steer
		row.Why = status.Why
		rows = append(rows, row)
	}
	return rows
}
