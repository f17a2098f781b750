package pcep

import (
	"math"
	"slices"
)

// The flags of the STATEFUL-PCE-CAPABILITY TLV (RFC 8231, section 7.1.1; RFC 8281, section 4.1).
const (
	CanUpdate   uint32 = 1
	CanInitiate uint32 = 4
)

// Unlimited is the MSD (Maximum SID Depth) of a speaker that sets no limit.
const Unlimited = math.MaxInt32

// Stateful is what an Open says of stateful PCEP and segment routing.
type Stateful struct {
	// Enabled says that there is a STATEFUL-PCE-CAPABILITY TLV, with these Flags.
	Enabled bool
	Flags   uint32
	// Setups is nil where the Open lists none.
	Setups []SetupType
	// MSD and MSDv6 are the longest SR-MPLS and SRv6 segment lists.
	MSD, MSDv6 int
	// ListsPolicy says that the SR Policy association is in the ASSOC-Type-List,
	// and Policy that the SRPOLICY-CAPABILITY TLV is there as well.
	ListsPolicy, Policy bool
	// Disjoint says that the disjoint association is in the ASSOC-Type-List.
	Disjoint bool
	// Stateless offers PCReq and PCRep for SR Policies. It is written, not read.
	Stateless bool
}

const (
	tlvSRCapability     TLVType = 26
	tlvSRv6Capability   TLVType = 27
	tlvSetupCapability  TLVType = 34
	tlvAssociationTypes TLVType = 35
	tlvPolicyCapability TLVType = 71

	// srUnlimited is the X flag of the SR-PCE-CAPABILITY sub-TLV, whose last byte is the MSD
	// (RFC 8664, section 4.1.2).
	srUnlimited = 1 << 8
	// policyStateless is the L flag of the SRPOLICY-CAPABILITY TLV (RFC 9862, section 5.1).
	policyStateless = 0x10
	// msdEncapsulate is the SRv6 MSD type "Maximum H.Encaps" (RFC 9352).
	msdEncapsulate = 44
)

// Supports says whether the speaker can set a path up this way.
func (s Stateful) Supports(setup SetupType) bool {
	if s.Setups == nil { // A speaker that lists none has only RSVP-TE (RFC 8408, section 3).
		return setup == SetupRSVP
	}
	return slices.Contains(s.Setups, setup)
}

// Depth returns the MSD for a setup type.
func (s Stateful) Depth(setup SetupType) int {
	if setup == SetupSRv6 {
		return s.MSDv6
	}
	return s.MSD
}

// Stateful reads the capabilities. Its error is a fatal *Error.
func (o Open) Stateful() (s Stateful, _ error) {
	s = Stateful{MSD: Unlimited, MSDv6: Unlimited}
	s.Flags, s.Enabled = o.TLVs.Uint32(TLVStateful)
	s.ListsPolicy = o.listsAssociation(associationPolicy)
	s.Disjoint = o.listsAssociation(associationDisjoint)
	_, hasPolicyCapability := o.TLVs.Get(tlvPolicyCapability)
	s.Policy = s.ListsPolicy && hasPolicyCapability

	var subTLVs TLVs
	setupCapability, listsSetups := o.TLVs.Get(tlvSetupCapability)
	if listsSetups {
		var err error
		s.Setups, subTLVs, err = parseSetupCapability(setupCapability)
		if err != nil {
			return s, err
		}
	}

	// Early implementations put the SR capability in the Open itself and list no setup types
	// (RFC 8664, appendix A). From them, a capability of all zeros sets no limit.
	sr, hasSR := append(subTLVs, o.TLVs...).Uint32(tlvSRCapability)
	isEarly := hasSR && !listsSetups
	if isEarly {
		s.Setups = []SetupType{SetupRSVP, SetupSRMPLS}
	}
	unlimited := sr&srUnlimited != 0 || (isEarly && sr == 0)
	if hasSR && !unlimited && s.Supports(SetupSRMPLS) {
		s.MSD = int(uint8(sr))
	}

	srv6, hasSRv6 := subTLVs.Get(tlvSRv6Capability)
	s.MSDv6 = parseSRv6Depth(srv6)

	// A listed setup type needs its sub-TLV (RFC 8664 and RFC 9603, section 5.1).
	switch {
	case s.Supports(SetupSRMPLS) && !hasSR:
		return s, ErrSRCapabilityMissing.Fatalf("in the Open")
	case s.Supports(SetupSRv6) && !hasSRv6:
		return s, ErrSRv6CapMissing.Fatalf("in the Open")
	}
	return s, nil
}

