// Package linkstate says what a node, a link or a prefix is: a key and its
// attributes, both kept as TLV bytes in BGP-LS numbering (RFC 9552) so that
// nothing is lost on the way through.
package linkstate

import (
	"cmp"
	"encoding/binary"
	"fmt"
	"iter"
	"math"
	"slices"
	"strings"
)

const headerLen = 4

// TLVs is a run of unpadded BGP-LS TLVs. Being a string it is immutable,
// comparable and shared without copying.
type TLVs string

// Check reports whether the lengths of the TLVs add up to the whole.
func (t TLVs) Check() error {
	for t != "" {
		_, _, rest, ok := t.cut()
		if !ok && len(t) < headerLen {
			return fmt.Errorf("%d stray bytes after the last TLV", len(t))
		}
		if !ok {
			return fmt.Errorf("TLV %d claims %d bytes but %d remain", be(t[:2]), be(t[2:4]), len(t)-headerLen)
		}
		t = rest
	}
	return nil
}

func (t TLVs) cut() (typ Type, value string, rest TLVs, ok bool) {
	if len(t) < headerLen {
		return 0, "", "", false
	}
	end := headerLen + int(t[2])<<8 + int(t[3])
	if end > len(t) {
		return 0, "", "", false
	}
	return Type(t[0])<<8 | Type(t[1]), string(t[headerLen:end]), t[end:], true
}

// All yields each type and value in order. It stops at a truncated TLV.
func (t TLVs) All() iter.Seq2[Type, string] {
	return func(yield func(Type, string) bool) {
		for {
			typ, value, rest, ok := t.cut()
			if !ok || !yield(typ, value) {
				return
			}
			t = rest
		}
	}
}

// Get returns the value of the first TLV of a type.
func (t TLVs) Get(typ Type) (string, bool) {
	for have, value := range t.All() {
		if have == typ {
			return value, true
		}
	}
	return "", false
}

// With returns t with one more TLV at its end. It panics if the value is
// longer than a TLV can be.
func (t TLVs) With(typ Type, value string) TLVs {
	return t + TLVs(appendTLV(nil, typ, value))
}

func appendTLV(b []byte, typ Type, value string) []byte {
	if len(value) > math.MaxUint16 {
		panic("linkstate: TLV value longer than 65535 bytes")
	}
	b = binary.BigEndian.AppendUint16(b, uint16(typ))
	b = binary.BigEndian.AppendUint16(b, uint16(len(value)))
	return append(b, value...)
}

// Filter returns the TLVs that keep accepts.
func (t TLVs) Filter(keep func(Type, string) bool) TLVs {
	var b []byte
	for typ, value := range t.All() {
		if keep(typ, value) {
			b = appendTLV(b, typ, value)
		}
	}
	return TLVs(b)
}

// Canonical returns attributes in the form that Diff needs: sorted by type,
// instances of one type in their given order, and empty TLVs left out.
func (t TLVs) Canonical() TLVs {
	size, last := 0, Type(0)
	for typ, value := range t.All() {
		if typ < last || value == "" {
			return t.Filter(func(_ Type, v string) bool { return v != "" }).sorted()
		}
		size, last = size+headerLen+len(value), typ
	}
	return t[:size]
}

func (t TLVs) sorted() TLVs {
	parts := make([]string, 0, 16)
	for {
		_, _, rest, ok := t.cut()
		if !ok {
			break
		}
		parts, t = append(parts, string(t[:len(t)-len(rest)])), rest
	}
	slices.SortStableFunc(parts, func(a, b string) int { return cmp.Compare(a[:2], b[:2]) })
	return TLVs(strings.Join(parts, ""))
}

// Diff returns the update that turns the canonical attributes t into next:
// every instance of each changed type, and an empty TLV for each removed one.
func (t TLVs) Diff(next TLVs) TLVs {
	var b []byte
	zip(t, next, func(typ Type, was, now TLVs) {
		switch now {
		case was:
		case "":
			b = appendTLV(b, typ, "")
		default:
			b = append(b, now...)
		}
	})
	return TLVs(b)
}

// Apply returns the canonical attributes t after an update: a type that the
// update lacks is unchanged, and one that it holds empty is removed.
func (t TLVs) Apply(update TLVs) TLVs {
	if t == "" {
		return update.Canonical()
	}
	var b []byte
	zip(t, update.sorted(), func(_ Type, was, now TLVs) {
		b = append(b, cmp.Or(now, was)...)
	})
	return TLVs(b).Canonical()
}

// zip walks two sorted runs together, one type at a time.
func zip(a, b TLVs, visit func(typ Type, inA, inB TLVs)) {
	for {
		typA, _, _, okA := a.cut()
		typB, _, _, okB := b.cut()
		if !okA && !okB {
			return
		}
		typ := typA
		if !okA || okB && typB < typA {
			typ = typB
		}
		inA, inB := a.leading(typ), b.leading(typ)
		visit(typ, inA, inB)
		a, b = a[len(inA):], b[len(inB):]
	}
}

func (t TLVs) leading(typ Type) TLVs {
	size := 0
	for have, value := range t.All() {
		if have != typ {
			break
		}
		size += headerLen + len(value)
	}
	return t[:size]
}

// be reads a big-endian number of up to eight bytes.
func be[S ~string](s S) (n uint64) {
	for i := range len(s) {
		n = n<<8 | uint64(s[i])
	}
	return n
}
