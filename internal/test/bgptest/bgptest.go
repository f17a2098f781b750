// Package bgptest plays a BGP-LS router, with bytes built from RFC 4271 and
// RFC 9552 and none of the code under test.
package bgptest

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"fmt"
	"io"
	"net"
	"slices"
	"time"

	"github.com/pcc-agent/pcc-agent/internal/test/lab"
)

// U32 encodes numbers in four bytes each.
func U32(list ...uint32) (b []byte) {
	for _, n := range list {
		b = binary.BigEndian.AppendUint32(b, n)
	}
	return b
}

func u16(n int) []byte { return []byte{byte(n >> 8), byte(n)} }

// TLV builds a TLV, or an NLRI, of the joined parts.
func TLV(typ int, parts ...[]byte) []byte {
	value := slices.Concat(parts...)
	return slices.Concat(u16(typ), u16(len(value)), value)
}

// Message builds a message of the joined parts.
func Message(typ byte, parts ...[]byte) []byte {
	body := slices.Concat(parts...)
	return slices.Concat(bytes.Repeat([]byte{0xff}, 16), u16(19+len(body)), []byte{typ}, body)
}

// Attr builds a path attribute with an extended length.
func Attr(flags, typ byte, parts ...[]byte) []byte { return TLV(int(flags|0x10)<<8|int(typ), parts...) }

var family = []byte{0x40, 0x04, 71}

// Reach builds MP_REACH_NLRI.
func Reach(nlris ...[]byte) []byte {
	return Attr(0x80, 14, family, []byte{4, 192, 0, 2, 200, 0}, slices.Concat(nlris...))
}

// Mandatory is ORIGIN, an empty AS_PATH and LOCAL_PREF.
var Mandatory = []byte{0x40, 1, 1, 0, 0x40, 2, 0, 0x40, 5, 4, 0, 0, 0, 100}

// Update builds an UPDATE of path attributes.
func Update(attrs ...[]byte) []byte { return Message(2, TLV(0, attrs...)) }

// Announce builds an UPDATE for NLRIs that share a BGP-LS attribute, if any.
func Announce(attribute []byte, nlris ...[]byte) []byte {
	if attribute != nil {
		attribute = Attr(0x80, 29, attribute)
	}
	return Update(Reach(nlris...), Mandatory, attribute)
}

// Withdraw builds a withdrawal. With no NLRIs it is End-of-RIB.
func Withdraw(nlris ...[]byte) []byte { return Update(Attr(0x80, 15, family, slices.Concat(nlris...))) }

// NLRI builds an NLRI.
func NLRI(typ int, protocol byte, universe uint32, tlvs ...[]byte) []byte {
	return TLV(typ, []byte{protocol}, U32(0, universe), slices.Concat(tlvs...))
}

// System builds the descriptors of an IS-IS router in AS 65000.
func System(n uint32) []byte {
	return slices.Concat(TLV(512, U32(65000)), TLV(515, []byte{0, 0}, U32(n)))
}

// Node builds the NLRI of a level 2 router.
func Node(n uint32) []byte { return NLRI(1, 2, 0, TLV(256, System(n))) }

// Link builds the NLRI of a level 2 link.
func Link(from, to uint32, descriptors ...[]byte) []byte {
	return NLRI(2, 2, 0, TLV(256, System(from)), TLV(257, System(to)), slices.Concat(descriptors...))
}

// Prefix builds the NLRI of a level 2 IPv4 prefix: its length and its bytes.
func Prefix(n uint32, reachability ...byte) []byte {
	return NLRI(3, 2, 0, TLV(256, System(n)), TLV(265, reachability))
}

// Open describes the router's OPEN. Zero fields mean AS 65000 and ID 192.0.2.200.
type Open struct {
	ASN, ID uint32
	Hold    int
	// Restart is the graceful restart time; Preserved is the Forwarding State bit.
	Restart   int
	Preserved bool
}

