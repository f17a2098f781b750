package lsp

import (
	"cmp"
	"errors"
	"net/netip"
	"reflect"
	"slices"
	"time"

	"github.com/pcc-agent/pcc-agent/internal/sock"
	"github.com/pcc-agent/pcc-agent/pcep"
)

const (
	maxName = 255
	// maxRequest bounds what a PCE can have us keep, and echo, for one LSP.
	maxRequest = 8 << 10
)

// Receive takes a PCUpd or a PCInitiate. Its errors are for a session.Handler.
func (p *Peer) Receive(message pcep.Message) error {
	states, err := pcep.ParseStates(message)
	if err != nil {
		return err
	}
	// The collector takes our lock while it holds its own, so it is asked first.
	var sources map[bool]netip.Addr
	if message.Type == pcep.MsgInitiate {
		sources = map[bool]netip.Addr{true: p.Source(true), false: p.Source(false)}
	}
	m := p.manager
	m.mu.Lock()
	defer m.mu.Unlock()
	var errs []error
	for i := range states {
		var refusal *pcep.Error
		switch s := &states[i]; {
		case s.SRP == nil:
			refusal = &pcep.Error{Code: pcep.ErrSRPMissing}
		case s.LSP == nil:
			refusal = &pcep.Error{Code: pcep.ErrLSPMissing}
		case message.Type == pcep.MsgUpdate:
			refusal = p.update(s)
		case p.Negotiated.Flags&pcep.CanInitiate == 0:
			refusal = pcep.ErrNotCapable.Errorf("PCInitiate needs accept_initiated = true, and the I flag from the PCE")
		case s.SRP.Remove:
			refusal = p.remove(s)
		case s.LSP.ID != 0:
			refusal = p.adopt(s)
		default:
			refusal = p.create(s, sources)
		}
		if m.flush(); refusal != nil {
			if errs = append(errs, states[i].Refuse(refusal)); refusal.Fatal {
				break
			}
		}
	}
	return errors.Join(errs...)
}

// owned returns the LSP that a request names, if this PCE controls it.
func (p *Peer) owned(s *pcep.State) (*lsp, *pcep.Error) {
	switch l := p.manager.byID[s.LSP.ID]; {
	case l == nil:
		return nil, pcep.ErrUnknownLSP.Errorf("PLSP-ID %d", s.LSP.ID)
	case l.owner != p.Name:
		return nil, pcep.ErrNotDelegated.Errorf("%q", l.name)
	default:
		return l, nil
	}
}

// path validates what a PCUpd and a PCInitiate have in common, and returns the segments.
func (p *Peer) path(s *pcep.State) ([]pcep.Segment, *pcep.Error) {
	segments, err := pcep.Segments(s.ERO.Hops, pcep.ClassERO)
	setup := s.SRP.Setup
	if at := slices.IndexFunc(s.Other, func(o pcep.Object) bool { return o.Process }); at >= 0 {
		err = cmp.Or(err, s.Other[at].Unsupported())
	}
	s.Other, s.Recorded, s.Existing = nil, nil, nil
	encoded, tooLong := s.Message(pcep.MsgReport).MarshalBinary()
	switch {
	case setup != pcep.SetupSRMPLS && setup != pcep.SetupSRv6:
		return nil, pcep.ErrUnsupportedSetup.Fatalf("%v", setup)
	case cmp.Or(s.Err, err) != nil:
		return nil, cmp.Or(s.Err, err)
	case setup == pcep.SetupSRv6 && !p.carries(setup), setup != pcep.SetupSRv6 && len(segments) > 0 && segments[0].Setup == pcep.SetupSRv6:
		return nil, &pcep.Error{Code: pcep.ErrSRv6NotNegotiated}
	case len(s.ERO.Hops) > 0 && (segments == nil || segments[0].Setup != setup):
		return nil, map[pcep.SetupType]pcep.ErrorCode{pcep.SetupSRMPLS: pcep.ErrMixedSR, pcep.SetupSRv6: pcep.ErrMixedSRv6}[setup].Errorf("the ERO is not %v", setup)
	case len(segments) > p.manager.settings.MSD:
		return nil, map[pcep.SetupType]pcep.ErrorCode{pcep.SetupSRMPLS: pcep.ErrTooManyLabels, pcep.SetupSRv6: pcep.ErrTooManySIDs}[setup].Errorf("%d segments; see sr.msd", len(segments))
	case tooLong != nil || len(encoded) > maxRequest:
		return nil, pcep.ErrUnsupportedParameter.Errorf("more than %d bytes for one LSP", maxRequest)
	}
	return segments, checkSegments(segments)
}

