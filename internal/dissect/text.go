package dissect

import (
	"fmt"
	"strings"

	"github.com/pcc-agent/pcc-agent/internal/escape"
)

// Text renders the messages as an outline of messages, objects, fields and TLVs.
func (messages Messages) Text() string {
	var out outline
	for _, message := range messages {
		out.message(message)
	}
	return out.String()
}

// How far each level of the outline is indented.
const (
	messageIndent = ""
	objectIndent  = "  "
	fieldIndent   = "    "
	tlvIndent     = "      "
)

type outline struct {
	strings.Builder
}

func (out *outline) message(message Message) {
	out.linef(messageIndent, "%s%s (type %d, %d bytes)", message.prefix(), message.Name, message.Type, message.Length)
	for _, object := range message.Objects {
		out.object(object)
	}
	if message.Error != "" {
		out.linef(objectIndent, "error: %s", message.Error)
	}
}

// prefix gives what is known of a message's origin, to stand before its name.
func (o Origin) prefix() string {
	return textIf(o.Packet > 0, fmt.Sprintf("#%d ", o.Packet)) +
		textIf(!o.Time.IsZero(), o.Time.Format("2006-01-02T15:04:05.000000Z ")) +
		textIf(o.From != "", o.From+" > "+o.To+" ")
}

func (out *outline) object(object Object) {
	flags := textIf(object.Process, ", P") + textIf(object.Ignored, ", I")
	out.linef(objectIndent, "%s (class %d, type %d%s)", object.Name, object.Class, object.Type, flags)
	for _, field := range object.Fields {
		out.field(field)
	}

	unexplained := len(object.Fields) == 0
	if unexplained && object.Hex != "" {
		out.linef(fieldIndent, "0x%s", object.Hex)
	}
}

func (out *outline) field(field Field) {
	out.linef(fieldIndent, "%s:%s", field.Name, textIf(field.Value != "", " "+field.Value))
	for _, tlv := range field.TLVs {
		out.linef(tlvIndent, "%s (%d): %s", tlv.Name, tlv.Type, tlv.Text())
	}
}

// linef adds a line. It is escaped, since messages carry names that a peer chose.
func (out *outline) linef(indent, format string, args ...any) {
	out.WriteString(indent + escape.Text(fmt.Sprintf(format, args...)) + "\n")
}

// textIf returns text if the condition holds, and otherwise "".
func textIf(condition bool, text string) string {
	if condition {
		return text
	}
	return ""
}
