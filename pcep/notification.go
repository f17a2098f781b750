package pcep

import (
	"fmt"
	"time"
)

// NotificationCode is a notification's type (high byte) and value (low byte).
type NotificationCode uint16

// The notifications of RFC 5440, section 7.14, and RFC 8231.
const (
	NotifyPCCCancels    NotificationCode = 1<<8 | 1
	NotifyPCECancels    NotificationCode = 1<<8 | 2
	NotifyOverloaded    NotificationCode = 2<<8 | 1
	NotifyOverloadEnded NotificationCode = 2<<8 | 2
	NotifyLSPLimit      NotificationCode = 4<<8 | 1

	tlvOverloadDuration TLVType = 2
)

var notificationNames = map[NotificationCode]string{
	NotifyPCCCancels:    "PCC cancels pending requests",
	NotifyPCECancels:    "PCE cancels pending requests",
	NotifyOverloaded:    "PCE overloaded",
	NotifyOverloadEnded: "PCE no longer overloaded",
	NotifyLSPLimit:      "stateful PCE resource limit exceeded",

	// The defaults of the notifications in Codepoints.
	252<<8 | 1: "limit on the amount of reports reached",
	252<<8 | 2: "limit on the rate of reports reached",
	252<<8 | 3: "remote link state is loading",
	252<<8 | 4: "remote link state is partial",
	252<<8 | 5: "remote link state is complete",
}

func (c NotificationCode) String() string {
	name, ok := notificationNames[c]
	if !ok {
		name = "unknown notification"
	}
	return fmt.Sprintf("%s (%d/%d)", name, uint8(c>>8), uint8(c))
}

// Notification is a NOTIFICATION object and the requests it is about.
type Notification struct {
	Code NotificationCode
	// Duration is how long an overload is expected to last; 0 if not said.
	Duration time.Duration
	// About holds RP objects.
	About []Object
}

// Message builds the PCNtf message.
func (n Notification) Message() Message {
	var tlvs TLVs
	if n.Duration > 0 {
		tlvs = TLVs{Uint32TLV(tlvOverloadDuration, uint32(n.Duration/time.Second))}
	}

	object := newObject(ClassNotification, words(uint32(n.Code)), tlvs)
	return Message{Type: MsgNotification, Objects: append(references(n.About), object)}
}

// ParseNotifications reads a PCNtf message.
func ParseNotifications(m Message) (list []Notification, err error) {
	for o, about := range m.withReferences(ClassNotification) {
		// Reserved, flags, type, value (RFC 5440, section 7.14).
		fixed, tlvs, err := o.split(wordLen)
		if err != nil {
			return nil, err
		}
		seconds, _ := tlvs.Uint32(tlvOverloadDuration)
		list = append(list, Notification{
			Code:     NotificationCode(wire.Uint16(fixed[2:])),
			Duration: time.Duration(seconds) * time.Second,
			About:    about,
		})
	}

	if len(list) == 0 {
		return nil, malformed("PCNtf without a NOTIFICATION object")
	}
	return list, nil
}
