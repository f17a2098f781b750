package session

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"time"

	"github.com/pcc-agent/pcc-agent/pcep"
)

const (
	// handshakeWait is the OpenWait and KeepWait timers (RFC 5440, section 6.2),
	// and the StartTLSWait timer (RFC 8253, section 3.3).
	handshakeWait = time.Minute

	// RFC 5440, section 7.3, recommends a keepalive of 30 seconds, and a dead
	// timer of four keepalives.
	recommendedKeepalive   = 30
	keepalivesPerDeadTimer = 4
)

// state is a state of RFC 5440, appendix A. It returns the next, or nil for Up.
type state func() (state, error)

// handshake holds the variables of RFC 5440, appendix A. Each message either ends
// the handshake or sets one more of them, so a peer cannot keep it going.
type handshake struct {
	*Session
	// localOK says that the peer has accepted our Open.
	localOK bool
	// remoteOK says that we have accepted the peer's Open.
	remoteOK bool
	// sentProposal says that we have proposed other timers (the RFC's OpenRetry).
	sentProposal bool
	// adoptedProposal says that we have taken the timers that the peer proposed.
	adoptedProposal bool
}

// negotiate sends our Open and runs the state machine until the session is up.
func (s *Session) negotiate() error {
	s.Send(s.local.Message())

	h := &handshake{Session: s}
	current := state(h.openWait)
	for current != nil {
		next, err := current()
		if err != nil {
			return err
		}
		current = next
	}
	return nil
}

// openWait waits for an Open from the peer.
func (h *handshake) openWait() (state, error) { return h.await(pcep.ErrOpenWait) }

// keepWait waits for the peer's answer to our Open.
func (h *handshake) keepWait() (state, error) { return h.await(pcep.ErrKeepWait) }

// await takes one message and chooses the next state. OpenWait and KeepWait differ
// only in the error for their timer: when the two sides make counter-proposals at
// once, each message can arrive in either state.
func (h *handshake) await(timerExpired pcep.ErrorCode) (state, error) {
	m, err := h.read(time.Now().Add(handshakeWait))
	if isTimeout(err) {
		return nil, &pcep.Error{Code: timerExpired}
	}
	if err == nil {
		err = h.receive(m)
	}

	switch {
	case errors.Is(err, pcep.ErrMalformed): // RFC 5440, section 6.2.
		return nil, pcep.ErrInvalidOpen.Errorf("%v", err)
	case err != nil:
		return nil, err
	case h.localOK && h.remoteOK:
		return nil, nil // Up.
	case h.localOK:
		return h.openWait, nil
	default:
		return h.keepWait, nil
	}
}

// receive acts on one message. An error ends the handshake.
func (h *handshake) receive(m pcep.Message) error {
	switch m.Type {
	case pcep.MsgOpen:
		if !h.remoteOK {
			return h.receiveOpen(m)
		}
	case pcep.MsgKeepalive:
		// A Keepalive accepts our Open, once, and must follow the peer's own Open.
		expected := h.receivedOpen() && !h.localOK
		if expected && len(m.Objects) == 0 {
			h.localOK = true
			return nil
		}
	case pcep.MsgError:
		return h.receiveError(m)
	case pcep.MsgStartTLS:
		return h.refuseStartTLS()
	case pcep.MsgClose:
		return h.receiveClose(m)
	}
	return pcep.ErrInvalidOpen.Errorf("unexpected %v", m.Type)
}

// receivedOpen says whether the peer has sent an Open, acceptable or not.
func (h *handshake) receivedOpen() bool { return h.remoteOK || h.sentProposal }

// refuseStartTLS returns the PCErr for a StartTLS during the handshake. That
// message is in order only as the first of a connection (RFC 8253, section 3.2).
func (h *handshake) refuseStartTLS() error {
	if h.config.TLS == nil && !h.receivedOpen() {
		return pcep.ErrTLSUnavailable.Errorf("the peer asks for TLS, which is not configured here")
	}
	return &pcep.Error{Code: pcep.ErrLateStartTLS}
}