// Bytes builds the OPEN.
func (o Open) Bytes() []byte {
	asn := cmp.Or(o.ASN, 65000)
	capabilities := slices.Concat([]byte{1, 4, 0x40, 0x04, 0, 71, 65, 4}, U32(asn))
	if o.Restart > 0 {
		capabilities = slices.Concat(capabilities, []byte{64, 6}, u16(o.Restart), family, []byte{map[bool]byte{true: 0x80}[o.Preserved]})
	}
	if asn > 0xffff {
		asn = 23456
	}
	n := byte(len(capabilities))
	return Message(1, []byte{4}, u16(int(asn)), u16(o.Hold), U32(cmp.Or(o.ID, 0xc00002c8)), []byte{n + 2, 2, n}, capabilities)
}

// Router is the router's end of a connection.
type Router struct {
	T lab.T
	net.Conn
}

// NewRouter wraps a connection, which is closed when the test ends.
func NewRouter(t lab.T, conn net.Conn, err error) *Router {
	t.Helper()
	if err != nil {
		t.Fatalf("%v", err)
	}
	t.Cleanup(func() { _ = conn.Close() })
	return &Router{t, conn}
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
func (r *Router) Await(typ byte) []byte {
	r.T.Helper()
	for {
		_ = r.SetReadDeadline(time.Now().Add(lab.Patience))
		header := make([]byte, 19)
		_, err := io.ReadFull(r, header)
		body := make([]byte, max(0, int(binary.BigEndian.Uint16(header[16:]))-19))
		if _, short := io.ReadFull(r, body); err != nil || short != nil {
			r.T.Fatalf("waiting for BGP message type %d: %v", typ, cmp.Or(err, short))
		}
		if header[18] == typ {
			return body
		}
		if header[18] != 4 && (header[18] != 2 || len(body) > 11) {
			r.T.Fatalf("got BGP message type %d, %x; want type %d", header[18], body, typ)
		}
	}
}

// Handshake brings the session up and returns r.
func (r *Router) Handshake(o Open) *Router {
	r.T.Helper()
	r.Send(o.Bytes())
	r.Await(1)
	r.Await(4)
	r.Send(Message(4))
	return r
}

// Network returns one UPDATE for each of n objects of a made-up IS-IS network
// with TE and segment routing: a tenth nodes, four tenths links, half prefixes.
func Network(n int) (updates []byte) {
	nodes := uint32(n / 10)
	id := func(i uint32) []byte { return U32(10<<24 | i) }
	const rate = 0x4e9502f9 // 10 Gbit/s
	for i := range nodes {
		updates = append(updates, Announce(slices.Concat(TLV(1026, fmt.Appendf(nil, "router-%d", i)), TLV(1027, []byte{0x49, 0, 1}), TLV(1028, id(i)),
			TLV(1034, []byte{0x80, 0, 0x0f, 0x42, 0x40}, TLV(1161, []byte{0, 0x3e, 0x80}))), Node(i))...)
		for k, step := range []uint32{1, nodes - 1, 7, nodes - 7} {
			to, side := (i+step)%nodes, uint32(k%2)
			subnet := 11<<24 | []uint32{i, to}[side]<<2 | uint32(k&2)
			updates = append(updates, Announce(slices.Concat(TLV(1028, id(i)), TLV(1030, id(to)), TLV(1088, U32(0)), TLV(1089, U32(rate)),
				TLV(1090, U32(rate)), TLV(1091, bytes.Repeat(U32(rate), 8)), TLV(1092, U32(10)), TLV(1095, []byte{0, 0, 10}),
				TLV(1099, []byte{0x30, 0, 0, 0, 0, 0x5d, byte(k)})), Link(i, to, TLV(259, U32(subnet|side)), TLV(260, U32(subnet|side^1))))...)
		}
		for k := range uint32(5) {
			updates = append(updates, Announce(TLV(1155, U32(10)), Prefix(i, append([]byte{32}, U32((12+k)<<24|i)...)...))...)
		}
	}
	return updates
}
