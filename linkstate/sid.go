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

// SIDs returns the prefix, adjacency or LAN adjacency SIDs of a type.
func (t TLVs) SIDs(typ Type) (list []SID) {
	for have, value := range t.All() {
		// A label has three bytes and an index four; all before them is even.
		size := 4 - len(value)%2
		if have != typ || len(value) < 4+size {
			continue
		}
		sid := SID{
			Flags: value[0], Algorithm: value[1], Neighbor: value[4 : len(value)-size],
			Value: uint32(be(value[len(value)-size:])), IsIndex: size == 4,
		}
		if !sid.IsIndex {
			sid.Value &= MaxLabel
		}
		list = append(list, sid)
	}
	return list
}

// WithAdjacencyLabel adds an Adj-SID that has the V and L flags of IS-IS.
func (t TLVs) WithAdjacencyLabel(label uint32) TLVs {
	return t.With(AdjacencySID, string([]byte{0x30, 0, 0, 0, byte(label >> 16), byte(label >> 8), byte(label)}))
}

// MaxLabel is the highest MPLS label.
const MaxLabel = 1<<20 - 1

// LabelRange is a block of labels.
type LabelRange struct{ First, Size uint32 }

// LabelRanges returns the blocks of an SR Capabilities or SR Local Block TLV.
func (t TLVs) LabelRanges(typ Type) (list []LabelRange) {
	const flagsLen, entryLen = 2, 10
	value, _ := t.Get(typ)
	for value = value[min(flagsLen, len(value)):]; len(value) >= entryLen && be(value[5:7]) == 3; value = value[entryLen:] {
		list = append(list, LabelRange{First: uint32(be(value[7:10])) & MaxLabel, Size: uint32(be(value[:3]))})
	}
	return list
}
