package pcep

import (
	"net/netip"
	"slices"
)

const (
	associationPolicy = 6

	tlvExtendedID TLVType = 31
	tlvPolicyName TLVType = 56
	tlvPathID     TLVType = 57
	tlvPathName   TLVType = 58
	tlvPreference TLVType = 59

	// DefaultPreference is that of a candidate path that gives none.
	DefaultPreference = 100
)

// Where a candidate path comes from (RFC 9256, section 2.3).
const (
	OriginPCEP   uint8 = 10
	OriginConfig uint8 = 30
)

// Policy is the SR Policy association (RFC 9862).
type Policy struct {
	PolicyID
	PathID
	Preference     uint32
	Name, PathName string
}

// PolicyID identifies an SR Policy.
type PolicyID struct {
	Headend, Endpoint netip.Addr
	Color             uint32
}

// PathID identifies a candidate path within its policy.
type PathID struct {
	Origin        uint8
	ASN           uint32
	Originator    netip.Addr
	Discriminator uint32
}

// ParsePolicy reads an ASSOCIATION object. Unless the object is malformed, its
// error is an *Error.
func ParsePolicy(o Object) (*Policy, error) {
	b, tlvs, err := o.split(8 + map[uint8]int{1: 4, 2: 16}[o.Type])
	if err != nil {
		return nil, err
	}
	id, _ := tlvs.Get(tlvExtendedID)
	path, _ := tlvs.Get(tlvPathID)
	switch typ := wire.Uint16(b[4:]); {
	case typ != associationPolicy:
		return nil, ErrAssociationType.Errorf("type %d", typ)
	case len(id) != 8 && len(id) != 20 || wire.Uint32(id) == 0 || wire.Uint16(b[6:]) != 1 || len(b) == 8:
		return nil, ErrPolicyMismatch.Errorf("want association ID 1, a color and an endpoint")
	case len(path) != 28:
		return nil, ErrPolicyTLVMissing.Errorf("SRPOLICY-CPATH-ID")
	}
	p := &Policy{
		PolicyID:   PolicyID{Headend: addrOf(b[8:]), Endpoint: addrOf(id[4:]), Color: wire.Uint32(id)},
		PathID:     PathID{path[0], wire.Uint32(path[4:]), addrOf(path[8:24]), wire.Uint32(path[24:])},
		Preference: DefaultPreference,
	}
	if [12]byte(path[8:20]) == [12]byte{} {
		p.Originator = addrOf(path[20:24])
	}
	if preference, given := tlvs.Uint32(tlvPreference); given {
		p.Preference = preference
	}
	p.Name, p.PathName = tlvs.text(tlvPolicyName), tlvs.text(tlvPathName)
	return p, nil
}

func (t TLVs) text(typ TLVType) string {
	value, _ := t.Get(typ)
	return string(value)
}

func (t TLVs) withText(typ TLVType, text string) TLVs {
	if text == "" {
		return t
	}
	return append(t, TLV{typ, []byte(text)})
}

func (p *Policy) object() Object {
	originator := p.Originator.AsSlice()
	tlvs := TLVs{
		{tlvExtendedID, append(words(p.Color), p.Endpoint.AsSlice()...)},
		{tlvPathID, slices.Concat(words(uint32(p.Origin)<<24, p.ASN), make([]byte, 16-len(originator)), originator, words(p.Discriminator))},
		Uint32TLV(tlvPreference, p.Preference),
	}.withText(tlvPolicyName, p.Name).withText(tlvPathName, p.PathName)
	o := newObject(ClassAssociation, append(words(0, associationPolicy<<16|1), p.Headend.AsSlice()...), tlvs)
	o.Type += bit[uint8](p.Headend.Is6(), 1)
	return o
}
