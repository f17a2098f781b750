package pcep

import (
	"net/netip"
	"slices"
)

// SRP is the Stateful Request Parameters object.
type SRP struct {
	ID     uint32
	Remove bool
	Setup  SetupType
}

// ParseSRP reads an SRP object.
func ParseSRP(o Object) (*SRP, error) {
	b, tlvs, err := o.split(8)
	if err != nil {
		return nil, err
	}
	return &SRP{wire.Uint32(b[4:]), b[3]&1 != 0, tlvs.SetupType()}, nil
}

// Object encodes the SRP object.
func (s SRP) Object() Object {
	var tlvs TLVs
	if s.Setup != SetupRSVP {
		tlvs = TLVs{s.Setup.TLV()}
	}
	return newObject(ClassSRP, words(bit[uint32](s.Remove, 1), s.ID), tlvs)
}

// Operation is an LSP's operational status.
type Operation uint8

// The statuses that we set. There are also active, going-down and going-up.
const (
	Down Operation = iota
	Up
)

func (o Operation) String() string {
	return nameOf(map[Operation]string{0: "down", 1: "up", 2: "active", 3: "going-down", 4: "going-up"}, o, "status")
}

// LSPError is the LSP-ERROR-CODE TLV: why an LSP is down. 0 is no error.
type LSPError uint8

// The errors that we set (RFC 8231, section 7.3.3).
const (
	LSPUnacceptable LSPError = 4
	LSPInternal     LSPError = 5
	LSPDisabled     LSPError = 6
	LSPPreempted    LSPError = 7
)

func (e LSPError) String() string {
	return nameOf(map[LSPError]string{
		1: "unknown reason", 2: "limit of PCE-controlled LSPs reached", 3: "too many pending updates", 4: "unacceptable parameters",
		5: "internal error", 6: "administratively down", 7: "preempted", 8: "RSVP signaling error",
	}, e, "error")
}

// MaxPLSPID is the highest PLSP-ID, which like 0 is reserved.
const MaxPLSPID = 1<<20 - 1

// LSP is the LSP object.
type LSP struct {
	ID                                    uint32
	Delegate, Sync, Remove, Admin, Create bool
	Operation                             Operation
	Name                                  string
	// Source and Endpoint are set if there is an LSP-IDENTIFIERS TLV.
	Source, Endpoint netip.Addr
	Instance, Tunnel uint16
	Error            LSPError
	// TLVs holds all the others.
	TLVs TLVs
}

const (
	tlvName          TLVType = 17
	tlvIdentifiersV4 TLVType = 18
	tlvIdentifiersV6 TLVType = 19
	tlvLSPError      TLVType = 20
)

// ParseLSP reads an LSP object.
func ParseLSP(o Object) (*LSP, error) {
	b, tlvs, err := o.split(4)
	if err != nil {
		return nil, err
	}
	flags := b[3]
	l := &LSP{
		ID: wire.Uint32(b) >> 12, Delegate: flags&1 != 0, Sync: flags&2 != 0, Remove: flags&4 != 0, Admin: flags&8 != 0,
		Operation: Operation(flags >> 4 & 7), Create: flags&0x80 != 0,
	}
	for _, tlv := range tlvs {
		switch v := tlv.Value; {
		case tlv.Type == tlvName:
			l.Name = string(v)
		case tlv.Type == tlvLSPError && len(v) == 4:
			l.Error = LSPError(min(wire.Uint32(v), 255))
		case tlv.Type == tlvIdentifiersV4 && len(v) == 16, tlv.Type == tlvIdentifiersV6 && len(v) == 52:
			size := (len(v) - 4) / 3
			l.Source, l.Endpoint = addrOf(v[:size]), addrOf(v[len(v)-size:])
			l.Instance, l.Tunnel = wire.Uint16(v[size:]), wire.Uint16(v[size+2:])
		default:
			l.TLVs = append(l.TLVs, TLV{tlv.Type, slices.Clone(v)})
		}
	}
	return l, nil
}

// Object encodes the LSP object.
func (l *LSP) Object() Object {
	tlvs := TLVs{}.withText(tlvName, l.Name)
	if l.Source.IsValid() {
		source := l.Source.AsSlice()
		value := slices.Concat(source, words(uint32(l.Instance)<<16|uint32(l.Tunnel)), source, l.Endpoint.AsSlice())
		tlvs = append(tlvs, TLV{tlvIdentifiersV4 + bit[TLVType](l.Source.Is6(), 1), value})
	}
	if l.Error != 0 {
		tlvs = append(tlvs, Uint32TLV(tlvLSPError, uint32(l.Error)))
	}
	flags := bit[uint32](l.Delegate, 1) | bit[uint32](l.Sync, 2) | bit[uint32](l.Remove, 4) | bit[uint32](l.Admin, 8) |
		uint32(l.Operation&7)<<4 | bit[uint32](l.Create, 0x80)
	return newObject(ClassLSP, words(l.ID<<12|flags), append(tlvs, l.TLVs...))
}
