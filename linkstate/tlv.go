package linkstate

import (
	"encoding/binary"
	"fmt"
	"iter"
	"math"
)

// A TLV's header is two bytes of type and two of length (RFC 9552, section 5.1).
const (
	typeLen   = 2
	headerLen = 4
)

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
			typ := be(t[:typeLen])
			claimed := be(t[typeLen:headerLen])
			return fmt.Errorf("TLV %d claims %d bytes but %d remain", typ, claimed, len(t)-headerLen)
		}
		t = rest
	}
	return nil
}

// cut takes the first TLV off t. It fails if t is empty or that TLV is truncated.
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
			if !ok {
				return
			}
			more := yield(typ, value)
			if !more {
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

// be reads a big-endian number of up to eight bytes.
func be[S ~string](s S) uint64 {
	var n uint64
	for i := range len(s) {
		n = n<<8 | uint64(s[i])
	}
	return n
}
