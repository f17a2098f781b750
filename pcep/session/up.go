package session

import (
	"errors"
	"fmt"
	"time"

	"github.com/pcc-agent/pcc-agent/pcep"
)

// ErrUnknownMessage is what a Handler returns for a type that it does not know.
var ErrUnknownMessage = errors.New("unknown message")

var (
	errDeadTimer       = errors.New("dead timer expired: nothing heard from the peer")
	errUnknownMessages = errors.New("too many unknown messages")
	errUnknownRequests = errors.New("too many unknown requests or replies")
)

// Handler takes each message but Open, Keepalive and Close, one at a time.
//
// A *pcep.Error that it returns is sent to the peer, and ends the session if it
// is Fatal. ErrUnknownMessage is answered as section 6.9 says. Any other error
// ends the session. Several errors may be joined with errors.Join.
type Handler func(pcep.Message) error

// PeerError is a PCErr from the peer that explains the end of a session.
type PeerError struct{ Code pcep.ErrorCode }

func (e *PeerError) Error() string { return "received PCErr: " + e.Code.String() }

// Run is the Up state. It returns why the session ended, once all has stopped.
func (s *Session) Run(handle Handler) error {
	for {
		var deadline time.Time
		if s.peer.Keepalive != 0 && s.peer.DeadTimer != 0 { // Section 7.3.
			deadline = time.Now().Add(time.Duration(s.peer.DeadTimer) * time.Second)
		}
		m, err := s.read(deadline)
		switch {
		case isTimeout(err):
			err = errDeadTimer
		case err == nil:
			err = s.answer(s.dispatch(m, handle))
		}
		if err != nil {
			return s.finish(err)
		}
	}
}

func (s *Session) dispatch(m pcep.Message, handle Handler) error {
	if m.Type == pcep.MsgClose {
		return s.receiveClose(m)
	}
	s.peerError = nil
	switch m.Type {
	case pcep.MsgKeepalive:
		return nil
	case pcep.MsgOpen:
		return pcep.ErrSecondSession.Errorf("Open on an established session")
	case pcep.MsgStartTLS:
		return &pcep.Error{Code: pcep.ErrLateStartTLS, Fatal: true}
	case pcep.MsgError:
		if list, err := pcep.ParseErrors(m); err == nil {
			s.peerError = &PeerError{list[0].Code}
		}
		// A PCErr is never unknown, or two peers could trade errors.
		if err := handle(m); !errors.Is(err, ErrUnknownMessage) {
			return err
		}
		return nil
	}
	return handle(m)
}

// answer sends the PCErr for a handler's result and returns what is fatal in it.
func (s *Session) answer(err error) error {
	if joined, ok := err.(interface{ Unwrap() []error }); ok {
		for _, err := range joined.Unwrap() {
			if fatal := s.answer(err); fatal != nil {
				return fatal
			}
		}
		return nil
	}
	if errors.Is(err, ErrUnknownMessage) {
		s.Send((&pcep.Error{Code: pcep.ErrNotCapable}).Message())
		return s.unknownMessages.count(errUnknownMessages)
	}
	reply, ok := errors.AsType[*pcep.Error](err)
	if !ok || reply.Fatal {
		return err
	}
	s.Send(reply.Message())
	if reply.Code == pcep.ErrUnknownRequest { // Section 7.4.2.
		return s.unknownRequests.count(errUnknownRequests)
	}
	return nil
}

// receiveClose obeys section 6.8: after a Close, nothing more is sent.
func (s *Session) receiveClose(m pcep.Message) error {
	s.out.silence()
	object, _ := m.Find(pcep.ClassClose)
	reason, err := pcep.ParseClose(object)
	if err != nil {
		return errors.New("received Close without a reason")
	}
	return fmt.Errorf("received Close: %v", reason)
}

func closeReason(err error) pcep.CloseReason {
	switch {
	case errors.Is(err, errDeadTimer):
		return pcep.CloseDeadTimer
	case errors.Is(err, pcep.ErrMalformed):
		return pcep.CloseMalformed
	case errors.Is(err, errUnknownRequests):
		return pcep.CloseUnknownRequests
	case errors.Is(err, errUnknownMessages):
		return pcep.CloseUnknownMessages
	}
	return pcep.CloseUnexplained
}

// window holds the times of the last five events: MAX-UNKNOWN-MESSAGES and
// MAX-UNKNOWN-REQUESTS are five in a minute.
type window [5]time.Time

func (w *window) count(exceeded error) error {
	copy(w[:], w[1:])
	w[len(w)-1] = time.Now()
	if time.Since(w[0]) < time.Minute {
		return exceeded
	}
	return nil
}
