package present

import (
	"bufio"
	"encoding/json"
	"io"

	"github.com/pcc-agent/pcc-agent/internal/pce/ted"
	"github.com/pcc-agent/pcc-agent/internal/view"
)

const streamBuffer = 64 << 10

// TopologyJSON returns a function that writes what Topology returns as JSON, with one row in memory at a time.
func TopologyJSON(t *ted.Topology, f view.Filter) (func(io.Writer) error, error) {
	chosen := choose(t, f)
	if chosen.len() > view.MaxRows {
		return nil, view.ErrTooManyRows
	}

	return func(w io.Writer) error {
		s := newStream(w)
		writeList(s, `{"nodes":`, chosen.nodes, nodeRow)
		writeList(s, `,"links":`, chosen.links, linkRow)
		writeList(s, `,"prefixes":`, chosen.prefixes, prefixRow)
		writeList(s, `,"sids":`, chosen.sids, sidRow)
		s.write("}\n")
		if s.err != nil {
			return s.err
		}
		return s.out.Flush()
	}, nil
}

// stream writes JSON until its first error.
type stream struct {
	out     *bufio.Writer
	encoder *json.Encoder
	err     error
}

func newStream(w io.Writer) *stream {
	s := &stream{out: bufio.NewWriterSize(w, streamBuffer)}
	s.encoder = json.NewEncoder(s.out)
	s.encoder.SetEscapeHTML(false)
	return s
}

func (s *stream) write(text string) {
	if s.err == nil {
		_, s.err = s.out.WriteString(text)
	}
}

// writeList writes some text, and then a list with a row for each object.
func writeList[Object, Row any](s *stream, before string, objects []Object, describe func(Object) Row) {
	s.write(before + "[")

	var row Row
	for i, o := range objects {
		if i > 0 {
			s.write(",")
		}
		if s.err != nil {
			return
		}
		row = describe(o)
		s.err = s.encoder.Encode(&row)
	}
	s.write("]")
}
