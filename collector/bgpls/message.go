package bgpls

import (
	"bufio"
	"bytes"
	"encoding/binary"
	"fmt"
	"strings"

	"github.com/osrg/gobgp/v3/pkg/packet/bgp"
)

const (
	markerLen = 16
	headerLen = 19
	// maxMessageLen stands, as we do not offer extended messages.
	maxMessageLen = 4096
)

var (
	wire   = binary.BigEndian
	marker = bytes.Repeat([]byte{0xff}, markerLen)
	// family is AFI 16388 and SAFI 71.
	family    = []byte{0x40, 0x04, 71}
	keepalive = newMessage(bgp.BGP_MSG_KEEPALIVE)
	endOfRIB  = newMessage(bgp.BGP_MSG_UPDATE, append([]byte{0, 0, 0, 6, optional, attrMPUnreach, 3}, family...)...)
)

// message is one whole BGP message.
type message []byte

func newMessage(typ byte, body ...byte) message {
	m := wire.AppendUint16(bytes.Clone(marker), uint16(headerLen+len(body)))
	return append(append(m, typ), body...)
}

func (m message) typ() byte    { return m[headerLen-1] }
func (m message) body() []byte { return m[headerLen:] }

// minLens gives each known type's least length (RFC 4271, section 6.1).
var minLens = [...]int{bgp.BGP_MSG_OPEN: 29, bgp.BGP_MSG_UPDATE: 23, bgp.BGP_MSG_NOTIFICATION: 21, bgp.BGP_MSG_KEEPALIVE: 19, bgp.BGP_MSG_ROUTE_REFRESH: 23}

// readMessage returns the next message, which is valid until the next read.
func readMessage(r *bufio.Reader) (message, error) {
	header, err := r.Peek(headerLen)
	if err != nil {
		return nil, err
	}
	n, typ := int(wire.Uint16(header[markerLen:])), message(header).typ()
	switch {
	case !bytes.HasPrefix(header, marker):
		return nil, notify(1, 1, "the header has no marker")
	case typ == 0 || int(typ) >= len(minLens):
		return nil, notify(1, 3, fmt.Sprintf("message type %d", typ), typ)
	case n < minLens[typ] || n > maxMessageLen || typ == bgp.BGP_MSG_KEEPALIVE && n != headerLen:
		return nil, notify(1, 2, fmt.Sprintf("message of type %d and %d bytes", typ, n), header[markerLen], header[markerLen+1])
	}
	m, err := r.Peek(n)
	if err != nil {
		return nil, err
	}
	_, err = r.Discard(n)
	return m, err
}

// hasMessage says whether a whole message can be read without waiting.
func hasMessage(r *bufio.Reader) bool {
	header, _ := r.Peek(min(headerLen, r.Buffered()))
	return len(header) == headerLen && int(wire.Uint16(header[markerLen:])) <= r.Buffered()
}

// notification is a NOTIFICATION, as the reason that a session ends.
type notification struct {
	code, subcode byte
	data          []byte
	detail        string
	received      bool
}

// The Cease subcodes that we send (RFC 4486).
const (
	cease          = 6
	ceaseLimit     = 1
	ceaseShutdown  = 2
	ceaseCollision = 7
)

func notify(code, subcode byte, detail string, data ...byte) *notification {
	return &notification{code: code, subcode: subcode, detail: detail, data: data}
}

func parseNotification(m message, received bool) *notification {
	return &notification{code: m.body()[0], subcode: m.body()[1], data: bytes.Clone(m.body()[2:]), received: received}
}

func (n *notification) message() message {
	return newMessage(bgp.BGP_MSG_NOTIFICATION, append([]byte{n.code, n.subcode}, n.data...)...)
}

func (n *notification) Error() string {
	verb := map[bool]string{true: "received", false: "sent"}[n.received]
	name := bgp.NewNotificationErrorCode(n.code, n.subcode).String()
	if n.code == bgp.BGP_ERROR_HOLD_TIMER_EXPIRED {
		name = "hold timer expired"
	}
	return strings.TrimSuffix(fmt.Sprintf("%s NOTIFICATION: %s (%d/%d): %s", verb, name, n.code, n.subcode, n.detail), ": ")
}
