package pcep

import "net/netip"

const (
	// policyAssociationID is always the same, since the color and endpoint identify the policy
	// (RFC 9862, section 4.4).
	policyAssociationID = 1
	// colorLen is that of the color, which precedes the endpoint in the Extended Association ID TLV.
	colorLen = 4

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
	a, err := parseAssociation(o)
	if err != nil {
		return nil, err
	}
	return a.policy()
}

func (a association) policy() (*Policy, error) {
	extendedID, _ := a.tlvs.Get(tlvExtendedID)
	pathID, _ := a.tlvs.Get(tlvPathID)

	hasEndpoint := len(extendedID) == colorLen+ipv4Len || len(extendedID) == colorLen+ipv6Len
	hasColor := hasEndpoint && wire.Uint32(extendedID) != 0
	namesPolicy := a.id == policyAssociationID && a.source.IsValid() && hasColor
	switch {
	case a.typ != associationPolicy:
		return nil, ErrAssociationType.Errorf("type %d", a.typ)
	case !namesPolicy:
		return nil, ErrPolicyMismatch.Errorf("want association ID 1, a color and an endpoint")
	case len(pathID) != pathIDLen:
		return nil, ErrPolicyTLVMissing.Errorf("SRPOLICY-CPATH-ID")
	}

	preference, given := a.tlvs.Uint32(tlvPreference)
	if !given {
		preference = DefaultPreference
	}
	return &Policy{
		PolicyID: PolicyID{
			Headend:  a.source,
			Endpoint: addrOf(extendedID[colorLen:]),
			Color:    wire.Uint32(extendedID),
		},
		PathID:     parsePathID(pathID),
		Preference: preference,
		Name:       a.tlvs.text(tlvPolicyName),
		PathName:   a.tlvs.text(tlvPathName),
	}, nil
}

func (p *Policy) object() Object {
	tlvs := TLVs{
		{Type: tlvExtendedID, Value: append(words(p.Color), p.Endpoint.AsSlice()...)},
		{Type: tlvPathID, Value: encodePathID(p.PathID)},
		Uint32TLV(tlvPreference, p.Preference),
	}
	tlvs = tlvs.withText(tlvPolicyName, p.Name)
	tlvs = tlvs.withText(tlvPathName, p.PathName)

	return association{typ: associationPolicy, id: policyAssociationID, source: p.Headend, tlvs: tlvs}.object()
}

// The offsets in the SRPOLICY-CPATH-ID TLV, which starts with the origin and three reserved bytes
// (RFC 9862, section 4.5.2). The originator always has 16 bytes: an IPv4 address follows 12 zeros.
const (
	pathASNAt           = 4
	pathOriginatorAt    = 8
	pathDiscriminatorAt = 24
	pathIDLen           = 28

	originatorZerosLen = ipv6Len - ipv4Len
)

func parsePathID(value []byte) PathID {
	originator := value[pathOriginatorAt:pathDiscriminatorAt]
	isIPv4 := [originatorZerosLen]byte(originator) == [originatorZerosLen]byte{}
	if isIPv4 {
		originator = originator[originatorZerosLen:]
	}

	return PathID{
		Origin:        value[0],
		ASN:           wire.Uint32(value[pathASNAt:]),
		Originator:    addrOf(originator),
		Discriminator: wire.Uint32(value[pathDiscriminatorAt:]),
	}
}

func encodePathID(id PathID) []byte {
	originator := id.Originator.AsSlice()

	value := make([]byte, pathIDLen)
	value[0] = id.Origin
	wire.PutUint32(value[pathASNAt:], id.ASN)
	copy(value[pathDiscriminatorAt-len(originator):], originator)
	wire.PutUint32(value[pathDiscriminatorAt:], id.Discriminator)
	return value
}
