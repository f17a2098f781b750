package session

import (
	"errors"
	"io"
	"os"
	"time"

	"github.com/pcc-agent/pcc-agent/pcep"
)

// read returns the next message, waiting until deadline unless that is zero.
func (s *Session) read(deadline time.Time) (pcep.Message, error) {
	if err := s.setDeadline(s.conn.SetReadDeadline, deadline); err != nil {
		return pcep.Message{}, err
	}

	m, err := readMessage(s.reader, s.config.Tap)
	s.config.Counters.countReceived(m.Type)
	s.requests.observe(m, s.config.Counters)
	return m, err
}

// readMessage takes exactly one message from r, however TCP has split it. The
// common header gives the length (RFC 5440, section 6.1).
func readMessage(r io.Reader, tap func(sent bool, message []byte)) (pcep.Message, error) {
	var header [pcep.HeaderLen]byte
	if _, err := io.ReadFull(r, header[:]); err != nil {
		return pcep.Message{}, err
	}
	length, err := pcep.MessageLen(header[:])
	if err != nil {
		tap(false, header[:])
		return pcep.Message{}, err
	}

	message := make([]byte, length)
	copy(message, header[:])
	if _, err := io.ReadFull(r, message[pcep.HeaderLen:]); err != nil {
		return pcep.Message{}, err
	}
	tap(false, message)
	return pcep.Parse(message)
}

func isTimeout(err error) bool { return errors.Is(err, os.ErrDeadlineExceeded) }
