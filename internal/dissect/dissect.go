// Package dissect explains PCEP messages to people, for the "decode" command.
// It takes any bytes, explains as much of them as it can, and names the first fault.
//
// It holds no state. Read finds the Messages in the user's input, Stream those in
// bytes that start with one, and Messages.Text prints them. Start at Stream; objects.go
// leads from there to the code for each class of object.
package dissect

import (
	"cmp"
	"encoding/hex"
	"fmt"

	"github.com/pcc-agent/pcc-agent/internal/describe"
	"github.com/pcc-agent/pcc-agent/internal/view"
	"github.com/pcc-agent/pcc-agent/pcep"
)

// Messages is the answer to "decode".
type Messages []Message

// Message is one explained message.
type Message struct {
	Origin
	Type    pcep.MessageType `json:"type"`
	Name    string           `json:"name"`
	Length  int              `json:"length"`
	Objects []Object         `json:"objects"`
	Error   string           `json:"error,omitempty"`
}

// Object is one explained object. Process and Ignored are its P and I flags,
// and Hex is its body.
type Object struct {
	Class   pcep.Class `json:"class"`
	Name    string     `json:"name"`
	Type    uint8      `json:"type"`
	Process bool       `json:"process"`
	Ignored bool       `json:"ignored"`
	Fields  []Field    `json:"fields"`
	Hex     string     `json:"hex"`
}

// Field is a named value, or a container of BGP-LS TLVs.
type Field struct {
	Name  string           `json:"name"`
	Value string           `json:"value,omitempty"`
	TLVs  []describe.Field `json:"tlvs,omitempty"`
}

// Stream explains messages as far as they can be framed, and returns the first
// fault. A fault inside a message does not hide the messages after it. With no
// dialect, each message's type chooses one.
func Stream(stream []byte, dialect *pcep.Dialect) (Messages, error) {
	messages := Messages{}
	var firstFault error
	for offset := 0; offset < len(stream); {
		number := len(messages) + 1
		frame, err := nextFrame(stream[offset:])
		if err != nil {
			return messages, cmp.Or(firstFault, faultAt(number, offset, err))
		}

		message, err := explainFrame(frame, dialect)
		if err != nil && firstFault == nil {
			firstFault = faultAt(number, offset, err)
		}
		messages = append(messages, message)
		offset += len(frame)
	}
	return messages, firstFault
}

// The dialects that a message's type chooses between. Nothing changes them.
var (
	usualDialect = pcep.DefaultDialect()
	onosDialect  = pcep.ONOSDialect()
)

// explainFrame explains one message. With no dialect, its type chooses one.
func explainFrame(frame []byte, dialect *pcep.Dialect) (Message, error) {
	// ONOS has numbers of its own, which the type of its LS message gives away.
	guessed := usualDialect
	if pcep.MessageType(frame[messageTypeOffset]) == onosDialect.LSMessage {
		guessed = onosDialect
	}
	return explainMessage(frame, cmp.Or(dialect, guessed))
}

// messageTypeOffset is where the common header has the message type (RFC 5440, section 6.1).
const messageTypeOffset = 1

// nextFrame returns the bytes of the first message in a stream.
func nextFrame(stream []byte) ([]byte, error) {
	length, err := pcep.MessageLen(stream)
	if err != nil {
		return nil, err
	}
	if length > len(stream) {
		return nil, fmt.Errorf("cut short: the header says %d bytes and %d remain", length, len(stream))
	}
	return stream[:length], nil
}

func faultAt(number, offset int, err error) error {
	return fmt.Errorf("message %d, at byte %d: %w", number, offset, err)
}

// explainMessage explains every object that can be parsed. The first fault is
// both returned and noted in the message.
func explainMessage(frame []byte, d *pcep.Dialect) (Message, error) {
	parsed, firstFault := pcep.Parse(frame)
	message := Message{
		Type:    parsed.Type,
		Name:    d.MessageName(parsed.Type),
		Length:  len(frame),
		Objects: []Object{},
	}

	for _, raw := range parsed.Objects {
		object := Object{
			Class:   raw.Class,
			Name:    raw.Class.String(),
			Type:    raw.Type,
			Process: raw.Process,
			Ignored: raw.Ignored,
			Fields:  []Field{},
			Hex:     hex.EncodeToString(raw.Body),
		}
		err := object.explain(raw, d)
		firstFault = cmp.Or(firstFault, err)
		message.Objects = append(message.Objects, object)
	}

	message.Error = view.ErrorText(firstFault)
	return message, firstFault
}
