package bgpls

import (
	"bufio"
	"bytes"
	"encoding/binary"
	"fmt"

	"github.com/osrg/gobgp/v3/pkg/packet/bgp"
)

// A header is the marker, two bytes of length and the type (RFC 4271, section 4.1).
const (
	markerLen = 16
	lengthAt  = markerLen
	typeAt    = lengthAt + 2
	headerLen = typeAt + 1

	// maxMessageLen holds for all sessions, as we do not offer extended messages.
	maxMessageLen = 4096
)

var (
	wire   = binary.BigEndian
	marker = bytes.Repeat([]byte{0xff}, markerLen)
	// family is BGP-LS on the wire: AFI 16388 and SAFI 71.
	family = []byte{0x40, 0x04, 71}

	keepalive = newMessage(bgp.BGP_MSG_KEEPALIVE)
	// endOfRIB is an UPDATE that withdraws nothing in our family (RFC 4724, section 2).
	endOfRIB = newMessage(bgp.BGP_MSG_UPDATE,
		0, 0, // No withdrawn IPv4 routes.
		0, 6, // The length of the path attributes.
		optional, attrMPUnreach, 3, family[0], family[1], family[2],
	)
)

// minLens gives each known type's least length (RFC 4271, section 6.1).
var minLens = [...]int{
	bgp.BGP_MSG_OPEN:          29,
	bgp.BGP_MSG_UPDATE:        23,
	bgp.BGP_MSG_NOTIFICATION:  21,
	bgp.BGP_MSG_KEEPALIVE:     19,
	bgp.BGP_MSG_ROUTE_REFRESH: 23,
}

// message is one BGP message, from its header on.
type message []byte

func newMessage(typ byte, body ...byte) message {
	m := bytes.Clone(marker)
	m = wire.AppendUint16(m, uint16(headerLen+len(body)))
	m = append(m, typ)
	return append(m, body...)
}

func (m message) length() int  { return int(wire.Uint16(m[lengthAt:])) }
func (m message) typ() byte    { return m[typeAt] }
func (m message) body() []byte { return m[headerLen:] }

// readMessage returns the next message. It lies in r's buffer, so it is valid until the next read.
func readMessage(r *bufio.Reader) (message, error) {
	header, err := r.Peek(headerLen)
	if err != nil {
		return nil, err
	}
	if err := checkHeader(header); err != nil {
		return nil, err
	}

	length := message(header).length()
	m, err := r.Peek(length)
	if err != nil {
		return nil, err
	}
	_, err = r.Discard(length)
	return m, err
}

// checkHeader returns the NOTIFICATION that a bad header calls for (RFC 4271, section 6.1).
func checkHeader(header message) error {
	if !bytes.HasPrefix(header, marker) {
		return notify(notSynchronized, "the header has no marker")
	}

	typ := header.typ()
	if typ == 0 || int(typ) >= len(minLens) {
		return notify(badMessageType, fmt.Sprintf("message type %d", typ), typ)
	}

	maxLen := maxMessageLen
	if typ == bgp.BGP_MSG_KEEPALIVE {
		maxLen = headerLen
	}
	if length := header.length(); length < minLens[typ] || length > maxLen {
		detail := fmt.Sprintf("message of type %d and %d bytes", typ, length)
		return notify(badMessageLength, detail, header[lengthAt], header[lengthAt+1])
	}
	return nil
}

// hasMessage says whether a whole message can be read without waiting.
func hasMessage(r *bufio.Reader) bool {
	if r.Buffered() < headerLen {
		return false
	}
	header, _ := r.Peek(headerLen) // It is buffered, so this cannot fail.
	return message(header).length() <= r.Buffered()
}
