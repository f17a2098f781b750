package session

import (
	"errors"
	"time"

	"github.com/pcc-agent/pcc-agent/pcep"
)

// ErrUnknownMessage is what a Handler returns for a type that it does not know.
var ErrUnknownMessage = errors.New("unknown message")

// These end a session, each with a Close reason of its own.
var (
	errDeadTimer       = errors.New("dead timer expired: nothing heard from the peer")
	errUnknownMessages = errors.New("too many unknown messages")
	errUnknownRequests = errors.New("too many unknown requests or replies")
)

// Handler takes each message but Open, Keepalive and Close, one at a time.
//
// A *pcep.Error that it returns is sent to the peer, and ends the session if it
// is Fatal. ErrUnknownMessage is answered as RFC 5440, section 6.9, says. Any other
// error ends the session. Several errors may be joined with errors.Join.
type Handler func(pcep.Message) error

// PeerError is a PCErr from the peer that explains the end of a session.
type PeerError struct{ Code pcep.ErrorCode }

func (e *PeerError) Error() string { return "received PCErr: " + e.Code.String() }

// Run is the Up state. It returns why the session ended, once all has stopped.
func (s *Session) Run(handle Handler) error {
	for {
		if err := s.serveMessage(handle); err != nil {
			return s.finish(err)
		}
	}
}

// serveMessage reads, handles and answers one message. An error ends the session.
func (s *Session) serveMessage(handle Handler) error {
	// Any message restarts the dead timer (RFC 5440, section 4.2.2).
	var deadline time.Time
	if hasDeadTimer(s.peer) {
		deadline = time.Now().Add(seconds(s.peer.DeadTimer))
	}

	m, err := s.read(deadline)
	if isTimeout(err) {
		return errDeadTimer
	}
	if err != nil {
		return err
	}

	result := s.dispatch(m, handle)
	return s.answerErrors(result)
}

// dispatch acts on the messages that concern the session itself, and gives the
// others to the handler.
func (s *Session) dispatch(m pcep.Message, handle Handler) error {
	if m.Type == pcep.MsgClose {
		return s.receiveClose(m)
	}
	s.peerError = nil // The peer carries on, so its last PCErr ended nothing.

	switch m.Type {
	case pcep.MsgKeepalive:
		return nil
	case pcep.MsgOpen:
		return pcep.ErrSecondSession.Errorf("Open on an established session")
	case pcep.MsgStartTLS: // RFC 8253, section 3.2.
		return &pcep.Error{Code: pcep.ErrLateStartTLS, Fatal: true}
	case pcep.MsgError:
		return s.dispatchError(m, handle)
	default:
		return handle(m)
	}
}

// dispatchError remembers a PCErr, in case the peer closes next, and gives it to
// the handler.
func (s *Session) dispatchError(m pcep.Message, handle Handler) error {
	if reported, err := pcep.ParseErrors(m); err == nil {
		s.peerError = &PeerError{Code: reported[0].Code}
	}

	err := handle(m)
	if errors.Is(err, ErrUnknownMessage) {
		// Answering a PCErr as unknown would have two peers trade errors.
		return nil
	}
	return err
}

// answerErrors sends a PCErr for each error in a handler's result that the session
// survives. It returns the first that is fatal, which finish reports to the peer.
func (s *Session) answerErrors(result error) error {
	if joined, ok := result.(interface{ Unwrap() []error }); ok {
		for _, err := range joined.Unwrap() {
			if fatal := s.answerErrors(err); fatal != nil {
				return fatal
			}
		}
		return nil
	}

	if errors.Is(result, ErrUnknownMessage) { // RFC 5440, section 6.9.
		notCapable := &pcep.Error{Code: pcep.ErrNotCapable}
		s.Send(notCapable.Message())
		s.unknownMessages.record()
		if s.unknownMessages.atLimit() {
			return errUnknownMessages
		}
		return nil
	}

	pcErr, ok := errors.AsType[*pcep.Error](result)
	if !ok || pcErr.Fatal {
		return result
	}
	s.Send(pcErr.Message())
	if pcErr.Code == pcep.ErrUnknownRequest { // RFC 5440, section 7.4.2.
		s.unknownRequests.record()
		if s.unknownRequests.atLimit() {
			return errUnknownRequests
		}
	}
	return nil
}

// maxUnknownPerMinute is MAX-UNKNOWN-MESSAGES and MAX-UNKNOWN-REQUESTS, as RFC 5440,
// appendix B, recommends them.
const maxUnknownPerMinute = 5

// unknownRate holds when the latest unknown messages or requests came, oldest first.
type unknownRate [maxUnknownPerMinute]time.Time

func (r *unknownRate) record() {
	copy(r[:], r[1:])
	r[len(r)-1] = time.Now()
}

// atLimit says whether all of them came within the last minute.
func (r *unknownRate) atLimit() bool { return time.Since(r[0]) < time.Minute }
