package pce

import (
	"errors"

	"github.com/pcc-agent/pcc-agent/internal/binding"
	"github.com/pcc-agent/pcc-agent/internal/limit"
	"github.com/pcc-agent/pcc-agent/internal/pce/lspdb"
	"github.com/pcc-agent/pcc-agent/internal/pce/ted"
	"github.com/pcc-agent/pcc-agent/pcep"
	"github.com/pcc-agent/pcc-agent/pcep/session"
)

// receive is the session's handler. The session sends a *pcep.Error that it returns as a PCErr.
func (n *neighbor) receive(m pcep.Message) error {
	err := n.dispatch(m)
	if sent, ok := errors.AsType[*pcep.Error](err); ok && !sent.Fatal {
		n.recordFault("sent PCErr", sent, sent.Code.String())
	}
	return err
}

func (n *neighbor) dispatch(m pcep.Message) error {
	// The message types of LSRpt and TERpt are configurable, so they cannot be cases.
	if form, ok := n.dialect.FormOf(m.Type); ok {
		return n.receiveLinkState(form, m)
	}

	switch m.Type {
	case pcep.MsgRequest:
		if err := binding.Forbid(m); err != nil {
			return err
		}
		return n.receiveRequests(m)
	case pcep.MsgReport, pcep.MsgUpdate:
		return n.receiveLSPs(m)
	case pcep.MsgError:
		return n.receiveErrors(m)
	case pcep.MsgNotification:
		return n.receiveNotifications(m)
	default:
		return session.ErrUnknownMessage
	}
}

// receiveLinkState takes an LSRpt or a TERpt, as fast as the limit allows.
func (n *neighbor) receiveLinkState(form pcep.Form, m pcep.Message) error {
	n.pacer.follow(n.server.settings.Load().Listener.MaxRate)
	if n.pacer.limiter != nil {
		if err := n.waitForTurn(form, m); err != nil {
			return err
		}
	}

	err := n.source.Receive(form, m)
	if err == nil {
		n.noteNodes(form, m)
	}
	return err
}

// receiveLSPs takes a PCRpt, or a PCUpd, which only a peer PCE may relay to us.
func (n *neighbor) receiveLSPs(m pcep.Message) error {
	if err := n.checkRole(m); err != nil {
		return err
	}
	if m.Type == pcep.MsgUpdate && n.role != rolePeer {
		return session.ErrUnknownMessage
	}
	if n.lsps == nil {
		return pcep.ErrReportNotNegotiated.Fatalf("PCRpt") // RFC 8231, section 5.4.
	}
	return n.lsps.Receive(m)
}

// receiveErrors takes a PCErr. The session survives all but the error that says the PCC cannot finish its sync.
func (n *neighbor) receiveErrors(m pcep.Message) error {
	received, parseErr := pcep.ParseErrors(m)
	for _, e := range received {
		if e.Code == n.dialect.ErrInternal {
			return &session.PeerError{Code: e.Code}
		}

		// It may be the answer to an update or an initiation.
		if pcc, ok := n.lsps.(*lspdb.PCC); ok {
			pcc.ReceiveError(e)
		}
		n.recordFault("received PCErr", &session.PeerError{Code: e.Code}, e.Error())
	}
	return parseErr
}

// receiveNotifications takes a PCNtf. It acts on cancelled requests (RFC 5440, section 7.14) and on
// the state of the PCC's remote feed, and logs the rest.
func (n *neighbor) receiveNotifications(m pcep.Message) error {
	received, parseErr := pcep.ParseNotifications(m)
	for _, notification := range received {
		if notification.Code == pcep.NotifyLSPLimit && n.role == rolePeer {
			return limit.ErrNotified
		}

		ids := pcep.RequestIDs(notification.About)
		if notification.Code == pcep.NotifyPCCCancels && ids != nil {
			n.cancelRequests(ids)
			continue
		}

		if state, isRemoteState := n.remoteState(notification.Code); isRemoteState {
			n.source.SetRemoteState(state, n.server.staleTime())
			n.log.WithField("state", state.String()).Debug("remote link state changed")
			continue
		}

		code := notification.Code.String()
		n.log.WithField("notification", code).Log(n.once.Level(code), "received PCNtf")
	}
	return parseErr
}

func (n *neighbor) remoteState(code pcep.NotificationCode) (ted.RemoteState, bool) {
	offered := n.dialect.RemoteState != 0
	switch code {
	case n.dialect.NotifyRemoteLoading:
		return ted.RemoteLoading, offered
	case n.dialect.NotifyRemotePartial:
		return ted.RemotePartial, offered
	case n.dialect.NotifyRemoteComplete:
		return ted.RemoteComplete, offered
	default:
		return 0, false
	}
}

// recordFault keeps a fault that the session survives for "show sessions", and logs it once for each topic.
func (n *neighbor) recordFault(message string, err error, topic string) {
	n.lastError.Store(&err)
	n.log.WithError(err).Log(n.once.Level(topic), message)
}
