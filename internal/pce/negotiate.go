package pce

import (
	"encoding/binary"
	"errors"
	"slices"
	"strings"

	"github.com/pcc-agent/pcc-agent/internal/pce/compute"
	"github.com/pcc-agent/pcc-agent/internal/pce/ted"
	"github.com/pcc-agent/pcc-agent/internal/trace"
	"github.com/pcc-agent/pcc-agent/pcep"
	"github.com/pcc-agent/pcc-agent/pcep/session"
)

// maxSpeakerID bounds a Speaker Entity Identifier, in bytes.
const maxSpeakerID = 255

var (
	// reportForms are the two kinds of link-state report: LSRpt and TERpt.
	reportForms = []pcep.Form{pcep.LS, pcep.TE}
	// setupTypes are the path setup types that this PCE computes for.
	setupTypes = []pcep.SetupType{pcep.SetupRSVP, pcep.SetupSRMPLS, pcep.SetupSRv6}
)

// formName is a form's name in the config and in "show sessions".
func formName(f pcep.Form) string { return strings.ToLower(f.String()) }

// sessionConfig sets up the handshake, all but its TLS, which depends on who dials.
func (n *neighbor) sessionConfig() session.Config {
	c := n.settings.Listener.SessionConfig(n.settings.speakerID, n.localCapabilities()...)
	c.Open.SessionID = uint8(n.server.lastSessionID.Add(1))
	c.Accept = n.acceptOpen
	c.Counters = &n.counters
	c.Tap = n.server.tracer.Tap(n.traced)
	return c
}

func (n *neighbor) traced() trace.Session {
	return trace.Session{Name: n.name(), Address: n.remote, Dialect: n.dialect}
}

// localCapabilities returns the TLVs of our Open. The best known come first,
// because FRR stops reading at one that it does not know.
func (n *neighbor) localCapabilities() pcep.TLVs {
	objectives := pcep.TLV{Type: pcep.TLVObjectiveList}
	for _, code := range compute.Objectives {
		objectives.Value = binary.BigEndian.AppendUint16(objectives.Value, uint16(code))
	}
	tlvs := append(pcep.TLVs{objectives}, n.dialect.StatefulTLVs(n.localStateful())...)

	// We dial only peer PCEs, and take no link state from them.
	c := &n.settings.Listener
	takesLinkState := n.direction == inbound && len(c.Reports) > 0
	for _, form := range reportForms {
		if takesLinkState && slices.Contains(c.Reports, formName(form)) {
			tlvs = append(tlvs, n.dialect.CapabilityTLV(form, c.Remote))
		}
	}

	if takesLinkState && c.Remote && n.dialect.RemoteState != 0 {
		tlvs = append(tlvs, pcep.TLV{Type: n.dialect.RemoteState})
	}
	if c.Stateful && n.dialect.Intent != 0 {
		tlvs = append(tlvs, pcep.TLV{Type: n.dialect.Intent})
	}
	if c.Stateful && n.direction == inbound && n.dialect.Reason != 0 {
		tlvs = append(tlvs, pcep.TLV{Type: n.dialect.Reason})
	}
	if n.direction == inbound && n.dialect.PathMTU != 0 {
		tlvs = append(tlvs, pcep.TLV{Type: n.dialect.PathMTU})
	}
	if takesLinkState && slices.Contains(c.Reports, formName(pcep.LS)) && n.dialect.ExtendedLS != 0 {
		tlvs = append(tlvs, pcep.TLV{Type: n.dialect.ExtendedLS})
	}
	if n.direction == inbound && n.dialect.HopNames != 0 {
		tlvs = append(tlvs, pcep.TLV{Type: n.dialect.HopNames})
	}
	return tlvs
}

// localStateful returns our stateful and segment routing capabilities.
func (n *neighbor) localStateful() pcep.Stateful {
	c := &n.settings.Listener
	local := pcep.Stateful{
		Enabled:   c.Stateful,
		Flags:     pcep.CanUpdate | pcep.CanInitiate,
		Setups:    setupTypes,
		MSD:       pcep.Unlimited,
		MSDv6:     pcep.Unlimited,
		Policy:    c.Stateful,
		Disjoint:  c.Stateful,
		Stateless: true,
	}
	if c.RealtimeSync {
		local.Flags |= n.dialect.RealtimeSyncFlag
	}
	return local
}

