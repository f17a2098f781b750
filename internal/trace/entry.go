package trace

import (
	"cmp"
	"encoding/hex"
	"fmt"
	"net"
	"time"

	"github.com/pcc-agent/pcc-agent/internal/admin"
	"github.com/pcc-agent/pcc-agent/internal/dissect"
	"github.com/pcc-agent/pcc-agent/internal/escape"
	"github.com/pcc-agent/pcc-agent/internal/view"
	"github.com/pcc-agent/pcc-agent/pcep"
)

// Command is "trace" on the admin socket.
const Command admin.Feed[Filter, Entry] = "trace"

// Filter chooses messages. Its zero value takes all.
type Filter struct {
	// Session is a session's name, or its far address with or without the port.
	Session      string `json:"session,omitempty"`
	NoKeepalives bool   `json:"no_keepalives,omitempty"`

	// name is that of the session which went by Session when the trace began.
	name string
}

func (f *Filter) takes(message *captured) bool {
	const typeOffset = 1
	if f.NoKeepalives && pcep.MessageType(message.frame[typeOffset]) == pcep.MsgKeepalive {
		return false
	}

	host, _, _ := net.SplitHostPort(message.Address)
	isNamed := message.Name == cmp.Or(f.name, f.Session)
	return f.Session == "" || isNamed || f.Session == message.Address || f.Session == host
}

// Entry is one message, or else a note or a count of missed messages.
type Entry struct {
	Time    time.Time `json:"time"`
	Session string    `json:"session,omitempty"`
	Address string    `json:"address,omitempty"`
	// Direction is "sent" or "received".
	Direction string           `json:"direction,omitempty"`
	Message   *dissect.Message `json:"message,omitempty"`
	// Hex is the whole message, as "decode" takes it.
	Hex    string `json:"hex,omitempty"`
	Note   string `json:"note,omitempty"`
	Missed int    `json:"missed,omitempty"`
}

func note(text string) []Entry { return []Entry{{Time: time.Now(), Note: text}} }

func (c *captured) entry() Entry {
	e := Entry{Time: c.at, Session: c.Name, Address: c.Address, Direction: "received", Hex: hex.EncodeToString(c.frame)}
	if c.sent {
		e.Direction = "sent"
	}

	// A message that can be framed holds its own fault.
	messages, err := dissect.Stream(c.frame, c.Dialect)
	if len(messages) == 0 {
		e.Note = view.ErrorText(err)
	} else {
		e.Message = &messages[0]
	}
	return e
}

// Text renders the entry as "decode" does, after its time and session.
func (e Entry) Text() string {
	at := e.Time.Local().Format("15:04:05.000")
	switch {
	case e.Missed > 0:
		return fmt.Sprintf("%s missed %d messages, as this output could not keep up\n", at, e.Missed)
	case e.Direction == "":
		return escape.Text(at+" "+e.Note) + "\n"
	}

	way := "from"
	if e.Direction == "sent" {
		way = "to"
	}
	heading := escape.Text(fmt.Sprintf("%s %s %s %s: ", at, e.Direction, way, cmp.Or(e.Session, e.Address)))
	if e.Message == nil {
		return heading + escape.Text(e.Hex+": "+e.Note) + "\n"
	}
	return heading + dissect.Messages{*e.Message}.Text()
}