// listsAssociation says whether a type is in the ASSOC-Type-List TLV (RFC 8697, section 4.1).
func (o Open) listsAssociation(typ uint16) bool {
	const entryLen = 2
	list, _ := o.TLVs.Get(tlvAssociationTypes)
	for len(list) >= entryLen {
		if wire.Uint16(list) == typ {
			return true
		}
		list = list[entryLen:]
	}
	return false
}

// parseSetupCapability reads a PATH-SETUP-TYPE-CAPABILITY TLV: three reserved bytes, a count, that many
// setup types of one byte, padding, and sub-TLVs (RFC 8408, section 3).
func parseSetupCapability(value []byte) ([]SetupType, TLVs, error) {
	count := 0
	if len(value) >= wordLen {
		count = int(value[3])
	}
	listEnd := wordLen + count
	if count == 0 || listEnd > len(value) {
		return nil, nil, ErrMalformedObject.Fatalf("PATH-SETUP-TYPE-CAPABILITY")
	}

	setups := make([]SetupType, count)
	for i, setup := range value[wordLen:listEnd] {
		setups[i] = SetupType(setup)
	}

	subTLVs, err := parseTLVs(value[min(padded(listEnd), len(value)):])
	if err != nil {
		return setups, nil, ErrMalformedObject.Fatalf("PATH-SETUP-TYPE-CAPABILITY: %v", err)
	}
	return setups, subTLVs, nil
}

// parseSRv6Depth returns the longest segment list that an SRv6-PCE-CAPABILITY sub-TLV allows. That holds
// a word of flags and then pairs of MSD type and value (RFC 9603, section 4.1.1).
func parseSRv6Depth(value []byte) int {
	const pairLen = 2
	depth := Unlimited
	for pairs := value[min(wordLen, len(value)):]; len(pairs) >= pairLen; pairs = pairs[pairLen:] {
		if pairs[0] == msdEncapsulate {
			depth = max(1, int(pairs[1])) // One SID needs no SRH.
		}
	}
	return depth
}

// StatefulTLVs encodes the capabilities for an Open.
func (d *Dialect) StatefulTLVs(s Stateful) (tlvs TLVs) {
	if s.Enabled {
		tlvs = append(tlvs, Uint32TLV(TLVStateful, s.Flags))
	}
	if d.onos { // ONOS takes only the early form (RFC 8664, appendix A).
		return append(tlvs, s.srCapability())
	}

	tlvs = append(tlvs, s.setupCapability())
	if types := s.associationTypes(); types != nil {
		tlvs = append(tlvs, TLV{Type: tlvAssociationTypes, Value: types})
	}
	if s.Policy {
		tlvs = append(tlvs, Uint32TLV(tlvPolicyCapability, bit[uint32](s.Stateless, policyStateless)))
	}
	return tlvs
}

// associationTypes returns the value of the ASSOC-Type-List TLV, or nil.
func (s Stateful) associationTypes() []byte {
	var types []byte
	if s.Policy {
		types = wire.AppendUint16(types, associationPolicy)
	}
	if s.Disjoint {
		types = wire.AppendUint16(types, associationDisjoint)
	}
	return types
}

func (s Stateful) setupCapability() TLV {
	value := words(uint32(len(s.Setups)))
	var subTLVs TLVs
	for _, setup := range s.Setups {
		value = append(value, byte(setup))
		switch setup {
		case SetupSRMPLS:
			subTLVs = append(subTLVs, s.srCapability())
		case SetupSRv6:
			subTLVs = append(subTLVs, s.srv6Capability())
		}
	}

	// pola 1.3.0 closes on a TLV whose length is no multiple of four, so a sub-TLV with padding goes first.
	// Otherwise SR-MPLS does, because FRR stops reading at what it does not know.
	paddingOf := func(t TLV) int { return padded(len(t.Value)) - len(t.Value) }
	slices.SortStableFunc(subTLVs, func(a, b TLV) int { return paddingOf(b) - paddingOf(a) })

	if len(subTLVs) > 0 {
		value = subTLVs.appendTo(pad(value))

		// RFC 8408, section 3: the length leaves out the last padding.
		value = value[:len(value)-paddingOf(subTLVs[len(subTLVs)-1])]
	}
	return TLV{Type: tlvSetupCapability, Value: value}
}

func (s Stateful) srCapability() TLV {
	if s.MSD == Unlimited {
		return Uint32TLV(tlvSRCapability, srUnlimited)
	}
	return Uint32TLV(tlvSRCapability, uint32(s.MSD))
}

func (s Stateful) srv6Capability() TLV {
	value := words(0) // No flags.
	if s.MSDv6 != Unlimited {
		value = append(value, msdEncapsulate, byte(s.MSDv6))
	}
	return TLV{Type: tlvSRv6Capability, Value: value}
}
