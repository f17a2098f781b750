package pcep

import (
	"math"
	"net/netip"
	"slices"
)

// Operation is an LSP's operational status.
type Operation uint8

// The statuses that we set. There are also active, going-down and going-up.
const (
	Down Operation = iota
	Up
)

var operationNames = map[Operation]string{0: "down", 1: "up", 2: "active", 3: "going-down", 4: "going-up"}

func (o Operation) String() string { return nameOf(operationNames, o, "status") }

// LSPError is the LSP-ERROR-CODE TLV: why an LSP is down. 0 is no error.
type LSPError uint8

// The errors that we set (RFC 8231, section 7.3.3).
const (
	LSPUnacceptable LSPError = 4
	LSPInternal     LSPError = 5
	LSPDisabled     LSPError = 6
	LSPPreempted    LSPError = 7
)

var lspErrorNames = map[LSPError]string{
	1: "unknown reason",
	2: "limit of PCE-controlled LSPs reached",
	3: "too many pending updates",
	4: "unacceptable parameters",
	5: "internal error",
	6: "administratively down",
	7: "preempted",
	8: "RSVP signaling error",
}

func (e LSPError) String() string { return nameOf(lspErrorNames, e, "error") }

// MaxPLSPID is the highest PLSP-ID, which like 0 is reserved.
const MaxPLSPID = 1<<20 - 1

// LSP is the LSP object (RFC 8231, section 7.3).
type LSP struct {
	// ID is the PLSP-ID.
	ID uint32
	// These are the D, S, R, A and C flags.
	Delegate, Sync, Remove, Admin, Create bool
	Operation                             Operation
	Name                                  string
	// Source and Endpoint are set if there is an LSP-IDENTIFIERS TLV.
	Source, Endpoint netip.Addr
	Instance, Tunnel uint16
	Error            LSPError
	// PCEAllocation is the P flag: the PCE allocates the binding SID (RFC 9604, section 8).
	PCEAllocation bool
	// TLVs holds all the others.
	TLVs TLVs
}

const (
	tlvName          TLVType = 17
	tlvIdentifiersV4 TLVType = 18
	tlvIdentifiersV6 TLVType = 19
	tlvLSPError      TLVType = 20
)

// The first word of an LSP object is the 20-bit PLSP-ID and then these flags.
const (
	lspDelegate = 0x01
	lspSync     = 0x02
	lspRemove   = 0x04
	lspAdmin    = 0x08
	lspCreate   = 0x80 // RFC 8281, section 5.3.1

	lspPCEAllocation = 0x800

	lspOperationShift = 4
	lspOperationMask  = 0x07
	plspIDShift       = 12
)

// An LSP-IDENTIFIERS TLV holds the sender's address, the LSP ID and tunnel ID in one word, the extended
// tunnel ID, which is as long as an address, and the endpoint's address (RFC 8231, section 7.3.1).
const (
	identifiersV4Len = 3*ipv4Len + wordLen
	identifiersV6Len = 3*ipv6Len + wordLen
)

// ParseLSP reads an LSP object.
func ParseLSP(o Object) (*LSP, error) {
	fixed, tlvs, err := o.split(wordLen)
	if err != nil {
		return nil, err
	}

	flags := fixed[3]
	l := &LSP{
		ID:        wire.Uint32(fixed) >> plspIDShift,
		Delegate:  flags&lspDelegate != 0,
		Sync:      flags&lspSync != 0,
		Remove:    flags&lspRemove != 0,
		Admin:     flags&lspAdmin != 0,
		Create:    flags&lspCreate != 0,
		Operation: Operation(flags >> lspOperationShift & lspOperationMask),

		PCEAllocation: wire.Uint32(fixed)&lspPCEAllocation != 0,
	}

	// A known TLV of the wrong length is kept like an unknown one.
	for _, tlv := range tlvs {
		value := tlv.Value
		switch {
		case tlv.Type == tlvName:
			l.Name = string(value)
		case tlv.Type == tlvLSPError && len(value) == wordLen:
			l.Error = LSPError(min(wire.Uint32(value), math.MaxUint8))
		case tlv.Type == tlvIdentifiersV4 && len(value) == identifiersV4Len:
			l.parseIdentifiers(value, ipv4Len)
		case tlv.Type == tlvIdentifiersV6 && len(value) == identifiersV6Len:
			l.parseIdentifiers(value, ipv6Len)
		default:
			l.TLVs = append(l.TLVs, TLV{Type: tlv.Type, Value: slices.Clone(value)})
		}
	}
	return l, nil
}

func (l *LSP) parseIdentifiers(value []byte, addrLen int) {
	l.Source = addrOf(value[:addrLen])
	l.Instance = wire.Uint16(value[addrLen:])
	l.Tunnel = wire.Uint16(value[addrLen+2:])
	l.Endpoint = addrOf(value[len(value)-addrLen:])
}

func (l *LSP) identifiersTLV() TLV {
	typ := tlvIdentifiersV4
	if l.Source.Is6() {
		typ = tlvIdentifiersV6
	}

	source := l.Source.AsSlice()
	extendedTunnelID := source
	value := slices.Concat(source, words(halves(l.Instance, l.Tunnel)), extendedTunnelID, l.Endpoint.AsSlice())
	return TLV{Type: typ, Value: value}
}

// Object encodes the LSP object.
func (l *LSP) Object() Object {
	tlvs := TLVs{}.withText(tlvName, l.Name)
	if l.Source.IsValid() {
		tlvs = append(tlvs, l.identifiersTLV())
	}
	if l.Error != 0 {
		tlvs = append(tlvs, Uint32TLV(tlvLSPError, uint32(l.Error)))
	}
	tlvs = append(tlvs, l.TLVs...)

	flags := bit[uint32](l.Delegate, lspDelegate) |
		bit[uint32](l.Sync, lspSync) |
		bit[uint32](l.Remove, lspRemove) |
		bit[uint32](l.Admin, lspAdmin) |
		bit[uint32](l.Create, lspCreate) |
		bit[uint32](l.PCEAllocation, lspPCEAllocation) |
		uint32(l.Operation&lspOperationMask)<<lspOperationShift
	return newObject(ClassLSP, words(l.ID<<plspIDShift|flags), tlvs)
}