func checkSegments(segments []pcep.Segment) *pcep.Error {
	for _, segment := range segments {
		switch {
		case segment.NoSID:
			return pcep.ErrUnsupportedParameter.Errorf("a segment without a SID")
		case segment.IsIndex:
			return pcep.ErrNoSRGB.Errorf("a SID index, where a label is needed")
		case segment.Reserved():
			return pcep.ErrBadLabel.Errorf("label %d", segment.Label)
		}
	}
	return nil
}

func (p *Peer) update(s *pcep.State) *pcep.Error {
	m := p.manager
	if s.ERO == nil && s.LSP.Delegate {
		return &pcep.Error{Code: pcep.ErrEROMissing}
	}
	l, err := p.owned(s)
	if err != nil {
		return err
	}
	if !s.LSP.Delegate {
		l.returned[p.Name] = time.Now()
		l.orphan(time.Now())
		m.report(l, p, *s.SRP)
		m.settle()
		return nil
	}
	if len(s.ERO.Hops) == 0 { // No path has no setup type, and PCEs leave it out.
		s.SRP.Setup = cmp.Or(s.SRP.Setup, l.setup)
	}
	segments, err := p.path(s)
	if err = cmp.Or(err, l.checkPolicy(s.Policy)); err != nil {
		return err
	}
	// RFC 8231, section 5.7.1: an empty update may merely confirm the delegation.
	confirms := !l.updated && segments == nil && s.Policy == nil && reflect.ValueOf(s.Attributes).IsZero()
	if l.updated, l.orphaned = true, (time.Time{}); !confirms && !m.change(l, s, segments) {
		// The old path works and the new one does not, so the old one stays.
		p.answer(l, *s.SRP, pcep.LSPUnacceptable)
		return nil
	}
	if l.setup != s.SRP.Setup {
		p.answer(l, *s.SRP, 0)
		return nil
	}
	m.report(l, p, *s.SRP)
	return nil
}

// checkPolicy holds an update to RFC 9862, sections 4.1 and 4.2.
func (l *lsp) checkPolicy(given *pcep.Policy) *pcep.Error {
	if given == nil || l.policy == nil {
		return nil
	}
	if given.Color != l.policy.Color || given.Endpoint != l.policy.Endpoint || given.Headend != l.policy.Headend && !l.policy.Headend.IsUnspecified() {
		return pcep.ErrPolicyMismatch.Errorf("%q has color %d to %v", l.name, l.policy.Color, l.policy.Endpoint)
	}
	if given.PathID != l.policy.PathID {
		return pcep.ErrCandidatePathInvalid.Errorf("%q", l.name)
	}
	return nil
}

// change applies an update, unless that would take a working LSP down by mistake.
func (m *Manager) change(l *lsp, s *pcep.State, segments []pcep.Segment) bool {
	next := *l
	next.setup, next.segments, next.disabled, next.fromPCE = s.SRP.Setup, segments, !s.LSP.Admin && segments != nil, true
	switch {
	case l.config == nil:
		if next.attributes = s.Attributes; s.Policy != nil {
			next.policy = s.Policy
		}
	case segments == nil:
		next.revert()
	case s.Bandwidth != nil: // The other constraints are the operator's.
		next.attributes.Bandwidth = s.Bandwidth
	}
	before, careful := *l, l.up && segments != nil && !next.disabled
	var err error
	if careful {
		_, err = m.resolve(&next)
	}
	if err == nil {
		*l, m.trying = next, careful
		m.steer(l, l.steer)
		if m.trying = false; !careful || l.code != pcep.LSPInternal {
			m.retract(l, before)
			return true
		}
		err, *l = errors.New(l.why), before
		m.steer(l, l.steer)
	}
	m.log.WithError(err).WithField("lsp", l.name).Log(m.once.Level("update "+l.name), "keeping the old path, as the new one cannot be used")
	return false
}

// retract takes an LSP from the PCEs that do not know its new setup type.
func (m *Manager) retract(l *lsp, before lsp) {
	for _, p := range m.peers {
		if before.gone = true; !p.carries(l.setup) {
			p.send(&before, before.state())
		}
	}
}

