package testenv

import (
	"bytes"
	"encoding/binary"
	"errors"
	"io"
	"net"
	"os"
	"testing"
	"time"

	"github.com/pcc-agent/pcc-agent/pcep"
)

// Keepalive is that message as hex.
const Keepalive = "20020004"

// unknownMessage is an empty message of the unassigned type 99, as hex.
const unknownMessage = "20630004"

// The common header (RFC 5440, section 6.1).
const (
	headerLen    = 4
	lengthOffset = 2
)

// readTimeout bounds the wait for a message. It outlasts the default dead timer of 120 s.
const readTimeout = 150 * time.Second

// Peer is the far end of a PCEP connection, driven by a test byte by byte.
type Peer struct {
	T testing.TB
	net.Conn
	// Seen holds every message read so far.
	Seen [][]byte
}

// NewPeer wraps a connection, which is closed when the test ends.
func NewPeer(t testing.TB, conn net.Conn) *Peer {
	t.Cleanup(func() { _ = conn.Close() })
	return &Peer{T: t, Conn: conn}
}

// Say sends bytes given as hex.
func (p *Peer) Say(text string) {
	p.T.Helper()
	p.SayBytes(Hex(text))
}

// SayBytes sends bytes.
func (p *Peer) SayBytes(b []byte) {
	p.T.Helper()
	if _, err := p.Write(b); err != nil {
		p.T.Fatalf("send %x: %v", b, err)
	}
}

// Send sends a message.
func (p *Peer) Send(m pcep.Message) {
	p.T.Helper()
	b, err := m.MarshalBinary()
	must(p.T, err)
	p.SayBytes(b)
}

// next reads one message by the length in its header, whether or not it is valid.
func (p *Peer) next() ([]byte, error) {
	_ = p.SetReadDeadline(time.Now().Add(readTimeout))
	header := make([]byte, headerLen)
	if _, err := io.ReadFull(p, header); err != nil {
		return nil, err
	}

	length := int(binary.BigEndian.Uint16(header[lengthOffset:]))
	message := make([]byte, max(headerLen, length))
	copy(message, header)
	_, err := io.ReadFull(p, message[headerLen:])
	p.Seen = append(p.Seen, message)
	return message, err
}

// Next returns the next message's bytes.
func (p *Peer) Next() []byte {
	p.T.Helper()
	b, err := p.next()
	if err != nil {
		p.T.Fatalf("waiting for a message: %v", err)
	}
	return b
}

// Expect fails unless the next message is exactly this hex.
func (p *Peer) Expect(text string) {
	p.T.Helper()
	got := p.Next()
	want := Hex(text)
	if !bytes.Equal(got, want) {
		p.T.Fatalf("got  %x\nwant %x", got, want)
	}
}

// Await returns the next message but for keepalives, which must have this type.
func (p *Peer) Await(typ pcep.MessageType) pcep.Message {
	p.T.Helper()
	for {
		b := p.Next()
		m, err := pcep.Parse(b)
		if err == nil && m.Type == typ {
			return m
		}
		if err != nil || m.Type != pcep.MsgKeepalive {
			p.T.Fatalf("got %v %x (%v), want %v", m.Type, b, err, typ)
		}
	}
}

// AwaitState returns the next PCRpt, PCUpd or PCInitiate, which must be of one LSP.
func (p *Peer) AwaitState(typ pcep.MessageType) pcep.State {
	p.T.Helper()
	states, err := pcep.ParseStates(p.Await(typ))
	if err != nil || len(states) != 1 || states[0].Err != nil {
		p.T.Fatalf("got %+v (%v)", states, err)
	}
	return states[0]
}

// AwaitError returns the next message's first error, which must have this code.
func (p *Peer) AwaitError(code pcep.ErrorCode) *pcep.Error {
	p.T.Helper()
	list, err := pcep.ParseErrors(p.Await(pcep.MsgError))
	if err != nil || list[0].Code != code {
		p.T.Fatalf("got %v (%v), want %v", list, err, code)
	}
	return list[0]
}

// ExpectEnd fails unless the connection ends with nothing more sent.
func (p *Peer) ExpectEnd() {
	p.T.Helper()
	b, err := p.next()
	stillOpen := err == nil || errors.Is(err, os.ErrDeadlineExceeded)
	if stillOpen {
		p.T.Fatalf("got %x (%v), want the end of the connection", b, err)
	}
	_ = p.Close()
}

// Handshake brings a session up with an Open that has these TLVs, and returns
// the other side's Open.
func (p *Peer) Handshake(tlvs ...pcep.TLV) pcep.Open {
	p.T.Helper()
	open, err := pcep.ParseOpen(p.Await(pcep.MsgOpen).Objects[0])
	must(p.T, err)

	p.Send(pcep.Open{TLVs: tlvs}.Message())
	p.Expect(Keepalive)
	p.Say(Keepalive)
	return open
}

// Barrier returns once the other side has handled all that was sent, and fails
// if it had anything to say. It uses up one of five unknown messages a minute.
func (p *Peer) Barrier() {
	p.T.Helper()
	p.Say(unknownMessage)
	p.AwaitError(pcep.ErrNotCapable)
}
