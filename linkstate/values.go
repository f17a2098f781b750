package linkstate

import (
	"encoding/binary"
	"math"
	"net/netip"
)

const (
	uint32Len = 4
	ipv4Len   = 4
	ipv6Len   = 16

	// measurementMask leaves out the Anomalous flag and the reserved bits of a delay or a loss
	// (RFC 8571, sections 2.1, 2.3 and 2.4).
	measurementMask = 1<<24 - 1
)

// Uint returns a number of one to four bytes. Routers send metrics in several
// widths; the flag bits of delays and loss are masked off.
func (t TLVs) Uint(typ Type) (uint32, bool) {
	value, _ := t.Get(typ)
	if len(value) < 1 || len(value) > uint32Len {
		return 0, false
	}

	// A one-byte IGP metric is taken whole. RFC 9552, section 5.3.2.4 gives it six bits, but FRR sends
	// 64 to 255 that way.
	n := uint32(be(value))
	if typ == Delay || typ == DelayVariation || typ == Loss {
		n &= measurementMask
	}
	return n, true
}

// Uints returns the four-byte numbers in all TLVs of a type.
func (t TLVs) Uints(typ Type) (list []uint32) {
	for have, value := range t.All() {
		if have != typ {
			continue
		}
		for len(value) >= uint32Len {
			list = append(list, uint32(be(value[:uint32Len])))
			value = value[uint32Len:]
		}
	}
	return list
}

// WithUints adds one TLV of four-byte numbers.
func (t TLVs) WithUints(typ Type, list ...uint32) TLVs {
	var b []byte
	for _, n := range list {
		b = binary.BigEndian.AppendUint32(b, n)
	}
	return t.With(typ, string(b))
}

// Addr returns the address in a TLV, or the zero Addr.
func (t TLVs) Addr(typ Type) netip.Addr {
	value, _ := t.Get(typ)
	addr, _ := netip.AddrFromSlice([]byte(value))
	return addr
}

// WithAddr adds an address under the type for its family, unless it is zero.
func (t TLVs) WithAddr(v4, v6 Type, addr netip.Addr) TLVs {
	switch {
	case addr.Is4():
		return t.With(v4, string(addr.AsSlice()))
	case addr.Is6():
		return t.With(v6, string(addr.AsSlice()))
	}
	return t
}

// Bandwidths returns the rates in a TLV, or nil if one of them is not a rate.
func (t TLVs) Bandwidths(typ Type) (list []Bandwidth) {
	for _, bits := range t.Uints(typ) {
		rate := BandwidthFromBytes(math.Float32frombits(bits))
		isRate := rate >= 0 && !math.IsInf(float64(rate), 0) // NaN fails the comparison.
		if !isRate {
			return nil
		}
		list = append(list, rate)
	}
	return list
}

// Bandwidth returns the first rate in a TLV.
func (t TLVs) Bandwidth(typ Type) (Bandwidth, bool) {
	if list := t.Bandwidths(typ); len(list) > 0 {
		return list[0], true
	}
	return 0, false
}

// WithBandwidths adds one TLV of rates.
func (t TLVs) WithBandwidths(typ Type, rates ...Bandwidth) TLVs {
	list := make([]uint32, len(rates))
	for i, rate := range rates {
		list[i] = math.Float32bits(rate.Bytes())
	}
	return t.WithUints(typ, list...)
}

// WithPrefix adds the IP Reachability descriptor: the prefix length, then only the bytes that it covers
// (RFC 9552, section 5.2.3.2).
func (t TLVs) WithPrefix(p netip.Prefix) TLVs {
	significant := p.Masked().Addr().AsSlice()[:bytesFor(p.Bits())]
	value := append([]byte{byte(p.Bits())}, significant...)
	return t.With(Reachability, string(value))
}

// Prefix returns the prefix that a prefix object names, or the zero Prefix.
func (id Identity) Prefix() netip.Prefix {
	value, _ := id.Descriptors.Get(Reachability)
	if value == "" {
		return netip.Prefix{}
	}
	bits := int(value[0])
	significant := value[1:]

	full := make([]byte, ipv6Len)
	if id.Kind == PrefixV4 {
		full = full[:ipv4Len]
	}
	if len(significant) < bytesFor(bits) || len(significant) > len(full) {
		return netip.Prefix{}
	}

	copy(full, significant)
	addr, _ := netip.AddrFromSlice(full)
	return netip.PrefixFrom(addr, bits)
}

// bytesFor returns how many bytes a prefix length covers.
func bytesFor(bits int) int { return (bits + bitsPerByte - 1) / bitsPerByte }