func (p *Peer) create(s *pcep.State, sources map[bool]netip.Addr) *pcep.Error {
	m := p.manager
	switch {
	case s.LSP.Name == "":
		return &pcep.Error{Code: pcep.ErrNameMissing}
	case s.ERO == nil:
		return &pcep.Error{Code: pcep.ErrEROMissing}
	}
	segments, err := p.path(s)
	endpoint, old := endpointOf(s, segments), m.byName[s.LSP.Name]
	switch {
	case err != nil:
		return err
	case old != nil && (old.config != nil || old.owner != ""): // An orphan gives way (RFC 8281, section 5.3).
		return pcep.ErrNameInUse.Errorf("%q", s.LSP.Name)
	case old == nil && m.initiated >= m.settings.MaxInitiated:
		return pcep.ErrInitiatedLimit.Errorf("sr.max_initiated is %d", m.settings.MaxInitiated)
	case !endpoint.IsValid() || len(s.LSP.Name) > maxName:
		return pcep.ErrUnacceptableLSP.Errorf("want a unicast endpoint and a name of at most %d bytes", maxName)
	case p.Negotiated.Policy && s.Color == 0:
		return &pcep.Error{Code: pcep.ErrPolicyMissing}
	case s.Policy != nil && m.hasPath(s.Policy, old):
		return pcep.ErrCandidatePathInvalid.Errorf("the policy already has this candidate path")
	}
	if old != nil {
		m.forget(old, nil, pcep.SRP{})
		defer m.steer(old, nil)
	}
	source := sources[endpoint.Is4()]
	if ends := s.Endpoints; ends != nil && ends.Source.IsGlobalUnicast() && ends.Source.Is4() == endpoint.Is4() {
		source = ends.Source
	}
	l := m.add(s.LSP.Name, source, endpoint)
	l.setup, l.segments, l.attributes, l.policy, l.fromPCE = s.SRP.Setup, segments, s.Attributes, s.Policy, true
	if l.policy == nil && s.Color != 0 {
		l.policy = &pcep.Policy{
			PolicyID: pcep.PolicyID{Headend: source, Endpoint: endpoint, Color: s.Color},
			PathID:   pcep.PathID{Origin: pcep.OriginPCEP, Originator: netip.IPv4Unspecified(), Discriminator: l.id}, Preference: pcep.DefaultPreference,
		}
	}
	m.initiated++
	m.delegate(l, p.Name)
	l.updated = true
	m.steer(l, []netip.Prefix{sock.Host(endpoint)})
	m.report(l, p, *s.SRP)
	return nil
}

func endpointOf(s *pcep.State, segments []pcep.Segment) netip.Addr {
	candidates := []netip.Addr{cmp.Or(s.Policy, &pcep.Policy{}).Endpoint, cmp.Or(s.Endpoints, &pcep.Endpoints{}).Destination, s.LSP.Endpoint}
	if len(segments) > 0 {
		candidates = append(candidates, segments[len(segments)-1].Remote)
	}
	if at := slices.IndexFunc(candidates, netip.Addr.IsGlobalUnicast); at >= 0 {
		return candidates[at].Unmap()
	}
	return netip.Addr{}
}

func (m *Manager) hasPath(policy *pcep.Policy, except *lsp) bool {
	return slices.ContainsFunc(m.steering[sock.Host(policy.Endpoint)], func(l *lsp) bool {
		return l != except && l.policy != nil && l.policy.PolicyID == policy.PolicyID && l.policy.PathID == policy.PathID
	})
}

// adopt hands an orphan to the PCE that asks for it (RFC 8281, section 6).
func (p *Peer) adopt(s *pcep.State) *pcep.Error {
	switch l := p.manager.byID[s.LSP.ID]; {
	case s.ERO != nil && (l == nil || l.config != nil || l.owner != ""):
		return &pcep.Error{Code: pcep.ErrNonZeroPLSPID}
	case l == nil:
		return pcep.ErrUnknownLSP.Errorf("PLSP-ID %d", s.LSP.ID)
	case l.config != nil:
		return pcep.ErrNotInitiated.Errorf("%q", l.name)
	case l.owner != "" && l.owner != p.Name:
		return pcep.ErrNotDelegated.Errorf("%q", l.name)
	default:
		p.manager.delegate(l, p.Name)
		l.orphaned = time.Time{}
		p.manager.report(l, p, *s.SRP)
		return nil
	}
}

func (p *Peer) remove(s *pcep.State) *pcep.Error {
	m := p.manager
	var doomed []*lsp
	switch l, err := p.owned(s); {
	case s.LSP.ID == 0:
		doomed = slices.DeleteFunc(m.sorted(), func(l *lsp) bool { return l.config != nil || l.owner != p.Name })
	case err != nil:
		return err
	case l.config != nil:
		return pcep.ErrNotInitiated.Errorf("%q", l.name)
	default:
		doomed = []*lsp{l}
	}
	for _, l := range doomed {
		m.forget(l, p, *s.SRP)
		m.steer(l, nil)
	}
	return nil
}
