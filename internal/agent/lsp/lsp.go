package lsp

import (
	"cmp"
	"maps"
	"net/netip"
	"slices"
	"time"

	"github.com/sirupsen/logrus"

	"github.com/pcc-agent/pcc-agent/pcep"
)

// lsp is one LSP. The manager's lock guards it.
type lsp struct {
	id               uint32
	name             string
	source, endpoint netip.Addr
	// config is nil if a PCE made the LSP.
	config *Definition
	// policy is nil if that PCE gave no color.
	policy     *pcep.Policy
	attributes pcep.Attributes
	steer      []netip.Prefix

	setup    pcep.SetupType
	segments []pcep.Segment
	// fromPCE says that there is state for the state timeout to flush.
	fromPCE  bool
	disabled bool

	up, gone bool
	code     pcep.LSPError
	why      string

	delegation
}

func (l *lsp) configure(c *Definition, asn uint32) {
	keepPath := l.fromPCE && c.Delegate && c.Setup == l.config.Setup
	l.config, l.attributes = c, c.Attributes
	l.policy = &pcep.Policy{
		PolicyID:   pcep.PolicyID{Headend: l.source, Endpoint: l.endpoint, Color: c.Color},
		PathID:     pcep.PathID{Origin: pcep.OriginConfig, ASN: asn, Originator: l.source, Discriminator: l.id},
		Preference: c.Preference, PathName: l.name,
	}
	if l.source.IsUnspecified() { // On the wire, "::" and "0.0.0.0" are one originator.
		l.policy.Originator = netip.IPv4Unspecified()
	}
	if !keepPath {
		l.revert()
	}
}

// revert goes back to what the operator configured.
func (l *lsp) revert() {
	l.setup, l.segments, l.attributes = l.config.Setup, l.config.Segments, l.config.Attributes
	l.fromPCE, l.disabled, l.orphaned = false, false, time.Time{}
}

func (l *lsp) preference() uint32 {
	if l.policy == nil {
		return pcep.DefaultPreference
	}
	return l.policy.Preference
}

// state returns the LSP's report, before what depends on who gets it.
func (l *lsp) state() pcep.State {
	s := pcep.State{
		SRP: &pcep.SRP{Setup: l.setup}, ERO: &pcep.Route{Hops: pcep.SegmentHops(l.segments)}, Policy: l.policy, Attributes: l.attributes,
		LSP: &pcep.LSP{
			ID: l.id, Name: l.name, Admin: !l.disabled, Create: l.config == nil, Remove: l.gone, Error: l.code,
			Source: l.source, Endpoint: l.endpoint, Instance: 1, Tunnel: uint16(l.id),
		},
	}
	if l.policy != nil {
		s.Color = l.policy.Color
	}
	if l.up {
		s.LSP.Operation, s.Recorded = pcep.Up, s.ERO
	}
	return s
}

// report tells every stateful PCE of an LSP. The one that asked gets its SRP back.
func (m *Manager) report(l *lsp, asker *Peer, srp pcep.SRP) {
	delete(m.stale, l)
	for _, p := range m.peers {
		s := l.state()
		if p == asker {
			s.SRP.ID, s.SRP.Remove = srp.ID, srp.Remove
		}
		p.send(l, s)
	}
}

// answer reports an LSP that is not as the request would have it, in the
// request's setup type as RFC 8408, section 5 demands.
func (p *Peer) answer(l *lsp, srp pcep.SRP, code pcep.LSPError) {
	s := l.state()
	s.SRP, s.LSP.Error = &srp, cmp.Or(code, s.LSP.Error)
	p.send(l, s)
}

// flush sends the reports that are due.
func (m *Manager) flush() {
	for _, l := range slices.SortedFunc(maps.Keys(m.stale), byID) {
		m.report(l, nil, pcep.SRP{})
	}
}

// setStatus notes whether the kernel carries an LSP: it does if there is no reason why not.
func (m *Manager) setStatus(l *lsp, code pcep.LSPError, why string) {
	up := why == ""
	if l.gone || up == l.up && why == l.why {
		return
	}
	if up != l.up || code != l.code {
		m.stale[l] = true
	}
	switch log := m.log.WithField("lsp", l.name); {
	case up:
		log.Info("LSP up")
	case code != 0:
		log.WithField("why", why).Log(m.once.Level(l.name+why), "LSP down")
	case l.up:
		log.WithField("why", why).Log(logrus.WarnLevel, "LSP down")
	}
	l.up, l.code, l.why = up, code, why
}