// acceptOpen learns from an Open who the neighbor is, and registers it. An error refuses the session.
func (n *neighbor) acceptOpen(open pcep.Open) error {
	n.speakerID = open.SpeakerID()
	if len(n.speakerID) > maxSpeakerID {
		return pcep.ErrInvalidSpeakerID.Errorf("longer than %d bytes", maxSpeakerID)
	}
	n.currentName.Store(new(n.plainName()))

	// The log gets the name and role even if the session is refused.
	err := n.negotiateStateful(open)
	n.log = n.log.WithField(string(n.role), n.name())
	if err != nil {
		return err
	}

	if n.role == rolePeer && n.speakerID == n.settings.speakerID {
		return errPeerIsUs()
	}
	return n.server.register(n)
}

func errPeerIsUs() error {
	return pcep.ErrInvalidSpeakerID.Errorf("the peer is this PCE, or has its speaker_id")
}

// negotiateStateful sets the neighbor's stateful capabilities and its role, and refuses those we cannot serve.
func (n *neighbor) negotiateStateful(open pcep.Open) error {
	theirs, err := open.Stateful()
	if err != nil {
		return err
	}

	local := n.localStateful()
	n.stateful = theirs
	n.stateful.Enabled = theirs.Enabled && local.Enabled
	n.stateful.Flags = theirs.Flags & local.Flags
	n.role, n.rolePresumed = n.roleOf(open)

	if n.direction == outbound {
		if n.role != rolePeer {
			return pcep.ErrNotCapable.Fatalf("the peer did not advertise the realtime-sync capability")
		}
		return nil
	}

	if n.stateful.MSD == 0 {
		return pcep.ErrZeroMSD.Fatalf("in the Open") // RFC 8664, section 5.1.
	}
	noCommonSetup := n.stateful.Setups != nil && !slices.ContainsFunc(setupTypes, n.stateful.Supports)
	if noCommonSetup {
		return pcep.ErrMismatchedSetup.Fatalf("the PCC has %v", n.stateful.Setups) // RFC 8408, section 5.
	}
	return nil
}

// negotiateLinkState returns the forms of report, and the R flags, that both Opens advertised.
func (n *neighbor) negotiateLinkState() ted.Negotiated {
	negotiated := ted.Negotiated{Dialect: n.dialect, MaxObjects: n.settings.Listener.MaxObjects}
	for _, form := range reportForms {
		ours, ourRemote := n.dialect.Capability(n.session.Local(), form)
		theirs, theirRemote := n.dialect.Capability(n.session.Peer(), form)
		negotiated.Agreed[form] = ours && theirs
		negotiated.Remote[form] = ourRemote && theirRemote
	}
	negotiated.Extended = negotiated.Agreed[pcep.LS] && n.advertises(n.dialect.ExtendedLS)
	return negotiated
}

// lostCollision says whether a handshake failed only because we already have a session with this peer.
// That is no fault: two PCEs that list each other both dial, and one connection must lose.
func (n *neighbor) lostCollision(err error) bool {
	sent, ok := errors.AsType[*pcep.Error](err)
	return ok && n.role == rolePeer && sent.Code == pcep.ErrSecondSession
}

// hasLinkState says whether a form of link-state report was negotiated.
func (n *neighbor) hasLinkState() bool {
	return n.linkState.Agreed[pcep.LS] || n.linkState.Agreed[pcep.TE]
}

// reportsState says whether the session can carry more than path requests.
func (n *neighbor) reportsState() bool { return n.lsps != nil || n.hasLinkState() }

// hasExtension says whether an Open has the TLV of one of our own extensions. Type 0 is one that is turned off.
func hasExtension(open pcep.Open, extension pcep.TLVType) bool {
	_, found := open.TLVs.Get(extension)
	return found && extension != 0
}

func (n *neighbor) advertises(extension pcep.TLVType) bool {
	return hasExtension(n.session.Peer(), extension)
}

// isAgent says whether the neighbor is our own agent, as no other PCC advertises either extension.
func (n *neighbor) isAgent() bool {
	return n.advertises(n.dialect.Intent) || n.advertises(n.dialect.HopNames)
}
