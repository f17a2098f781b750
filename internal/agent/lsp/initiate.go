package lsp

import (
	"net/netip"
	"slices"
	"time"

	"github.com/pcc-agent/pcc-agent/internal/sock"
	"github.com/pcc-agent/pcc-agent/pcep"
)

// maxNameLen bounds the bytes in the name of an initiated LSP.
const maxNameLen = 255

// create makes the LSP that a PCInitiate asks for (RFC 8281, section 5.3), and steers its endpoint into it.
func (p *Peer) create(request *pcep.State, sources sourceAddresses) *pcep.Error {
	m := p.manager
	if request.LSP.Name == "" {
		return &pcep.Error{Code: pcep.ErrNameMissing}
	}
	if request.ERO == nil {
		return &pcep.Error{Code: pcep.ErrEROMissing}
	}
	segments, refusal := p.acceptPath(request)
	if refusal != nil {
		return refusal
	}

	endpoint := endpointOf(request, segments)
	replaced := m.byName[request.LSP.Name]
	if refusal := p.admit(request, endpoint, replaced); refusal != nil {
		return refusal
	}

	planned := &lsp{name: request.LSP.Name, endpoint: endpoint, setup: request.SRP.Setup}
	planned.policy = policyOf(request, planned)
	bound, refusal := p.acceptBinding(planned, request)
	if refusal != nil {
		return refusal
	}

	if replaced != nil {
		replaced.cause = p.causeOf(request, "replaced")
		m.unregister(replaced)
		m.report(replaced)
		m.fileCandidate(replaced)
		defer m.steer(replaced, nil) // Its route forwards until the new LSP has one.
	}

	l := m.register(request.LSP.Name, sourceOf(request, endpoint, sources), endpoint)
	l.setup = request.SRP.Setup
	l.segments = segments
	l.pathMTU = p.pathMTUOf(request)
	l.attributes = request.Attributes
	l.policy = policyOf(request, l)
	l.givenGroup = request.DisjointAfter(nil)
	l.fromPCE = true
	l.intent = p.intentOf(request)
	l.binding = bound
	l.awaitsPath = true
	l.cause = p.causeOf(request, "initiated")
	m.initiatedCount++

	m.delegate(l, p.Name)
	l.confirmed = true

	m.steer(l, []netip.Prefix{sock.Host(endpoint)})
	m.acknowledge(l, p, *request.SRP)
	return nil
}

// admit decides whether an LSP may be created. sameName is the LSP that already has its name, if any.
func (p *Peer) admit(request *pcep.State, endpoint netip.Addr, sameName *lsp) *pcep.Error {
	m := p.manager
	switch {
	case sameName != nil && !sameName.isInitiatedOrphan(): // An orphan gives way (RFC 8281, section 5.3).
		return pcep.ErrNameInUse.Errorf("%q", request.LSP.Name)
	case sameName == nil && m.initiatedCount >= m.settings.MaxInitiated:
		return pcep.ErrInitiatedLimit.Errorf("sr.max_initiated is %d", m.settings.MaxInitiated)
	case !endpoint.IsValid() || len(request.LSP.Name) > maxNameLen:
		return pcep.ErrUnacceptableLSP.Errorf("want a unicast endpoint and a name of at most %d bytes", maxNameLen)
	case p.Negotiated.Policy && request.Color == 0:
		return &pcep.Error{Code: pcep.ErrPolicyMissing}
	case request.Policy != nil && m.hasCandidatePath(request.Policy, sameName):
		return pcep.ErrCandidatePathInvalid.Errorf("the policy already has this candidate path")
	}
	return nil
}

// isInitiatedOrphan says that a PCE created the LSP and none owns it, so any may adopt or replace it.
func (l *lsp) isInitiatedOrphan() bool { return l.initiated() && l.owner == "" }

