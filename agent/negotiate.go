package agent

import (
	"fmt"
	"slices"
	"strings"

	"github.com/pcc-agent/pcc-agent/internal/agent/requester"
	"github.com/pcc-agent/pcc-agent/internal/view"
	"github.com/pcc-agent/pcc-agent/pcep"
	"github.com/pcc-agent/pcc-agent/pcep/session"
)

// negotiated is what the two Opens allow on a session.
type negotiated struct {
	// form is LSRpt or TERpt.
	form pcep.Form
	// sendsLinkState says that reports are sent. If not, whyNoLinkState tells the operator why.
	sendsLinkState bool
	whyNoLinkState string
	// sendsRemote says that both sides set the R flag, so learned objects are reported too.
	sendsRemote bool
	// sendsRemoteState says that the PCE asked to be told the state of the remote feed.
	sendsRemoteState bool
	// extended says that both sides advertised ExtendedLS.
	extended bool
	// takesRequests says that the PCE can be sent PCReq and PCNtf.
	takesRequests bool
	// segmentSetups lists the kinds of segment list that it can be asked for.
	segmentSetups []pcep.SetupType
	// stateful is the PCE's capabilities, with the flags that both sides set.
	stateful pcep.Stateful
	// intent is the type of the intent TLV, or 0 unless both sides advertised it.
	intent pcep.TLVType
	// pathMTU is the type of the path MTU TLV, or 0 unless the PCE advertised it.
	pathMTU pcep.TLVType
	// reason is the type of the reason TLV, or 0 unless the PCE advertised it.
	reason pcep.TLVType
}

// capabilities returns the TLVs of our Open.
func (p *peer) capabilities() pcep.TLVs {
	var tlvs pcep.TLVs
	if p.config.Stateful {
		tlvs = p.dialect.StatefulTLVs(p.statefulOffer())
	} else if p.offersSegmentRouting() {
		tlvs = p.dialect.StatefulTLVs(requester.StatelessOffer(p.msd))
	}
	if form, wanted := p.config.Form(); wanted {
		tlvs = append(tlvs, p.dialect.CapabilityTLV(form, p.config.Remote))
		if !p.dialect.IsONOS() {
			// Our own extension: the PCE may name the hops of its replies.
			tlvs = append(tlvs, pcep.TLV{Type: p.dialect.HopNames})
		}
	}
	if p.config.Stateful && p.dialect.Intent != 0 {
		tlvs = append(tlvs, pcep.TLV{Type: p.dialect.Intent})
	}
	if p.config.Stateful && p.dialect.PathMTU != 0 {
		tlvs = append(tlvs, pcep.TLV{Type: p.dialect.PathMTU})
	}
	if p.config.Stateful && p.dialect.Reason != 0 {
		tlvs = append(tlvs, pcep.TLV{Type: p.dialect.Reason})
	}
	if p.config.OffersExtendedLS(p.dialect) {
		tlvs = append(tlvs, pcep.TLV{Type: p.dialect.ExtendedLS})
	}
	return tlvs
}

// statefulOffer returns the stateful capabilities that we advertise.
func (p *peer) statefulOffer() pcep.Stateful {
	offer := pcep.Stateful{
		Enabled:  true,
		Flags:    pcep.CanUpdate,
		Setups:   []pcep.SetupType{pcep.SetupSRMPLS, pcep.SetupSRv6},
		MSD:      p.msd,
		MSDv6:    p.msd,
		Policy:   true,
		Disjoint: true,
	}
	if p.config.AcceptInitiated {
		offer.Flags |= pcep.CanInitiate
	}
	return offer
}

func (p *peer) offersSegmentRouting() bool { return p.msd != 0 }

// segmentSetups returns the kinds of segment list that both Opens have. A PCE that lists none is
// not asked again once it has refused one.
func (p *peer) segmentSetups(open pcep.Open) []pcep.SetupType {
	theirs, _ := open.Stateful() // SegmentSetups gives none for a malformed one.
	knownToLack := theirs.Setups == nil && p.refusedSetup.Load()
	if knownToLack || !p.offersSegmentRouting() {
		return nil
	}
	return requester.SegmentSetups(open)
}

