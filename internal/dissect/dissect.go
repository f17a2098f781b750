// Package dissect explains PCEP messages to people.
package dissect

import (
	"cmp"
	"encoding/hex"
	"fmt"
	"strings"

	"github.com/pcc-agent/pcc-agent/internal/describe"
	"github.com/pcc-agent/pcc-agent/internal/escape"
	"github.com/pcc-agent/pcc-agent/internal/view"
	"github.com/pcc-agent/pcc-agent/pcep"
)

// Messages is the answer to "decode".
type Messages []Message

// Message is one explained message.
type Message struct {
	Type    pcep.MessageType `json:"type"`
	Name    string           `json:"name"`
	Length  int              `json:"length"`
	Objects []Object         `json:"objects"`
	Error   string           `json:"error,omitempty"`
}

// Object is one explained object.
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

func (o *Object) add(name string, value any) {
	o.Fields = append(o.Fields, Field{Name: name, Value: fmt.Sprint(value)})
}

// Stream explains messages as far as they can be framed, and returns the first
// fault. With no dialect, each message's type chooses one.
func Stream(b []byte, dialect *pcep.Dialect) (Messages, error) {
	messages, usual, onos := Messages{}, pcep.DefaultDialect(), pcep.ONOSDialect()
	var first error
	for offset := 0; offset < len(b); {
		n, err := pcep.MessageLen(b[offset:])
		if err == nil && offset+n > len(b) {
			err = fmt.Errorf("cut short: the header says %d bytes and %d remain", n, len(b)-offset)
		}
		if err != nil {
			return messages, cmp.Or(first, fmt.Errorf("message %d, at byte %d: %w", len(messages)+1, offset, err))
		}
		d := usual
		if pcep.MessageType(b[offset+1]) == onos.LSMessage {
			d = onos
		}
		m, err := message(b[offset:offset+n], cmp.Or(dialect, d))
		if m.Error = view.ErrorText(err); err != nil && first == nil {
			first = fmt.Errorf("message %d, at byte %d: %w", len(messages)+1, offset, err)
		}
		messages, offset = append(messages, m), offset+n
	}
	return messages, first
}

func message(b []byte, d *pcep.Dialect) (Message, error) {
	parsed, err := pcep.Parse(b)
	m := Message{Type: parsed.Type, Name: d.MessageName(parsed.Type), Length: len(b), Objects: []Object{}}
	for _, raw := range parsed.Objects {
		o := Object{
			Class: raw.Class, Name: raw.Class.String(), Type: raw.Type, Process: raw.Process, Ignored: raw.Ignored,
			Fields: []Field{}, Hex: hex.EncodeToString(raw.Body),
		}
		err = cmp.Or(err, o.explain(raw, d))
		m.Objects = append(m.Objects, o)
	}
	return m, err
}

// Text renders the messages as an indented outline.
func (messages Messages) Text() string {
	var b strings.Builder
	line := func(depth int, format string, args ...any) {
		b.WriteString(strings.Repeat("  ", depth) + escape.Text(fmt.Sprintf(format, args...)) + "\n")
	}
	for _, m := range messages {
		line(0, "%s (type %d, %d bytes)", m.Name, m.Type, m.Length)
		for _, o := range m.Objects {
			line(1, "%s (class %d, type %d%s%s)", o.Name, o.Class, o.Type, flag(o.Process, ", P"), flag(o.Ignored, ", I"))
			for _, f := range o.Fields {
				line(2, "%s:%s", f.Name, flag(f.Value != "", " "+f.Value))
				for _, tlv := range f.TLVs {
					line(3, "%s (%d): %s", tlv.Name, tlv.Type, cmp.Or(tlv.Value, "(removed)"))
				}
			}
			if len(o.Fields) == 0 && o.Hex != "" {
				line(2, "0x%s", o.Hex)
			}
		}
		if m.Error != "" {
			line(1, "error: %s", m.Error)
		}
	}
	return b.String()
}

func flag(set bool, text string) string {
	if set {
		return text
	}
	return ""
}
