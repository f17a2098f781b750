package binding

import (
	"encoding/binary"
	"fmt"
	"net/netip"

	"github.com/pcc-agent/pcc-agent/pcep"
)

// Type is the Binding Type, BT (RFC 9604, section 4).
type Type uint8

// The registered binding types.
const (
	TypeLabel Type = iota
	TypeStackEntry
	TypeSRv6
	TypeSRv6Structure
)

// BehaviorEncaps is the endpoint behavior End.B6.Encaps (RFC 8986, section 10.2).
const BehaviorEncaps = 14

const (
	// A value starts with the binding type, the flags and two reserved bytes.
	fixedLen   = 4
	flagRemove = 0x80

	// A label stack entry has the label in its first 20 bits (RFC 3032, section 2.1).
	labelShift    = 12
	bottomOfStack = 1 << 8
	maxTTL        = 255

	// With TypeSRv6Structure, the SID is followed by two reserved bytes, the behavior and four lengths.
	sidLen      = 16
	sidBits     = 128
	behaviorAt  = sidLen + 2
	structureAt = behaviorAt + 2

	// The legacy form is a binding type of two bytes, and a label stack entry.
	legacyTypeLen = 2
	legacyLen     = 6
)

// valueLens holds the length of the binding value for each type.
var valueLens = [...]int{TypeLabel: 3, TypeStackEntry: 4, TypeSRv6: 16, TypeSRv6Structure: 24}

// TypeFor returns the plainest binding type of a data plane.
func TypeFor(setup pcep.SetupType) Type {
	if setup == pcep.SetupSRv6 {
		return TypeSRv6
	}
	return TypeLabel
}

// IsKnown says that the type is one of RFC 9604's.
func (t Type) IsKnown() bool { return int(t) < len(valueLens) }

// Fits says whether the type is for a data plane.
func (t Type) Fits(setup pcep.SetupType) bool {
	isSRv6 := t == TypeSRv6 || t == TypeSRv6Structure
	return t.IsKnown() && isSRv6 == (setup == pcep.SetupSRv6)
}

// Structure is the lengths in bits of the parts of an SRv6 SID (RFC 9604, section 4.1).
type Structure struct {
	Block, Node, Function, Argument uint8
}

// TLV is a TE-PATH-BINDING TLV.
type TLV struct {
	Type Type
	// Remove is the R flag.
	Remove bool
	// SID is zero in an empty TLV, which asks the PCC to allocate one, and if the type is not known.
	SID SID
	// Behavior and Structure are set with TypeSRv6Structure.
	Behavior  uint16
	Structure Structure
	// Legacy says that it came in the form of FRR's pathd and of older Cisco routers. That has no R flag: each
	// message says all there is.
	Legacy bool
}

// Encode returns the TLV in the form of the RFC.
func (t TLV) Encode() pcep.TLV {
	value := make([]byte, fixedLen)
	value[0] = byte(t.Type)
	if t.Remove {
		value[1] = flagRemove
	}

	switch {
	case t.SID.IsZero():
	case t.Type == TypeLabel:
		value = binary.BigEndian.AppendUint32(value, t.SID.Label<<labelShift)[:fixedLen+valueLens[TypeLabel]]
	case t.Type == TypeStackEntry:
		value = binary.BigEndian.AppendUint32(value, t.SID.Label<<labelShift|bottomOfStack|maxTTL)
	case t.Type == TypeSRv6:
		value = append(value, t.SID.Addr.AsSlice()...)
	default:
		value = append(value, t.SID.Addr.AsSlice()...)
		value = binary.BigEndian.AppendUint32(value, uint32(t.Behavior))
		value = append(value, t.Structure.Block, t.Structure.Node, t.Structure.Function, t.Structure.Argument)
	}
	return pcep.TLV{Type: pcep.TLVBinding, Value: value}
}

// EncodeLegacy returns a label in the legacy form, whose TLV type is a code point.
func EncodeLegacy(typ pcep.TLVType, label uint32) pcep.TLV {
	return pcep.TLV{Type: typ, Value: binary.BigEndian.AppendUint32(make([]byte, legacyTypeLen), label<<labelShift)}
}