// checkOpen refuses a stateful session with a PCE that lists its path setup types and
// has none of ours (RFC 8408, section 5).
func (p *peer) checkOpen(open pcep.Open) error {
	if !p.config.Stateful {
		return nil
	}
	theirs, err := open.Stateful()
	if err != nil {
		return err
	}

	sharesSetup := slices.ContainsFunc(p.statefulOffer().Setups, theirs.Supports)
	if theirs.Setups != nil && !sharesSetup {
		return pcep.ErrMismatchedSetup.Fatalf("the PCE has %v, and no segment routing", theirs.Setups)
	}
	return nil
}

// negotiate decides what to send, from our config and the PCE's Open. A PCE that
// echoes our Open seems to support everything, so it gets no extension.
func (p *peer) negotiate(s *session.Session) negotiated {
	form, wanted := p.config.Form()
	n := negotiated{
		form:          form,
		takesRequests: !s.Echoed() && !p.dialect.IsONOS(),
		stateful:      p.negotiateStateful(s),
	}
	if n.takesRequests {
		n.segmentSetups = p.segmentSetups(s.Peer())
	}

	if _, advertised := s.Peer().TLVs.Get(p.dialect.Intent); advertised && !s.Echoed() {
		n.intent = p.dialect.Intent
	}
	if _, advertised := s.Peer().TLVs.Get(p.dialect.PathMTU); advertised && !s.Echoed() {
		n.pathMTU = p.dialect.PathMTU
	}
	if _, advertised := s.Peer().TLVs.Get(p.dialect.Reason); advertised && !s.Echoed() {
		n.reason = p.dialect.Reason
	}

	capable, takesRemote := p.config.Capability(p.dialect, s.Peer())
	switch {
	case s.Echoed():
		n.whyNoLinkState = "the PCE echoed our Open, so its capabilities prove nothing: " +
			"it gets no link state, path requests or notifications"
	case !wanted:
		n.whyNoLinkState = `no link state is sent, as report = "none"`
	case !capable:
		n.whyNoLinkState = fmt.Sprintf("no link state is sent, as the PCE did not advertise the %v capability; "+
			`to send anyway, set assume_capability = "local"`, form)
	default:
		n.sendsLinkState = true
		n.sendsRemote = takesRemote && p.config.Remote
		n.sendsRemoteState = n.sendsRemote && p.asksForRemoteState(s.Peer())
		_, takesExtended := s.Peer().TLVs.Get(p.dialect.ExtendedLS)
		n.extended = takesExtended && p.config.OffersExtendedLS(p.dialect)
	}
	return n
}

func (p *peer) asksForRemoteState(open pcep.Open) bool {
	_, asks := open.TLVs.Get(p.dialect.RemoteState)
	return asks && p.dialect.RemoteState != 0
}

func (p *peer) negotiateStateful(s *session.Session) pcep.Stateful {
	if !p.config.Stateful {
		return pcep.Stateful{}
	}

	agreed, _ := s.Peer().Stateful() // checkOpen has refused a malformed one.
	agreed.Flags &= p.statefulOffer().Flags
	if s.Echoed() {
		agreed.Policy = false
		agreed.Disjoint = false
	}
	if !agreed.Enabled {
		p.log.Log(p.once.Level("stateless"),
			"no LSPs are reported, as the PCE did not advertise the stateful capability")
	}
	return agreed
}

// capabilityNames lists what was agreed, for the log and "show sessions".
func (n negotiated) capabilityNames() []string {
	names := []string{}
	if n.sendsLinkState {
		names = append(names, strings.ToLower(n.form.String()))
	}
	if n.sendsRemote {
		names = append(names, "remote")
	}
	return append(names, view.StatefulNames(n.stateful)...)
}
