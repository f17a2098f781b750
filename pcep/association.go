package pcep

import "net/netip"

// The association types that this package parses.
const (
	associationDisjoint = 2 // RFC 8800, section 5.1
	associationPolicy   = 6 // RFC 9862, section 4
)

// The body of an ASSOCIATION object starts with two reserved bytes, and two each of flags, type and ID. Then
// come the source address and TLVs (RFC 8697, section 6.1).
const (
	associationFlagsAt  = 2
	associationTypeAt   = 4
	associationIDAt     = 6
	associationSourceAt = 8

	// associationRemove is the R flag, and allAssociations the ID with which it stands for every group of a source.
	associationRemove = 1
	allAssociations   = 0xffff

	tlvGlobalSource TLVType = 30
	tlvExtendedID   TLVType = 31
)

// association is what ASSOCIATION objects of all types have in common.
type association struct {
	typ, id uint16
	// source is zero if the object is of neither address family.
	source netip.Addr
	remove bool
	tlvs   TLVs
}

func parseAssociation(o Object) (association, error) {
	fixed, tlvs, err := o.split(associationSourceAt + addrLenOfType(o.Type))
	if err != nil {
		return association{}, err
	}
	return association{
		typ:    wire.Uint16(fixed[associationTypeAt:]),
		id:     wire.Uint16(fixed[associationIDAt:]),
		source: addrOf(fixed[associationSourceAt:]),
		remove: wire.Uint16(fixed[associationFlagsAt:])&associationRemove != 0,
		tlvs:   tlvs,
	}, nil
}

func (a association) object() Object {
	header := words(bit[uint32](a.remove, associationRemove), halves(a.typ, a.id))
	o := newObject(ClassAssociation, append(header, a.source.AsSlice()...), a.tlvs)
	o.Type = typeOfAddr(a.source)
	return o
}
