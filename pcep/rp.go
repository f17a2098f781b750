package pcep

// RP is the Request Parameters object (RFC 5440, section 7.4).
type RP struct {
	ID uint32
	// Priority is 1 to 7, highest last, or 0 for none.
	Priority                         uint8
	Reoptimize, Bidirectional, Loose bool
	// SupplyObjective asks for, or announces, the OF in the reply (RFC 5541).
	SupplyObjective bool
	TLVs            TLVs
}

// The flags of the RP object, all in the last byte of its first word.
const (
	rpPriorityMask    = 0x07
	rpReoptimize      = 0x08
	rpBidirectional   = 0x10
	rpLoose           = 0x20
	rpSupplyObjective = 0x80 // RFC 5541, section 3.3
)

// ParseRP reads an RP object.
func ParseRP(o Object) (RP, error) {
	// A word of flags, then the ID.
	fixed, tlvs, err := o.split(2 * wordLen)
	if err != nil {
		return RP{}, err
	}

	flags := fixed[3]
	return RP{
		ID:              wire.Uint32(fixed[wordLen:]),
		Priority:        flags & rpPriorityMask,
		Reoptimize:      flags&rpReoptimize != 0,
		Bidirectional:   flags&rpBidirectional != 0,
		Loose:           flags&rpLoose != 0,
		SupplyObjective: flags&rpSupplyObjective != 0,
		TLVs:            tlvs,
	}, nil
}

// Object encodes the RP object, with the P flag of requests and replies.
func (r RP) Object() Object {
	flags := r.Priority&rpPriorityMask |
		bit[byte](r.Reoptimize, rpReoptimize) |
		bit[byte](r.Bidirectional, rpBidirectional) |
		bit[byte](r.Loose, rpLoose) |
		bit[byte](r.SupplyObjective, rpSupplyObjective)
	body := r.TLVs.appendTo(words(uint32(flags), r.ID))
	return Flags{Process: true}.wrap(ClassRP, typeDefault, body)
}

// RequestIDs returns the IDs of the RP objects in a list. It skips those that are malformed.
func RequestIDs(objects []Object) (ids []uint32) {
	for _, o := range objects {
		if o.Class != ClassRP {
			continue
		}
		if rp, err := ParseRP(o); err == nil {
			ids = append(ids, rp.ID)
		}
	}
	return ids
}
