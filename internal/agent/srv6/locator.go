// Package srv6 lays out a router's SRv6 locator: which address each of its SIDs has, which kernel
// route stands behind it, and how it is advertised (RFC 8986, section 3.1).
//
// A SID is the locator and a function of 16 bits:
//
//	0000       End
//	e000       the SID that decapsulates
//	e001-efff  End.X, one for each neighbour
//	f000-ffff  binding SIDs
//
// The functions lie where networks of uSIDs keep their local ones, so none is taken for another
// router's uSID (RFC 9800, section 5.2).
//
// The package has no state. Package lsp chooses the functions and writes the routes. Start at Locator.
package srv6

import (
	"encoding/binary"
	"errors"
	"fmt"
	"net/netip"
)

// Function tells the SIDs of one locator apart.
type Function uint16

// The plan of a locator's functions.
const (
	decapsulating Function = 0xe000

	FirstAdjacency Function = 0xe001
	AdjacencyCount          = uint32(FirstBinding - FirstAdjacency)

	FirstBinding Function = 0xf000
)

// Lengths in bits.
const (
	byteBits     = 8
	sidBits      = 128
	functionBits = 16
	// nodeBits is the end of a locator, which names the router within the block.
	nodeBits = 16

	shortestLocator = 32
	longestLocator  = 64
)

// Locator is the prefix of a router's SIDs. The zero Locator is none.
type Locator struct{ netip.Prefix }

// Check says why a prefix cannot be a locator.
func (l Locator) Check() error {
	isUsable := l.Addr().Is6() && !l.Addr().Is4In6() && l.Addr().IsGlobalUnicast()
	hasRoom := l.Bits() >= shortestLocator && l.Bits() <= longestLocator
	switch {
	case !isUsable:
		return errors.New("want an IPv6 unicast prefix, such as fc00:0:1::/48")
	case !hasRoom || l.Bits()%byteBits != 0:
		return fmt.Errorf("want a length from %d to %d that is a multiple of %d",
			shortestLocator, longestLocator, byteBits)
	}
	return nil
}

// SID returns the address of a function.
func (l Locator) SID(f Function) netip.Addr {
	addr := l.Addr().As16()
	binary.BigEndian.PutUint16(addr[l.Bits()/byteBits:], uint16(f))
	return netip.AddrFrom16(addr)
}

// FunctionOf returns the function of an address, if that is in the locator.
func (l Locator) FunctionOf(sid netip.Addr) (Function, bool) {
	if !l.Contains(sid) {
		return 0, false
	}
	return Function(binary.BigEndian.Uint16(sid.AsSlice()[l.Bits()/byteBits:])), true
}
