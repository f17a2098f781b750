package dissect

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"slices"
	"time"

	"github.com/pcc-agent/pcc-agent/internal/capture"
	"github.com/pcc-agent/pcc-agent/pcep"
)

// maxNotes bounds the notes about a capture that is full of gaps.
const maxNotes = 100

// Origin says where in a capture a message was found. Each field is empty if the input does not tell.
type Origin struct {
	// Packet is the number of the packet that completed the message, and Time is its time.
	Packet int       `json:"packet,omitempty"`
	Time   time.Time `json:"time,omitzero"`
	// From and To are addresses with ports, or "client" and "server".
	From string `json:"from,omitempty"`
	To   string `json:"to,omitempty"`

	// order sorts the messages of all streams.
	order int
}

// Decoded is what Read found.
type Decoded struct {
	// Messages is nil if the input could not be read at all.
	Messages Messages
	// Notes say what was passed over, and why.
	Notes []string
}

// Read explains the messages in a capture file, a hex dump or raw bytes, in the order
// in which they came. It goes on past a fault where it can, and returns the first.
func Read(r io.Reader, dialect *pcep.Dialect) (Decoded, error) {
	input, err := capture.Read(r)
	if err != nil {
		return Decoded{}, err
	}

	d := decoder{dialect: dialect, hasPackets: input.Packets > 0}
	d.Messages = Messages{}
	d.Notes = input.Notes
	for _, stream := range input.Streams {
		if !d.hasPackets || carriesPCEP(stream) {
			d.stream(stream)
		}
	}
	slices.SortStableFunc(d.Messages, func(a, b Message) int { return cmp.Compare(a.order, b.order) })

	if len(d.Notes) > maxNotes {
		d.Notes = append(d.Notes[:maxNotes], fmt.Sprintf("%d more notes are not shown", len(d.Notes)-maxNotes))
	}
	if len(d.Messages) == 0 && d.fault == nil {
		searched := textIf(d.hasPackets, fmt.Sprintf(" in %d packets", input.Packets))
		d.fault = errors.New("found no PCEP message" + searched)
	}
	return d.Decoded, d.fault
}

// decoder collects the messages of all streams.
type decoder struct {
	Decoded
	dialect    *pcep.Dialect
	hasPackets bool
	fault      error
}

func (d *decoder) stream(s *capture.Stream) {
	var ends Origin
	switch {
	case d.hasPackets:
		ends = Origin{From: s.From.String(), To: s.To.String()}
	case s.Side == capture.Client:
		ends = Origin{From: string(capture.Client), To: string(capture.Server)}
	case s.Side == capture.Server:
		ends = Origin{From: string(capture.Server), To: string(capture.Client)}
	}

	for i := range s.Runs {
		r := runReader{decoder: d, run: &s.Runs[i], ends: ends}
		if r.run.Missing > 0 {
			r.notef(0, "%d bytes are missing from the capture", r.run.Missing)
		}

		atStart := i == 0 && s.HasStart
		if !atStart {
			r.synchronize()
		}
		encrypted := r.readMessages()
		if encrypted {
			return
		}
	}
}

// runReader reads the messages of one run.
type runReader struct {
	*decoder
	run  *capture.Run
	ends Origin

	// offset is where the next message starts, and count is how many came before it.
	offset int
	count  int
}

// synchronize skips the end of a message whose start the input lacks.
func (r *runReader) synchronize() {
	data := r.run.Data
	if isFramed(data) || isTLS(data) {
		return
	}

	start, found := findMessage(data)
	if !found {
		// If the user gave these very bytes, what is wrong with them is worth an error.
		if !r.hasPackets || hasKnownHeader(data) {
			return
		}
		start = len(data)
	}

	if start > 0 {
		r.notef(0, "skipped %d bytes, which start in the middle of a message", start)
	}
	r.offset = start
}

// readMessages reads to the end of the run, and says whether it met TLS.
func (r *runReader) readMessages() (encrypted bool) {
	for r.offset < len(r.run.Data) {
		rest := r.run.Data[r.offset:]
		if isTLS(rest) {
			r.notef(r.offset, `the rest is encrypted by TLS; "trace" shows the messages of a running program`)
			return true
		}

		frame, err := nextFrame(rest)
		if err == nil {
			r.addMessage(frame)
			continue
		}

		_, headerErr := pcep.MessageLen(rest)
		isCutShort := headerErr == nil || len(rest) < pcep.HeaderLen
		if r.hasPackets && isCutShort {
			r.notef(r.offset, "the capture has only the first %d bytes of a message", len(rest))
			return false
		}

		r.addFault(err)
		start, found := findMessage(rest[1:])
		if !found {
			return false
		}
		r.notef(r.offset, "skipped %d bytes to the next message", start+1)
		r.offset += start + 1
	}
	return false
}

func (r *runReader) addMessage(frame []byte) {
	message, err := explainFrame(frame, r.dialect)
	if err != nil {
		r.addFault(err)
	}
	r.offset += len(frame)
	r.count++

	arrival := r.run.ArrivalOf(r.offset)
	message.Origin = r.ends
	message.order = arrival.Number
	if r.hasPackets {
		message.Packet = arrival.Number
		message.Time = arrival.Time.UTC()
	}
	r.Messages = append(r.Messages, message)
}

// addFault keeps the first fault, which is about the message at r.offset.
func (r *runReader) addFault(err error) {
	if r.fault != nil {
		return
	}
	if !r.hasPackets {
		err = faultAt(r.count+1, r.offset, err)
	}
	r.fault = fmt.Errorf("%s%w", r.place(r.offset), err)
}

func (r *runReader) notef(offset int, format string, args ...any) {
	r.Notes = append(r.Notes, r.place(offset)+fmt.Sprintf(format, args...))
}

// place names the packet and the direction of a byte, as far as they are known, to put before a text.
func (r *runReader) place(offset int) string {
	packet := fmt.Sprintf("packet %d, ", r.run.ArrivalOf(offset+1).Number)
	return textIf(r.hasPackets, packet) + textIf(r.ends.From != "", r.ends.From+" > "+r.ends.To+": ")
}