// Parse reads the value of a TE-PATH-BINDING TLV.
func Parse(value []byte) (TLV, *pcep.Error) {
	if len(value) < fixedLen {
		return TLV{}, pcep.ErrMalformedObject.Errorf("a TE-PATH-BINDING TLV of %d bytes", len(value))
	}

	t := TLV{Type: Type(value[0]), Remove: value[1]&flagRemove != 0}
	body := value[fixedLen:]
	if len(body) == 0 || !t.Type.IsKnown() {
		return t, nil
	}
	if len(body) != valueLens[t.Type] {
		return t, pcep.ErrMalformedObject.Errorf("%d bytes for binding type %d", len(value), t.Type)
	}

	if t.Type.Fits(pcep.SetupSRMPLS) {
		t.SID.Label = labelIn(body)
		if !t.SID.IsValid() {
			return t, pcep.ErrBadLabel.Errorf("binding label %d is reserved", t.SID.Label)
		}
		return t, nil
	}

	t.SID.Addr = netip.AddrFrom16([sidLen]byte(body))
	if !t.SID.IsValid() {
		return t, pcep.ErrBindingInvalid.Errorf("%v is no unicast IPv6 address", t.SID)
	}
	if t.Type == TypeSRv6 {
		return t, nil
	}

	lengths := body[structureAt:]
	t.Behavior = binary.BigEndian.Uint16(body[behaviorAt:])
	t.Structure = Structure{Block: lengths[0], Node: lengths[1], Function: lengths[2], Argument: lengths[3]}
	total := int(lengths[0]) + int(lengths[1]) + int(lengths[2]) + int(lengths[3])
	if total > sidBits || t.Behavior == 0 {
		return t, pcep.ErrBadSIDStructure.Errorf("binding SID %v has %d bits and behavior %d", t.SID, total, t.Behavior)
	}
	return t, nil
}

// labelIn returns the first 20 bits of at least three bytes.
func labelIn(b []byte) uint32 {
	var entry [4]byte
	copy(entry[:], b)
	return binary.BigEndian.Uint32(entry[:]) >> labelShift
}

// ParseLegacy reads the value of a legacy TLV. Its type is for experiments, so a value that is no label is no fault.
func ParseLegacy(value []byte) (TLV, bool) {
	if len(value) != legacyLen || binary.BigEndian.Uint16(value) > uint16(TypeStackEntry) {
		return TLV{}, false
	}
	t := TLV{SID: SID{Label: labelIn(value[legacyTypeLen:])}, Legacy: true}
	return t, t.SID.IsValid()
}

// In returns the binding TLVs of an LSP object, or the error that rejects its message (RFC 9604, sections 5 and 8).
// legacy is the type of the legacy TLV, or 0. That counts only if there is none of the RFC's.
func In(lsp *pcep.LSP, legacy pcep.TLVType) ([]TLV, *pcep.Error) {
	var list []TLV
	types := map[SID]Type{}
	for _, raw := range lsp.TLVs {
		if raw.Type != pcep.TLVBinding {
			continue
		}
		if lsp.PCEAllocation {
			return nil, pcep.ErrPCECCNotNegotiated.Fatalf("the P flag with a binding SID")
		}

		t, refusal := Parse(raw.Value)
		if other, seen := types[t.SID]; refusal == nil && seen && other != t.Type {
			refusal = pcep.ErrBindingTypes.Errorf("%v has types %d and %d", t.SID, other, t.Type)
		}
		if refusal != nil {
			refusal.TLVs = pcep.TLVs{raw}
			return nil, refusal
		}

		if !t.SID.IsZero() {
			types[t.SID] = t.Type
		}
		list = append(list, t)
	}

	if value, has := lsp.TLVs.Get(legacy); has && legacy != 0 && list == nil {
		if t, ok := ParseLegacy(value); ok {
			list = append(list, t)
		}
	}
	return list, nil
}

// Forbid returns the error that closes the session if a PCReq or a PCRep has the TLV (RFC 9604, section 5).
func Forbid(m pcep.Message) error {
	if m.Type != pcep.MsgRequest && m.Type != pcep.MsgReply {
		return nil
	}

	for _, o := range m.Objects {
		if o.Class != pcep.ClassLSP {
			continue
		}
		lsp, err := pcep.ParseLSP(o)
		if err != nil {
			continue // The message's own parser deals with that.
		}
		if _, has := lsp.TLVs.Get(pcep.TLVBinding); has {
			return fmt.Errorf("%w: a TE-PATH-BINDING TLV in a %v", pcep.ErrMalformed, m.Type)
		}
	}
	return nil
}

// String explains the TLV.
func (t TLV) String() string {
	text := t.SID.String()
	switch {
	case !t.Type.IsKnown():
		text = "unknown"
	case t.SID.IsZero():
		text = "empty"
	}

	text += fmt.Sprintf(", type %d", t.Type)
	if s := t.Structure; t.Behavior != 0 {
		text += fmt.Sprintf(", behavior %d, structure %d/%d/%d/%d", t.Behavior, s.Block, s.Node, s.Function, s.Argument)
	}
	if t.Remove {
		text += ", remove (R)"
	}
	return text
}