// hasCandidatePath says whether an LSP that steers the policy's endpoint is already this candidate path.
func (m *Manager) hasCandidatePath(policy *pcep.Policy, except *lsp) bool {
	return slices.ContainsFunc(m.steering[sock.Host(policy.Endpoint)], func(l *lsp) bool {
		if l == except || l.policy == nil {
			return false
		}
		return l.policy.PolicyID == policy.PolicyID && l.policy.PathID == policy.PathID
	})
}

// endpointOf returns the first unicast address among the places where a PCE can give
// the endpoint, or the zero address.
func endpointOf(request *pcep.State, segments []pcep.Segment) netip.Addr {
	var candidates []netip.Addr
	if request.Policy != nil {
		candidates = append(candidates, request.Policy.Endpoint)
	}
	if request.Endpoints != nil {
		candidates = append(candidates, request.Endpoints.Destination)
	}
	candidates = append(candidates, request.LSP.Endpoint)
	if len(segments) > 0 {
		candidates = append(candidates, segments[len(segments)-1].Remote)
	}

	for _, address := range candidates {
		if address.IsGlobalUnicast() {
			return address.Unmap()
		}
	}
	return netip.Addr{}
}

// sourceOf returns the source in END-POINTS if that can be used, and else our own address.
func sourceOf(request *pcep.State, endpoint netip.Addr, own sourceAddresses) netip.Addr {
	if request.Endpoints != nil {
		given := request.Endpoints.Source
		if given.IsGlobalUnicast() && given.Is4() == endpoint.Is4() {
			return given
		}
	}
	return own.toward(endpoint)
}

// policyOf returns the request's SR Policy association. For a PCE that gave only a
// color it makes one up, and without a color it returns nil.
func policyOf(request *pcep.State, l *lsp) *pcep.Policy {
	if request.Policy != nil || request.Color == 0 {
		return request.Policy
	}
	return &pcep.Policy{
		PolicyID:   pcep.PolicyID{Headend: l.source, Endpoint: l.endpoint, Color: request.Color},
		PathID:     pcep.PathID{Origin: pcep.OriginPCEP, Originator: netip.IPv4Unspecified(), Discriminator: l.id},
		Preference: pcep.DefaultPreference,
	}
}

// adopt hands an orphan to the PCE that asks for it by PLSP-ID (RFC 8281, section 6).
func (p *Peer) adopt(request *pcep.State) *pcep.Error {
	m := p.manager
	l := m.byID[request.LSP.ID]
	isOrphan := l != nil && l.isInitiatedOrphan()

	switch {
	case request.ERO != nil && !isOrphan: // The PCE meant to create an LSP, for which the ID must be 0.
		return &pcep.Error{Code: pcep.ErrNonZeroPLSPID}
	case l == nil:
		return pcep.ErrUnknownLSP.Errorf("PLSP-ID %d", request.LSP.ID)
	case l.configured():
		return pcep.ErrNotInitiated.Errorf("%q", l.name)
	case !isOrphan && !p.owns(l):
		return pcep.ErrNotDelegated.Errorf("%q", l.name)
	}

	m.delegate(l, p.Name)
	l.orphanedAt = time.Time{}
	if intent := p.intentOf(request); intent != nil {
		l.intent = intent
	}
	m.acknowledge(l, p, *request.SRP)
	return nil
}

// remove deletes an initiated LSP, or with PLSP-ID 0 all that this PCE owns (RFC 8281, section 5.4).
func (p *Peer) remove(request *pcep.State) *pcep.Error {
	if request.LSP.ID == 0 {
		for _, l := range p.manager.sorted() {
			if l.initiated() && p.owns(l) {
				p.removeOne(l, *request.SRP)
			}
		}
		return nil
	}

	l, refusal := p.ownedLSP(request.LSP.ID)
	if refusal != nil {
		return refusal
	}
	if l.configured() {
		return pcep.ErrNotInitiated.Errorf("%q", l.name)
	}
	p.removeOne(l, *request.SRP)
	return nil
}

func (p *Peer) removeOne(l *lsp, request pcep.SRP) {
	m := p.manager
	l.cause = "removed by the PCE " + p.Name
	m.unregister(l)
	m.acknowledge(l, p, request)
	m.steer(l, nil)
}
