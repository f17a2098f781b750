package bgpls

import (
	"bytes"
	"fmt"

	"github.com/osrg/gobgp/v3/pkg/packet/bgp"
)

// errorCode is the error code and subcode of a NOTIFICATION.
type errorCode struct{ code, subcode byte }

// The errors that we send (RFC 4271, section 4.5, and the IANA registry of subcodes).
var (
	notSynchronized  = errorCode{code: 1, subcode: 1}
	badMessageLength = errorCode{code: 1, subcode: 2}
	badMessageType   = errorCode{code: 1, subcode: 3}

	malformedOpen         = errorCode{code: 2}
	badIdentifier         = errorCode{code: 2, subcode: 3}
	unsupportedParameter  = errorCode{code: 2, subcode: 4}
	unsupportedCapability = errorCode{code: 2, subcode: 7}

	malformedAttributeList = errorCode{code: 3, subcode: 1}
	optionalAttributeError = errorCode{code: 3, subcode: 9}

	holdTimerExpired = errorCode{code: 4}

	unexpectedMessage       = errorCode{code: 5}
	unexpectedInEstablished = errorCode{code: 5, subcode: 3}

	ceaseMaxPrefixes = errorCode{code: 6, subcode: 1}
	ceaseShutdown    = errorCode{code: 6, subcode: 2}
	ceaseCollision   = errorCode{code: 6, subcode: 7}
)

// notification is a NOTIFICATION, as the reason that a session ends.
type notification struct {
	errorCode
	data []byte
	// detail is for the log, and is not sent.
	detail string
	// received says that it came from the neighbour. Otherwise it is ours to send.
	received bool
}

// notify returns the error that ends a session with a NOTIFICATION to the neighbour.
func notify(code errorCode, detail string, data ...byte) *notification {
	return &notification{errorCode: code, detail: detail, data: data}
}

// parseNotification reads a NOTIFICATION whose length readMessage has checked.
func parseNotification(m message) *notification {
	body := m.body()
	return &notification{
		errorCode: errorCode{code: body[0], subcode: body[1]},
		data:      bytes.Clone(body[2:]),
	}
}

// receivedNotification reads a NOTIFICATION from the neighbour.
func receivedNotification(m message) *notification {
	n := parseNotification(m)
	n.received = true
	return n
}

func (n *notification) message() message {
	body := append([]byte{n.code, n.subcode}, n.data...)
	return newMessage(bgp.BGP_MSG_NOTIFICATION, body...)
}

func (n *notification) Error() string {
	verb := "sent"
	if n.received {
		verb = "received"
	}

	name := bgp.NewNotificationErrorCode(n.code, n.subcode).String()
	if n.code == holdTimerExpired.code {
		name = "hold timer expired"
	}

	text := fmt.Sprintf("%s NOTIFICATION: %s (%d/%d)", verb, name, n.code, n.subcode)
	if n.detail != "" {
		text += ": " + n.detail
	}
	return text
}
