package linkstate

import (
	"encoding/binary"
	"math"
	"net/netip"
)

// Uint returns a number of one to four bytes. Routers send metrics in several
// widths; the flag bits of delays, loss and narrow IGP metrics are masked off.
func (t TLVs) Uint(typ Type) (uint32, bool) {
	value, _ := t.Get(typ)
	if len(value) < 1 || len(value) > 4 {
		return 0, false
	}
	n := uint32(be(value))
	switch {
	case typ == Delay || typ == DelayVariation || typ == Loss:
		n &= 1<<24 - 1
	case typ == IGPMetric && len(value) == 1:
		n &= 1<<6 - 1
	}
	return n, true
}

// Uints returns the four-byte numbers in all TLVs of a type.
func (t TLVs) Uints(typ Type) (list []uint32) {
	for have, value := range t.All() {
		for ; have == typ && len(value) >= 4; value = value[4:] {
			list = append(list, uint32(be(value[:4])))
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
		if !(rate >= 0) || math.IsInf(float64(rate), 0) {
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

// WithPrefix adds the IP Reachability descriptor.
func (t TLVs) WithPrefix(p netip.Prefix) TLVs {
	significant := p.Masked().Addr().AsSlice()[:(p.Bits()+7)/8]
	return t.With(Reachability, string(append([]byte{byte(p.Bits())}, significant...)))
}

// Prefix returns the prefix that a prefix object names, or the zero Prefix.
func (id Identity) Prefix() netip.Prefix {
	value, _ := id.Descriptors.Get(Reachability)
	raw := make([]byte, 16)
	if id.Kind == PrefixV4 {
		raw = raw[:4]
	}
	if value == "" || len(value)-1 > len(raw) || (int(value[0])+7)/8 > len(value)-1 {
		return netip.Prefix{}
	}
	copy(raw, value[1:])
	addr, _ := netip.AddrFromSlice(raw)
	return netip.PrefixFrom(addr, int(value[0]))
}

// Ends is what tells a link from those parallel to it. What is unknown is zero.
type Ends struct {
	// Local and Remote hold the IPv4 and then the IPv6 interface address.
	Local, Remote     [2]netip.Addr
	LocalID, RemoteID uint32
}

// Ends reads a link's ends. Link IDs may stand among its attributes instead.
func (o Object) Ends() Ends {
	d := o.Key.Identity().Descriptors
	e := Ends{
		Local:  [2]netip.Addr{d.Addr(InterfaceV4), d.Addr(InterfaceV6)},
		Remote: [2]netip.Addr{d.Addr(NeighborV4), d.Addr(NeighborV6)},
	}
	if ids := append(d.Uints(LinkIDs), o.Attrs.Uints(LinkIDs)...); len(ids) >= 2 {
		e.LocalID, e.RemoteID = ids[0], ids[1]
	}
	return e
}

// IsPseudonode says whether node descriptors name a LAN rather than a router.
func (t TLVs) IsPseudonode() bool {
	id, _ := t.Get(RouterID)
	return len(id) == 8 || len(id) == 7 && id[6] != 0
}
