package dissect

import (
	"fmt"

	"github.com/pcc-agent/pcc-agent/pcep"
)

func (o *Object) explainOpen(raw pcep.Object, d *pcep.Dialect) error {
	open, err := pcep.ParseOpen(raw)
	if err != nil {
		return err
	}

	o.add("keepalive", open.Keepalive)
	o.add("dead-timer", open.DeadTimer)
	o.add("session-id", open.SessionID)
	o.addTLVs(open.TLVs, d)
	return nil
}

func (o *Object) explainError(raw pcep.Object, d *pcep.Dialect) error {
	reported, err := pcep.ParseErrors(messageOf(raw))
	for _, pcepError := range reported {
		o.add("error", pcepError.Code)
		o.addTLVs(pcepError.TLVs, d)
	}
	return err
}

func (o *Object) explainNotification(raw pcep.Object) error {
	notifications, err := pcep.ParseNotifications(messageOf(raw))
	for _, notification := range notifications {
		o.add("notification", notification.Code)
		if notification.Duration > 0 {
			o.add("duration", notification.Duration)
		}
	}
	return err
}

func (o *Object) explainClose(raw pcep.Object) error {
	reason, err := pcep.ParseClose(raw)
	if err != nil {
		return err
	}

	o.add("reason", fmt.Sprintf("%v (%d)", reason, reason))
	return nil
}

// messageOf wraps one object, for the parsers that take a whole message.
func messageOf(raw pcep.Object) pcep.Message {
	return pcep.Message{Objects: []pcep.Object{raw}}
}
