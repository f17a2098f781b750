package pcep

// SVEC ties requests together, to be computed at once and perhaps diverse (RFC 5440, section 7.13).
type SVEC struct {
	Flags
	// Link, Node and SRLG say what the paths may not have in common.
	Link, Node, SRLG bool
	Requests         []uint32
	// Attributes hold for the set as a whole (RFC 5541).
	Attributes Attributes
}

// The flags of the SVEC object.
const (
	svecLinkDiverse = 0x01
	svecNodeDiverse = 0x02
	svecSRLGDiverse = 0x04
)

// ParseSVEC reads an SVEC object.
func ParseSVEC(o Object) (SVEC, error) {
	// A word of flags, then a word for each request ID.
	if len(o.Body) < wordLen {
		return SVEC{}, malformed("SVEC object is empty")
	}

	flags := wire.Uint32(o.Body)
	s := SVEC{
		Flags: o.flags(),
		Link:  flags&svecLinkDiverse != 0,
		Node:  flags&svecNodeDiverse != 0,
		SRLG:  flags&svecSRLGDiverse != 0,
	}
	for ids := o.Body[wordLen:]; len(ids) >= wordLen; ids = ids[wordLen:] {
		s.Requests = append(s.Requests, wire.Uint32(ids))
	}
	return s, nil
}

// setObjects encodes each SVEC, followed by its attributes.
func setObjects(sets []SVEC) []Object {
	var list []Object
	for _, s := range sets {
		flags := bit[uint32](s.Link, svecLinkDiverse) |
			bit[uint32](s.Node, svecNodeDiverse) |
			bit[uint32](s.SRLG, svecSRLGDiverse)
		body := append(words(flags), words(s.Requests...)...)

		list = append(list, s.wrap(ClassSVEC, typeDefault, body))
		list = append(list, s.Attributes.objects(objectiveFirst)...)
	}
	return list
}
