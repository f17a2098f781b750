package pcep

import (
	"math"
	"slices"
)

// The flags of the STATEFUL-PCE-CAPABILITY TLV.
const (
	CanUpdate   uint32 = 1
	CanInitiate uint32 = 4
)

// Unlimited is the MSD of a speaker that sets no limit.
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
	// Stateless offers PCReq and PCRep for SR Policies. It is written, not read.
	Stateless bool
}

const (
	tlvSRCapability     TLVType = 26
	tlvSRv6Capability   TLVType = 27
	tlvSetupCapability  TLVType = 34
	tlvAssociationTypes TLVType = 35
	tlvPolicyCapability TLVType = 71

	srUnlimited = 1 << 8
	// msdEncapsulate is the SRv6 MSD type "Maximum H.Encaps" (RFC 9352).
	msdEncapsulate = 44
)

// Supports says whether the speaker can set a path up this way.
func (s Stateful) Supports(setup SetupType) bool {
	return slices.Contains(s.Setups, setup) || s.Setups == nil && setup == SetupRSVP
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
	s.Flags, s.Enabled = o.TLVs.Uint32(TLVStateful)
	types, _ := o.TLVs.Get(tlvAssociationTypes)
	for ; len(types) >= 2; types = types[2:] {
		s.ListsPolicy = s.ListsPolicy || wire.Uint16(types) == associationPolicy
	}
	_, s.Policy = o.TLVs.Get(tlvPolicyCapability)
	s.Policy, s.MSD, s.MSDv6 = s.Policy && s.ListsPolicy, Unlimited, Unlimited
	b, listed := o.TLVs.Get(tlvSetupCapability)
	var sub TLVs
	if listed {
		if len(b) < 4 || b[3] == 0 || len(b) < 4+int(b[3]) {
			return s, ErrMalformedObject.Fatalf("PATH-SETUP-TYPE-CAPABILITY")
		}
		for _, setup := range b[4:][:b[3]] {
			s.Setups = append(s.Setups, SetupType(setup))
		}
		var err error
		if sub, err = parseTLVs(b[min(len(b), 4+padded(int(b[3]))):]); err != nil {
			return s, ErrMalformedObject.Fatalf("PATH-SETUP-TYPE-CAPABILITY: %v", err)
		}
	}
	// Before RFC 8664, the SR capability stood in the Open itself.
	sr, hasSR := append(sub, o.TLVs...).Uint32(tlvSRCapability)
	if hasSR && !listed {
		s.Setups = []SetupType{SetupRSVP, SetupSRMPLS}
	}
	if hasSR && sr&srUnlimited == 0 && s.Supports(SetupSRMPLS) && (listed || sr != 0) {
		s.MSD = int(uint8(sr))
	}
	v6, hasV6 := sub.Get(tlvSRv6Capability)
	for v6 = v6[min(4, len(v6)):]; len(v6) >= 2; v6 = v6[2:] {
		if v6[0] == msdEncapsulate {
			s.MSDv6 = max(1, int(v6[1])) // One SID needs no SRH.
		}
	}
	switch {
	case s.Supports(SetupSRMPLS) && !hasSR:
		return s, ErrSRCapabilityMissing.Fatalf("in the Open")
	case s.Supports(SetupSRv6) && !hasV6:
		return s, ErrSRv6CapMissing.Fatalf("in the Open")
	}
	return s, nil
}

// StatefulTLVs encodes the capabilities for an Open.
func (d *Dialect) StatefulTLVs(s Stateful) (tlvs TLVs) {
	if s.Enabled {
		tlvs = append(tlvs, Uint32TLV(TLVStateful, s.Flags))
	}
	sr, v6 := Uint32TLV(tlvSRCapability, srUnlimited), Uint32TLV(tlvSRv6Capability, 0)
	if s.MSD != Unlimited {
		sr = Uint32TLV(tlvSRCapability, uint32(s.MSD))
	}
	if s.MSDv6 != Unlimited {
		v6.Value = append(v6.Value, msdEncapsulate, byte(s.MSDv6))
	}
	if d.onos {
		return append(tlvs, sr)
	}
	list := words(uint32(len(s.Setups)))
	var sub TLVs
	for _, setup := range s.Setups {
		list = append(list, byte(setup))
		sub = append(sub, map[SetupType]TLVs{SetupSRMPLS: {sr}, SetupSRv6: {v6}}[setup]...)
	}
	if len(sub) > 0 { // RFC 8408, section 3: the length leaves out the last padding.
		last := len(sub[len(sub)-1].Value)
		list = sub.append(pad(list))
		list = list[:len(list)-padded(last)+last]
	}
	if tlvs = append(tlvs, TLV{tlvSetupCapability, list}); s.Policy {
		tlvs = append(tlvs, TLV{tlvAssociationTypes, []byte{0, associationPolicy}}, Uint32TLV(tlvPolicyCapability, bit[uint32](s.Stateless, 0x10)))
	}
	return tlvs
}
