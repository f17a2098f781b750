// Package bgptest plays a BGP-LS router, with bytes built from RFC 4271 and
// RFC 9552 and none of the code under test. For that reason it has its own
// names for the protocol's numbers.
//
// The builders hold no state, and a Router belongs to the test's goroutine.
// Start at Router, then see Announce for what to send through it, and Receiver
// for what comes back.
package bgptest

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"slices"
)

// The message header: a marker, a length and a type (RFC 4271, section 4.1).
const (
	markerLen    = 16
	lengthOffset = markerLen
	typeOffset   = lengthOffset + 2
	headerLen    = typeOffset + 1
)

// Message types.
const (
	msgOpen      = 1
	msgUpdate    = 2
	msgKeepalive = 4
)

// Flags of path attributes (RFC 4271, section 4.3).
const (
	flagOptional       = 0x80
	flagTransitive     = 0x40
	flagExtendedLength = 0x10
)

// Types of path attributes.
const (
	attrOrigin    = 1
	attrASPath    = 2
	attrLocalPref = 5
	attrMPReach   = 14
	attrMPUnreach = 15
	attrLinkState = 29
)

// The address family of BGP-LS (RFC 9552, section 5.2).
const (
	afiLinkState  = 16388
	safiLinkState = 71
)

// What the router is, unless its Open says otherwise.
const (
	defaultASN      = 65000
	defaultRouterID = 192<<24 | 0<<16 | 2<<8 | 200
)

// family is the AFI and the SAFI, as they stand together in most places.
var family = append(u16(afiLinkState), safiLinkState)

// U32 encodes numbers in four bytes each.
func U32(numbers ...uint32) []byte {
	var encoded []byte
	for _, n := range numbers {
		encoded = binary.BigEndian.AppendUint32(encoded, n)
	}
	return encoded
}

func u24(n uint32) []byte {
	return U32(n)[1:]
}

func u16(n int) []byte {
	return binary.BigEndian.AppendUint16(nil, uint16(n))
}

// TLV builds a TLV, or an NLRI, of the joined parts.
func TLV(typ int, parts ...[]byte) []byte {
	return slices.Concat(u16(typ), withLength(parts...))
}

// withLength joins parts, and puts their length in two bytes before them.
func withLength(parts ...[]byte) []byte {
	value := slices.Concat(parts...)
	return slices.Concat(u16(len(value)), value)
}

// Message builds a message of the joined parts.
func Message(typ byte, parts ...[]byte) []byte {
	marker := bytes.Repeat([]byte{0xff}, markerLen)
	body := slices.Concat(parts...)
	return slices.Concat(marker, u16(headerLen+len(body)), []byte{typ}, body)
}

// Attr builds a path attribute with an extended length.
func Attr(flags, typ byte, parts ...[]byte) []byte {
	return slices.Concat([]byte{flags | flagExtendedLength, typ}, withLength(parts...))
}

// Reach builds MP_REACH_NLRI, with the next hop 192.0.2.200.
func Reach(nlris ...[]byte) []byte {
	nextHop := U32(defaultRouterID)
	nextHopLen := []byte{byte(len(nextHop))}
	reserved := []byte{0}
	return Attr(flagOptional, attrMPReach, family, nextHopLen, nextHop, reserved, slices.Concat(nlris...))
}

// Mandatory is the attributes that an internal peer must send: an ORIGIN of IGP,
// an empty AS_PATH and a LOCAL_PREF of 100.
var Mandatory = []byte{
	// Flags, type, length and value.
	flagTransitive, attrOrigin, 1, 0,
	flagTransitive, attrASPath, 0,
	flagTransitive, attrLocalPref, 4, 0, 0, 0, 100,
}

// Update builds an UPDATE of path attributes.
func Update(attrs ...[]byte) []byte {
	noWithdrawnRoutes := withLength()
	return Message(msgUpdate, noWithdrawnRoutes, withLength(attrs...))
}

// Announce builds an UPDATE for NLRIs that share a BGP-LS attribute, if any.
func Announce(attribute []byte, nlris ...[]byte) []byte {
	if attribute == nil {
		return Update(Reach(nlris...), Mandatory)
	}
	return Update(Reach(nlris...), Mandatory, Attr(flagOptional, attrLinkState, attribute))
}

// Withdraw builds a withdrawal. With no NLRIs it is End-of-RIB (RFC 4724, section 2).
func Withdraw(nlris ...[]byte) []byte {
	return Update(Attr(flagOptional, attrMPUnreach, family, slices.Concat(nlris...)))
}

// The numbers of an OPEN (RFC 4271, section 4.2) and of its capabilities.
const (
	bgpVersion          = 4
	paramCapabilities   = 2
	capMultiprotocol    = 1
	capGracefulRestart  = 64
	capFourOctetASN     = 65
	flagForwardingState = 0x80
	maxTwoOctetASN      = 0xffff
	asTrans             = 23456 // Stands in for an AS number that needs four octets.
)

// Open describes the router's OPEN. Zero fields mean AS 65000 and ID 192.0.2.200.
type Open struct {
	ASN, ID uint32
	// Hold is the hold time in seconds.
	Hold int
	// Restart is the graceful restart time; Preserved is the Forwarding State bit.
	Restart   int
	Preserved bool
}

// Bytes builds the OPEN.
func (o Open) Bytes() []byte {
	asn := cmp.Or(o.ASN, defaultASN)
	id := cmp.Or(o.ID, defaultRouterID)

	const reserved = 0
	capabilities := slices.Concat(
		shortTLV(capMultiprotocol, u16(afiLinkState), []byte{reserved, safiLinkState}),
		shortTLV(capFourOctetASN, U32(asn)),
		o.gracefulRestart(),
	)
	params := shortTLV(paramCapabilities, capabilities)
	paramsLen := []byte{byte(len(params))}

	twoOctetASN := int(asn)
	if asn > maxTwoOctetASN {
		twoOctetASN = asTrans
	}
	return Message(msgOpen, []byte{bgpVersion}, u16(twoOctetASN), u16(o.Hold), U32(id), paramsLen, params)
}

// gracefulRestart builds that capability (RFC 4724, section 3), if there is a restart time.
func (o Open) gracefulRestart() []byte {
	if o.Restart <= 0 {
		return nil
	}

	var flags byte
	if o.Preserved {
		flags = flagForwardingState
	}
	return shortTLV(capGracefulRestart, u16(o.Restart), family, []byte{flags})
}

// shortTLV builds an optional parameter or a capability, whose type and length are a byte each.
func shortTLV(typ byte, parts ...[]byte) []byte {
	value := slices.Concat(parts...)
	return append([]byte{typ, byte(len(value))}, value...)
}
