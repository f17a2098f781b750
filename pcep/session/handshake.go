package session

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/pcc-agent/pcc-agent/pcep"
)

// handshakeWait is OpenWait and KeepWait, which section 6.2 fixes.
const handshakeWait = time.Minute

// state is a state of RFC 5440, appendix A. It returns the next, or nil for Up.
type state func() (state, error)

// handshake holds the variables of appendix A. Each step that does not end it
// sets one of them, so a peer cannot keep it going.
type handshake struct {
	*Session
	localOK, remoteOK bool
	// openRetry says that we made a counter-proposal; adjusted, that we took one.
	openRetry, adjusted bool
}

func (h *handshake) openWait() (state, error) { return h.await(pcep.ErrOpenWait) }

func (h *handshake) keepWait() (state, error) { return h.await(pcep.ErrKeepWait) }

// await serves both waiting states: when the two sides make counter-proposals
// at once, their messages can arrive in either.
func (h *handshake) await(expired pcep.ErrorCode) (state, error) {
	m, err := h.read(time.Now().Add(handshakeWait))
	switch {
	case isTimeout(err):
		return nil, &pcep.Error{Code: expired}
	case err != nil:
	case m.Type == pcep.MsgOpen && !h.remoteOK:
		err = h.receiveOpen(m)
	case m.Type == pcep.MsgKeepalive && len(m.Objects) == 0 && !h.localOK && (h.remoteOK || h.openRetry):
		h.localOK = true
	case m.Type == pcep.MsgError:
		err = h.receiveError(m)
	case m.Type == pcep.MsgStartTLS && h.config.TLS == nil && !h.remoteOK && !h.openRetry:
		err = pcep.ErrTLSUnavailable.Errorf("the peer asks for TLS, which is not configured here")
	case m.Type == pcep.MsgStartTLS:
		err = &pcep.Error{Code: pcep.ErrLateStartTLS}
	case m.Type == pcep.MsgClose:
		err = h.receiveClose(m)
	default:
		err = pcep.ErrInvalidOpen.Errorf("unexpected %v", m.Type)
	}
	switch {
	case errors.Is(err, pcep.ErrMalformed):
		return nil, pcep.ErrInvalidOpen.Errorf("%v", err)
	case err != nil, h.localOK && h.remoteOK:
		return nil, err
	case h.localOK:
		return h.openWait, nil
	}
	return h.keepWait, nil
}

func (h *handshake) receiveOpen(m pcep.Message) error {
	var opens []pcep.Object
	for _, o := range m.Objects {
		if o.Class == pcep.ClassOpen {
			opens = append(opens, o)
		}
	}
	if len(opens) != 1 {
		return pcep.ErrInvalidOpen.Errorf("%d OPEN objects", len(opens))
	}
	peer, err := pcep.ParseOpen(opens[0])
	if err != nil {
		return err
	}
	if at := slices.IndexFunc(peer.TLVs, func(t pcep.TLV) bool { return t.Type == pcep.TLVObjectiveList }); at >= 0 {
		if _, again := peer.TLVs[at+1:].Get(pcep.TLVObjectiveList); again { // RFC 5541, section 2.2.
			return pcep.ErrInvalidOpen.Errorf("two OF-LIST TLVs")
		}
	}
	if proposal, ok := h.acceptable(peer); !ok {
		if h.openRetry {
			return pcep.ErrStillUnacceptable.Errorf("%s", timers(peer))
		}
		h.openRetry = true
		h.Send((&pcep.Error{Code: pcep.ErrNegotiable}).With(proposal.Object()).Message())
		return nil
	}
	if h.config.Accept != nil {
		if err := h.config.Accept(peer); err != nil {
			return err
		}
	}
	h.peer, h.remoteOK = peer, true
	h.Send(pcep.Message{Type: pcep.MsgKeepalive})
	return nil
}

// acceptable judges the timers of an Open, and returns the nearest good ones.
func (h *handshake) acceptable(o pcep.Open) (pcep.Open, bool) {
	lowest, highest := h.config.MinKeepalive, cmp.Or(h.config.MaxKeepalive, math.MaxUint8)
	keepalive := min(max(o.Keepalive, lowest), highest)
	if keepalive == o.Keepalive && (keepalive == 0 || o.DeadTimer == 0 || o.DeadTimer >= keepalive) {
		return o, true
	}
	if o.Keepalive == 0 {
		keepalive = min(max(30, lowest), highest)
	}
	o.Keepalive, o.DeadTimer = keepalive, uint8(min(4*int(keepalive), math.MaxUint8))
	return o, false
}

func (h *handshake) receiveError(m pcep.Message) error {
	list, err := pcep.ParseErrors(m)
	if err != nil {
		return err
	}
	object, found := m.Find(pcep.ClassOpen)
	if list[0].Code != pcep.ErrNegotiable || !found || h.localOK {
		return &PeerError{list[0].Code}
	}
	proposal, err := pcep.ParseOpen(object)
	if err != nil {
		return err
	}
	if _, ok := h.acceptable(proposal); !ok || h.adjusted {
		return pcep.ErrProposalUnacceptable.Errorf("%s", timers(proposal))
	}
	h.adjusted = true
	h.local.Keepalive, h.local.DeadTimer = proposal.Keepalive, proposal.DeadTimer
	h.Send(h.local.Message())
	return nil
}

func timers(o pcep.Open) string {
	return fmt.Sprintf("keepalive %ds, dead timer %ds", o.Keepalive, o.DeadTimer)
}
