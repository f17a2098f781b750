package agent

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/pcc-agent/pcc-agent/internal/admin"
	"github.com/pcc-agent/pcc-agent/internal/agent/config"
	"github.com/pcc-agent/pcc-agent/internal/agent/lsp"
	"github.com/pcc-agent/pcc-agent/internal/sock"
	"github.com/pcc-agent/pcc-agent/internal/view"
	"github.com/pcc-agent/pcc-agent/pcep"
)

// startLSPs applies what holds for all LSPs, and opens the kernel's table if the config needs it.
func (a *agent) startLSPs(c *config.Agent) error {
	settings := lsp.Settings{
		UsesRoutes:          c.UsesRoutes(),
		RouteOwner:          c.SR.RouteOwner(),
		StateFile:           admin.StateFile(a.options.Socket, lsp.StateName),
		Namespace:           sock.NamespaceID(),
		AcceptInitiated:     slices.ContainsFunc(c.PCEs, func(p config.PCE) bool { return p.AcceptInitiated }),
		ProbeInitiated:      c.Protection.ProbeInitiated,
		AdjacencyLabels:     c.SR.AdjacencyLabels,
		FirstLabel:          c.SR.FirstLabel,
		LabelCount:          c.SR.LabelCount,
		Locator:             c.SR.SRv6Locator(),
		Binding:             lsp.BindingSettings(c.Binding),
		ASN:                 c.Node.ASN,
		MSD:                 c.SR.MSD,
		MaxInitiated:        c.SR.MaxInitiated,
		RedelegationTimeout: c.SR.RedelegationTimeout,
		StateTimeout:        c.SR.StateTimeout,
		Requests: lsp.RequestSettings{
			Spread:     c.Requests.Spread,
			Timeout:    c.Requests.Timeout,
			Reoptimize: c.Requests.Reoptimize,
			MaxPending: c.Requests.MaxPending,
		},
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
		Binding:      c.BindingSID,
		Setup:        c.SetupType(pcep.SetupSRMPLS),
		Segments:     c.SegmentList(),
		NextHop:      c.NextHop,
		MTU:          c.MTU,
		Probe:        *c.Probe,
		Attributes:   c.Attributes(pcep.Flags{Process: true}),
		Disjoint:     c.Association(),
		Delegate:     *c.Delegate,
		PreferredPCE: c.PCE,
	}
}

// attachLSPs synchronises the LSPs with a PCE.
func (a *agent) attachLSPs(pce *config.PCE, s *activeSession) *lsp.Peer {
	return a.lsps.Attach(lsp.Session{
		Name:       pce.Name,
		Precedence: pce.Precedence,
		Negotiated: s.stateful,
		Intent:     s.intent,
		PathMTU:    s.pathMTU,
		Reason:     s.reason,
		Echoed:     s.Echoed(),
		ONOS:       pce.Dialect().IsONOS(),

		LegacyBinding: pce.Dialect().LegacyBinding,

		Source: a.kernel.Address,
		Send:   s.Send,
		Flush:  func() error { return s.Write(nil) },
	})
}

// attachComputer lets the LSPs ask a PCE for their paths, until detach is called.
func (p *peer) attachComputer(s *activeSession) (detach func()) {
	ask := func(ctx context.Context, request pcep.Request) (pcep.Reply, error) {
		replies, err := s.requester.Ask(ctx, pcep.Requests{List: []pcep.Request{request}})
		p.countOutcome(replies, err)
		if err != nil {
			return pcep.Reply{}, err
		}
		return replies.List[0], nil
	}

	return p.agent.lsps.AttachComputer(lsp.RequestSession{
		Name:       p.config.Name,
		Precedence: p.config.Precedence,
		Setups:     s.segmentSetups,
		Active:     s.stateful.Enabled && s.stateful.Flags&pcep.CanUpdate != 0,
		Ask:        ask,
		Send:       s.Send,
	})
}

// dismissTimeout bounds the wait for a PCE to take the reports that end its part in our LSPs.
const dismissTimeout = 5 * time.Second

// dismissLSPs tells the PCE that our LSPs are gone for it, unless one of the peers that a
// reload wants is the same PCE, whose next sync will say what there is.
func (p *peer) dismissLSPs(wanted []*peer) {
	succeeds := func(next *peer) bool {
		samePCE := next.config.Name == p.config.Name || next.config.Address == p.config.Address
		return samePCE && next.config.Stateful
	}
	s := p.session()
	if s == nil || !s.stateful.Enabled || slices.ContainsFunc(wanted, succeeds) {
		return
	}

	giveUp := time.AfterFunc(dismissTimeout, func() { s.Close(errors.New("the PCE is no longer configured")) })
	defer giveUp.Stop()

	<-s.synced
	if s.lsps != nil {
		s.lsps.Dismiss()
	}
}

// lspRows answers "show lsps".
func (a *agent) lspRows() view.LSPs {
	rows := view.LSPs{}
	for _, status := range a.lsps.LSPs() {
		row := view.NewLSP(&status.Report)
		row.DelegatedTo = status.DelegatedTo
		row.Steer = status.Steer
		row.MTU = status.MTU
		row.SetBindings(status.BindingFault, status.BindingSID)
		row.Why = status.Why
		row.Probes = string(status.Probes)
		row.SetHistory(status.AddedAt, status.Moves, status.LastMove)
		rows = append(rows, row)
	}
	return rows
}
