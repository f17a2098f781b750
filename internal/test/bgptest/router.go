package bgptest

import (
	"cmp"
	"encoding/binary"
	"io"
	"net"
	"slices"
	"time"

	"github.com/pcc-agent/pcc-agent/internal/test/lab"
)

// Router is the router's end of a connection.
type Router struct {
	T lab.T
	net.Conn
}

// NewRouter wraps a connection, which is closed when the test ends.
// It takes the error of the dial or accept too, and fails the test on it.
func NewRouter(t lab.T, conn net.Conn, err error) *Router {
	t.Helper()
	if err != nil {
		t.Fatalf("%v", err)
	}
	t.Cleanup(func() { _ = conn.Close() })
	return &Router{T: t, Conn: conn}
}

// Send writes messages.
func (r *Router) Send(messages ...[]byte) {
	r.T.Helper()
	if _, err := r.Write(slices.Concat(messages...)); err != nil {
		r.T.Fatalf("send to the BGP peer: %v", err)
	}
}

// Await returns the body of the next message of a type. It passes over
// keepalives and End-of-RIB, and fails on anything else.
func (r *Router) Await(want byte) []byte {
	r.T.Helper()
	for {
		typ, body, err := r.readMessage()
		if err != nil {
			r.T.Fatalf("waiting for BGP message type %d: %v", want, err)
		}

		if typ == want {
			return body
		}
		if typ != msgKeepalive && !isEndOfRIB(typ, body) {
			r.T.Fatalf("got BGP message type %d, %x; want type %d", typ, body, want)
		}
	}
}

func (r *Router) readMessage() (typ byte, body []byte, err error) {
	_ = r.SetReadDeadline(time.Now().Add(lab.Patience)) // If this fails, so does the read.

	header := make([]byte, headerLen)
	_, headerErr := io.ReadFull(r, header)

	length := int(binary.BigEndian.Uint16(header[lengthOffset:]))
	body = make([]byte, max(0, length-headerLen))
	_, bodyErr := io.ReadFull(r, body)
	return header[typeOffset], body, cmp.Or(headerErr, bodyErr)
}

// isEndOfRIB reports whether a message is an UPDATE too short to hold an NLRI.
func isEndOfRIB(typ byte, body []byte) bool {
	emptyWithdrawalLen := len(Withdraw()) - headerLen
	return typ == msgUpdate && len(body) <= emptyWithdrawalLen
}

// Handshake brings the session up and returns r.
func (r *Router) Handshake(o Open) *Router {
	r.T.Helper()
	r.Send(o.Bytes())
	r.Await(msgOpen)
	r.Await(msgKeepalive)
	r.Send(Message(msgKeepalive))
	return r
}
