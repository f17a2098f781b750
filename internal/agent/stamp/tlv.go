package stamp

import (
	"encoding/binary"
	"slices"
)

// TLVFlags are those of RFC 8972, section 4.
type TLVFlags uint8

const (
	// Unrecognized (U) is set by the sender, and cleared by a reflector that has acted on the TLV.
	Unrecognized TLVFlags = 0x80
	// Malformed (M) is set by a reflector that found the length wrong.
	Malformed TLVFlags = 0x40
	// IntegrityFailed (I) is set by a reflector that found the HMAC TLV wrong.
	IntegrityFailed TLVFlags = 0x20
)

// TLVType is a number from IANA's registry of STAMP TLV types.
type TLVType uint8

// The types of RFC 8972, sections 4.1 and 4.5, and of RFC 9503, sections 3 and 4.
const (
	ExtraPadding      TLVType = 1
	DirectMeasurement TLVType = 5
	DestinationNode   TLVType = 9
	ReturnPath        TLVType = 10
)

// TLVHeaderLen is the length of the flags, the type and the length.
const TLVHeaderLen = 4

// TLV is an extension of a packet, or a sub-TLV of one.
type TLV struct {
	Flags TLVFlags
	Type  TLVType
	Value []byte
	// Truncated is set, in place of Type and Value, if the packet ends before the TLV does. It
	// holds all from the flags on, so that the bytes can be sent back as they came.
	Truncated []byte
}

// ParseTLVs splits b into TLVs, whose values point into it. No byte is lost: see TLV.Truncated.
func ParseTLVs(b []byte) []TLV {
	var tlvs []TLV
	for len(b) > 0 {
		end := TLVHeaderLen
		if len(b) >= TLVHeaderLen {
			end += int(binary.BigEndian.Uint16(b[2:]))
		}
		if end > len(b) {
			return append(tlvs, TLV{Flags: TLVFlags(b[0]), Truncated: b})
		}

		tlvs = append(tlvs, TLV{Flags: TLVFlags(b[0]), Type: TLVType(b[1]), Value: b[TLVHeaderLen:end]})
		b = b[end:]
	}
	return tlvs
}

// AppendTLVs adds the bytes of TLVs to b.
func AppendTLVs(b []byte, tlvs []TLV) []byte {
	for _, tlv := range tlvs {
		b = append(b, byte(tlv.Flags))
		if len(tlv.Truncated) > 0 {
			b = append(b, tlv.Truncated[1:]...)
			continue
		}

		b = append(b, byte(tlv.Type))
		b = binary.BigEndian.AppendUint16(b, uint16(len(tlv.Value)))
		b = append(b, tlv.Value...)
	}
	return b
}

// resetFlags gives a probe's TLVs the flags of a reflector that knows only padding (RFC 8972, section 4).
func resetFlags(tlvs []TLV) {
	for n := range tlvs {
		switch tlv := &tlvs[n]; {
		case len(tlv.Truncated) > 0:
			tlv.Flags = Unrecognized | Malformed
		case tlv.Type == ExtraPadding:
			tlv.Flags = 0
		default:
			tlv.Flags = Unrecognized
		}
	}
}

// UsableTLVs returns the TLVs that the sender may act on (RFC 8972, section 4).
func (r *Reply) UsableTLVs() []TLV {
	if slices.ContainsFunc(r.TLVs, func(tlv TLV) bool { return tlv.Flags&IntegrityFailed != 0 }) {
		return nil
	}

	var usable []TLV
	for _, tlv := range r.TLVs {
		if tlv.Flags&Malformed != 0 || len(tlv.Truncated) > 0 {
			break
		}
		if tlv.Flags&Unrecognized == 0 {
			usable = append(usable, tlv)
		}
	}
	return usable
}
