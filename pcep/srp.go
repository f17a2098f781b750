package pcep

// SRP is the Stateful Request Parameters object, whose ID ties a PCC's answer to a PCE's request
// (RFC 8231, section 7.2).
type SRP struct {
	ID     uint32
	Remove bool
	Setup  SetupType
}

// srpRemove is the R flag (RFC 8281, section 5.2).
const srpRemove = 0x01

// ParseSRP reads an SRP object.
func ParseSRP(o Object) (*SRP, error) {
	// A word of flags, then the ID.
	fixed, tlvs, err := o.split(2 * wordLen)
	if err != nil {
		return nil, err
	}
	return &SRP{
		ID:     wire.Uint32(fixed[wordLen:]),
		Remove: wire.Uint32(fixed)&srpRemove != 0,
		Setup:  tlvs.SetupType(),
	}, nil
}

// Object encodes the SRP object.
func (s SRP) Object() Object {
	// Without the TLV, the setup type is RSVP-TE (RFC 8408, section 4).
	var tlvs TLVs
	if s.Setup != SetupRSVP {
		tlvs = TLVs{s.Setup.TLV()}
	}
	return newObject(ClassSRP, words(bit[uint32](s.Remove, srpRemove), s.ID), tlvs)
}
