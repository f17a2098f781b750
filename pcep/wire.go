package pcep

import (
	"encoding/binary"
	"math"
	"net/netip"
)

var wire = binary.BigEndian

const (
	// wordLen is the 32-bit word that objects and TLVs are padded to.
	wordLen = 4

	ipv4Len = 4
	ipv6Len = 16
)

// bit returns mask if set, and otherwise 0. Flag fields are built by or-ing its results.
func bit[T ~uint8 | ~uint16 | ~uint32](set bool, mask T) T {
	if set {
		return mask
	}
	return 0
}

// padded rounds a length up to whole words.
func padded(n int) int { return (n + wordLen - 1) &^ (wordLen - 1) }

// pad appends zeros up to the end of the word.
func pad(b []byte) []byte {
	for len(b)%wordLen != 0 {
		b = append(b, 0)
	}
	return b
}

// words encodes 32-bit numbers.
func words(list ...uint32) []byte {
	b := make([]byte, 0, wordLen*len(list))
	for _, n := range list {
		b = wire.AppendUint32(b, n)
	}
	return b
}

// halves joins two 16-bit fields into a word.
func halves(high, low uint16) uint32 { return uint32(high)<<16 | uint32(low) }

// floatOf reads a 32-bit IEEE float.
func floatOf(b []byte) float32 { return math.Float32frombits(wire.Uint32(b)) }

// addrOf reads an address of 4 or 16 bytes. Any other length gives the zero Addr.
func addrOf(b []byte) netip.Addr {
	addr, _ := netip.AddrFromSlice(b)
	return addr
}
