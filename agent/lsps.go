package agent

import (
	"github.com/pcc-agent/pcc-agent/internal/agent/config"
	"github.com/pcc-agent/pcc-agent/internal/agent/lsp"
	"github.com/pcc-agent/pcc-agent/internal/view"
	"github.com/pcc-agent/pcc-agent/pcep"
	"github.com/pcc-agent/pcc-agent/pcep/session"
)

func (a *agent) startLSPs(c *config.Agent) error { return a.lsps.Start(a.ctx, c) }

func (a *agent) configureLSPs(c *config.Agent) { a.lsps.Configure(c.LSPs, a.kernel.Address) }

// attachLSPs synchronises the LSPs with a PCE.
func (a *agent) attachLSPs(pce *config.PCE, stateful pcep.Stateful, s *session.Session) *lsp.Peer {
	return a.lsps.Attach(lsp.Terms{
		Name:       pce.Name,
		Precedence: pce.Precedence,
		Stateful:   stateful,
		Source:     a.kernel.Address,
		Send:       s.Send,
	})
}

// lspRows answers "show lsps".
func (a *agent) lspRows() view.LSPs { return a.lsps.LSPs() }
