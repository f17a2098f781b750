package linkstate

// SID is an SR-MPLS segment identifier (RFC 9085).
type SID struct {
	// Flags mean what the object's protocol says they do.
	Flags uint8
	// Algorithm is that of a prefix SID. Adjacency SIDs have their weight here.
	Algorithm uint8
	// Neighbor is the IGP router ID that a LAN adjacency SID leads to.
	Neighbor string
	// Value is a label, or an index into the SRGB if IsIndex.
	Value   uint32
	IsIndex bool
}

// MaxLabel is the highest MPLS label.
const MaxLabel = 1<<20 - 1

// A SID TLV holds flags, the algorithm or weight, two reserved bytes, a neighbor if it is for a LAN, and a
// label or an index (RFC 9085, sections 2.2.1, 2.2.2 and 2.3.1).
const (
	sidHeaderLen = 4
	labelLen     = 3
	indexLen     = 4

	// The V and L flags of an IS-IS Adj-SID: it holds a label, which has local meaning.
	isisAdjacencyValue = 0x20
	isisAdjacencyLocal = 0x10
)

// SIDs returns the prefix, adjacency or LAN adjacency SIDs of a type.
func (t TLVs) SIDs(typ Type) (list []SID) {
	for have, value := range t.All() {
		if have != typ {
			continue
		}

		// Each IGP puts the V flag elsewhere, so the length decides between label and index:
		// all that stands before the SID has an even length.
		isIndex := len(value)%2 == 0
		sidAt := len(value) - labelLen
		if isIndex {
			sidAt = len(value) - indexLen
		}
		if sidAt < sidHeaderLen {
			continue
		}

		sid := SID{
			Flags:     value[0],
			Algorithm: value[1],
			Neighbor:  value[sidHeaderLen:sidAt],
			Value:     uint32(be(value[sidAt:])),
			IsIndex:   isIndex,
		}
		if !isIndex {
			sid.Value &= MaxLabel
		}
		list = append(list, sid)
	}
	return list
}

// WithAdjacencyLabel adds an Adj-SID that has the V and L flags of IS-IS.
func (t TLVs) WithAdjacencyLabel(label uint32) TLVs {
	value := []byte{
		isisAdjacencyValue | isisAdjacencyLocal,
		0,    // weight
		0, 0, // reserved
		byte(label >> 16), byte(label >> 8), byte(label),
	}
	return t.With(AdjacencySID, string(value))
}

// LabelRange is a block of labels.
type LabelRange struct{ First, Size uint32 }

// LabelRanges returns the blocks of an SR Capabilities or SR Local Block TLV.
func (t TLVs) LabelRanges(typ Type) (list []LabelRange) {
	// After the flags and a reserved byte, each range is its size and a SID/Label sub-TLV with its
	// first label (RFC 9085, sections 2.1.2 and 2.1.4).
	const (
		flagsLen = 2
		sizeLen  = 3
		rangeLen = sizeLen + headerLen + labelLen
	)
	value, _ := t.Get(typ)
	ranges := value[min(flagsLen, len(value)):]

	for len(ranges) >= rangeLen {
		subTLV := ranges[sizeLen:rangeLen]
		holdsLabel := be(subTLV[typeLen:headerLen]) == labelLen
		if !holdsLabel {
			break
		}
		list = append(list, LabelRange{
			First: uint32(be(subTLV[headerLen:])) & MaxLabel,
			Size:  uint32(be(ranges[:sizeLen])),
		})
		ranges = ranges[rangeLen:]
	}
	return list
}
