package pce

import (
	"cmp"
	"slices"

	"github.com/pcc-agent/pcc-agent/internal/pce/lspdb"
	"github.com/pcc-agent/pcc-agent/internal/sock"
	"github.com/pcc-agent/pcc-agent/pcep"
	"github.com/pcc-agent/pcc-agent/pcep/session"
)

var setups = []pcep.SetupType{pcep.SetupRSVP, pcep.SetupSRMPLS, pcep.SetupSRv6}

// reporter is the stateful side of a session: that of a PCC or of a peer PCE.
type reporter interface {
	Receive(pcep.Message) error
	Synced() bool
	Close()
}

func (p *pcc) ownStateful() pcep.Stateful {
	c := &p.config.Listener
	s := pcep.Stateful{Enabled: c.Stateful, Flags: pcep.CanUpdate | pcep.CanInitiate, Setups: setups, MSD: pcep.Unlimited, MSDv6: pcep.Unlimited, Policy: c.Stateful, Stateless: true}
	if c.RealtimeSync {
		s.Flags |= p.dialect.RealtimeSyncFlag
	}
	return s
}

// acceptStateful reads the other side's capabilities, and whether it is a PCE.
func (p *pcc) acceptStateful(open pcep.Open) (err error) {
	if p.stateful, err = open.Stateful(); err != nil {
		return err
	}
	s, own := &p.stateful, p.ownStateful()
	s.Enabled, s.Flags = s.Enabled && own.Enabled, s.Flags&own.Flags
	// The flag means nothing from a PCC, which gives itself away by its MSD or its link state.
	reports := slices.ContainsFunc(forms, func(f pcep.Form) bool { ok, _ := p.dialect.Capability(open, f); return ok })
	p.isPeer = s.Enabled && s.Flags&p.dialect.RealtimeSyncFlag != 0 && (p.dialed || !reports && s.MSD == pcep.Unlimited)
	switch {
	case p.dialed && !p.isPeer:
		return pcep.ErrNotCapable.Fatalf("the peer did not advertise the realtime-sync capability")
	case p.dialed:
	case s.MSD == 0:
		return pcep.ErrZeroMSD.Fatalf("in the Open")
	case s.Setups != nil && !slices.ContainsFunc(setups, s.Supports):
		return pcep.ErrMismatchedSetup.Fatalf("the PCC has %v", s.Setups)
	}
	return nil
}

func (p *pcc) openLSPs() {
	terms := lspdb.Negotiated{
		Name: p.name, Identity: cmp.Or(p.speakerID, p.name), Address: p.addr, Local: sock.Addr(p.session.LocalAddr()),
		Stateful: p.stateful, Dialect: p.dialect, Send: p.session.Send,
	}
	if p.isPeer {
		terms.Identity = p.config.speakerID
		p.lsps = p.server.LSPs.OpenPeer(terms)
	} else if p.stateful.Enabled {
		p.lsps = p.server.LSPs.OpenPCC(terms)
	}
}

func (p *pcc) receiveLSPs(m pcep.Message) error {
	switch {
	case m.Type == pcep.MsgUpdate && !p.isPeer:
		return session.ErrUnknownMessage
	case p.lsps == nil:
		return pcep.ErrReportNotNegotiated.Fatalf("PCRpt")
	}
	return p.lsps.Receive(m)
}

// checkSetup holds a path request to what the session allows (RFC 8408 and 8664).
func (p *pcc) checkSetup(r *pcep.Request) *pcep.Error {
	setup := r.TLVs.SetupType()
	tooDeep := func(m pcep.Metric) bool {
		return m.Type == pcep.MetricSIDDepth && m.Bound && float64(m.Value) > float64(p.stateful.Depth(setup))
	}
	switch {
	case !slices.Contains(setups, setup):
		return pcep.ErrUnsupportedSetup.Fatalf("%v", setup)
	case setup == pcep.SetupSRv6 && !p.stateful.Supports(setup):
		return &pcep.Error{Code: pcep.ErrSRv6NotNegotiated}
	case setup != pcep.SetupRSVP && slices.ContainsFunc(r.Metrics, tooDeep):
		return &pcep.Error{Code: pcep.ErrMSDExceedsSession}
	}
	return nil
}