// receiveOpen accepts the peer's Open with a Keepalive, proposes other timers, or
// refuses it (RFC 5440, section 6.2).
func (h *handshake) receiveOpen(m pcep.Message) error {
	peer, err := parseOpenMessage(m)
	if err != nil {
		return err
	}

	if !h.timersAcceptable(peer) {
		return h.proposeTimers(peer)
	}
	if h.config.Accept != nil {
		if err := h.config.Accept(peer); err != nil {
			return err
		}
	}

	h.peer = peer
	h.remoteOK = true
	h.Send(pcep.Message{Type: pcep.MsgKeepalive})
	return nil
}

// parseOpenMessage returns the one OPEN object that an Open must have.
func parseOpenMessage(m pcep.Message) (pcep.Open, error) {
	var objects []pcep.Object
	for _, o := range m.Objects {
		if o.Class == pcep.ClassOpen {
			objects = append(objects, o)
		}
	}
	if len(objects) != 1 {
		return pcep.Open{}, pcep.ErrInvalidOpen.Errorf("%d OPEN objects", len(objects))
	}
	open, err := pcep.ParseOpen(objects[0])
	if err != nil {
		return pcep.Open{}, err
	}

	objectiveLists := 0
	for _, tlv := range open.TLVs {
		if tlv.Type == pcep.TLVObjectiveList {
			objectiveLists++
		}
	}
	if objectiveLists > 1 { // RFC 5541, section 2.2.
		return pcep.Open{}, pcep.ErrInvalidOpen.Errorf("two OF-LIST TLVs")
	}
	return open, nil
}

// proposeTimers answers an Open whose timers are unacceptable with the nearest
// that are acceptable. The peer gets one such chance (RFC 5440, appendix A).
func (h *handshake) proposeTimers(peer pcep.Open) error {
	if h.sentProposal {
		return pcep.ErrStillUnacceptable.Errorf("%s", describeTimers(peer))
	}

	// Nearest to "no keepalives" is the usual interval, not the shortest allowed.
	keepalive := h.clampKeepalive(cmp.Or(peer.Keepalive, recommendedKeepalive))
	proposal := peer
	proposal.Keepalive = keepalive
	proposal.DeadTimer = uint8(min(keepalivesPerDeadTimer*int(keepalive), math.MaxUint8))

	h.sentProposal = true
	negotiable := &pcep.Error{Code: pcep.ErrNegotiable}
	h.Send(negotiable.With(proposal.Object()).Message())
	return nil
}

// receiveError takes the peer's counter-proposal and sends our Open again with
// those timers (RFC 5440, section 6.2). Any other PCErr is a refusal.
func (h *handshake) receiveError(m pcep.Message) error {
	reported, err := pcep.ParseErrors(m)
	if err != nil {
		return err
	}
	code := reported[0].Code
	object, hasOpen := m.Find(pcep.ClassOpen)
	isProposal := code == pcep.ErrNegotiable && hasOpen && !h.localOK
	if !isProposal {
		return &PeerError{Code: code}
	}

	proposal, err := pcep.ParseOpen(object)
	if err != nil {
		return err
	}
	if h.adoptedProposal || !h.timersAcceptable(proposal) {
		return pcep.ErrProposalUnacceptable.Errorf("%s", describeTimers(proposal))
	}

	h.adoptedProposal = true
	h.local.Keepalive = proposal.Keepalive
	h.local.DeadTimer = proposal.DeadTimer
	h.Send(h.local.Message())
	return nil
}

// timersAcceptable says whether an Open's keepalive is within our bounds, and its
// dead timer cannot expire between two keepalives.
func (h *handshake) timersAcceptable(o pcep.Open) bool {
	withinBounds := h.clampKeepalive(o.Keepalive) == o.Keepalive
	expiresEarly := hasDeadTimer(o) && o.DeadTimer < o.Keepalive
	return withinBounds && !expiresEarly
}

// clampKeepalive returns the nearest keepalive within the configured bounds.
func (h *handshake) clampKeepalive(keepalive uint8) uint8 {
	highest := cmp.Or(h.config.MaxKeepalive, math.MaxUint8)
	return min(max(keepalive, h.config.MinKeepalive), highest)
}

// hasDeadTimer says whether the sender of an Open may be declared down for its
// silence. With a keepalive of 0 the dead timer is ignored (RFC 5440, section 7.3).
func hasDeadTimer(o pcep.Open) bool { return o.Keepalive != 0 && o.DeadTimer != 0 }

func describeTimers(o pcep.Open) string {
	return fmt.Sprintf("keepalive %ds, dead timer %ds", o.Keepalive, o.DeadTimer)
}
