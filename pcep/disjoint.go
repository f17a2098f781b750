package pcep

import (
	"cmp"
	"fmt"
	"net/netip"
	"slices"
)

const (
	// associationDisjoint is the association type of a disjoint group (RFC 8800, section 5.1).
	associationDisjoint = 2
	// associationRemove is the R flag, and allAssociations the ID with which it stands for every group of a
	// source (RFC 8697, section 6.1).
	associationRemove = 1
	allAssociations   = 0xffff

	tlvGlobalSource   TLVType = 30
	tlvDisjointConfig TLVType = 46
	tlvDisjointStatus TLVType = 47

	// The objective functions for the fewest shared links, SRLGs and nodes (RFC 8800, section 5.3).
	firstDisjointObjective = 15
	lastDisjointObjective  = 17
)

// Disjointness is the flags of the DISJOINTNESS-CONFIGURATION and DISJOINTNESS-STATUS TLVs (RFC 8800, section 5.2).
type Disjointness uint8

// The L, N, S, P and T flags.
const (
	DisjointLink Disjointness = 1 << iota
	DisjointNode
	DisjointSRLG
	// DisjointShortest gives an LSP the path that it would have in no group.
	DisjointShortest
	// DisjointStrict gives an LSP no path rather than one that is not disjoint.
	DisjointStrict

	knownDisjointness = DisjointStrict<<1 - 1
)

// Kind returns the flags that say what paths must not share.
func (d Disjointness) Kind() Disjointness { return d & (DisjointLink | DisjointNode | DisjointSRLG) }

// String names the kind: link, node, srlg, node-srlg or none. The others imply link.
func (d Disjointness) String() string {
	switch {
	case d&DisjointNode != 0 && d&DisjointSRLG != 0:
		return "node-srlg"
	case d&DisjointNode != 0:
		return "node"
	case d&DisjointSRLG != 0:
		return "srlg"
	case d&DisjointLink != 0:
		return "link"
	default:
		return "none"
	}
}

// DisjointGroup identifies a disjoint group (RFC 8697, section 6.1.4).
type DisjointGroup struct {
	ID     uint16
	Source netip.Addr
	// GlobalSource and ExtendedID are the values of those TLVs, or empty.
	GlobalSource, ExtendedID string
}

// String gives the ID, and the source unless that is unspecified.
func (g DisjointGroup) String() string {
	if g.Source.IsUnspecified() {
		return fmt.Sprint(g.ID)
	}
	return fmt.Sprintf("%d of %v", g.ID, g.Source)
}

// Disjoint is an LSP's association with a disjoint group (RFC 8800).
type Disjoint struct {
	Group DisjointGroup
	// Wanted is the configuration TLV.
	Wanted Disjointness
	// Achieved is the status TLV, if HasStatus is set. Only a PCE sends it.
	Achieved  Disjointness
	HasStatus bool
	// Remove says that the LSP leaves the group.
	Remove bool
}

// isDisjointAssociation says whether an ASSOCIATION object is of type 2.
func isDisjointAssociation(o Object) bool {
	return len(o.Body) >= associationHeaderLen && wire.Uint16(o.Body[4:]) == associationDisjoint
}

// ParseDisjoint reads an ASSOCIATION object. Unless the object is malformed, its error is an *Error.
func ParseDisjoint(o Object) (*Disjoint, error) {
	sourceLen := addrLenOfType(o.Type)
	fixed, tlvs, err := o.split(associationHeaderLen + sourceLen)
	if err != nil {
		return nil, err
	}

	wanted, hasConfig := tlvs.Uint32(tlvDisjointConfig)
	achieved, hasStatus := tlvs.Uint32(tlvDisjointStatus)
	d := &Disjoint{
		Group: DisjointGroup{
			ID:           wire.Uint16(fixed[6:]),
			Source:       addrOf(fixed[associationHeaderLen:]),
			GlobalSource: tlvs.text(tlvGlobalSource),
			ExtendedID:   tlvs.text(tlvExtendedID),
		},
		Wanted:    Disjointness(wanted) & knownDisjointness,
		Achieved:  Disjointness(achieved) & knownDisjointness &^ DisjointStrict,
		HasStatus: hasStatus,
		Remove:    wire.Uint16(fixed[2:])&associationRemove != 0,
	}

	isReserved := d.Group.ID == 0 || d.Group.ID == allAssociations && !d.Remove
	switch {
	case !isDisjointAssociation(o):
		return nil, ErrAssociationType.Errorf("type %d", wire.Uint16(fixed[4:]))
	case sourceLen == 0 || isReserved:
		return nil, ErrCannotJoin.Errorf("want a source, and an association ID from 1 to 65534")
	case !hasConfig && !d.Remove:
		return nil, &Error{Code: ErrDisjointTLVMissing}
	case hasForeignObjective(tlvs):
		return nil, ErrIncompatibleObjective.Errorf("in a disjoint group")
	}
	return d, nil
}

// hasForeignObjective says whether an OF-List TLV starts with a function that is not about disjointness.
func hasForeignObjective(tlvs TLVs) bool {
	const codeLen = 2
	list, _ := tlvs.Get(TLVObjectiveList)
	if len(list) < codeLen {
		return false
	}

	code := wire.Uint16(list)
	return code < firstDisjointObjective || code > lastDisjointObjective
}

// Object encodes the ASSOCIATION object.
func (d *Disjoint) Object() Object {
	var tlvs TLVs
	tlvs = tlvs.withText(tlvGlobalSource, d.Group.GlobalSource)
	tlvs = tlvs.withText(tlvExtendedID, d.Group.ExtendedID)
	tlvs = append(tlvs, Uint32TLV(tlvDisjointConfig, uint32(d.Wanted)))
	if d.HasStatus {
		tlvs = append(tlvs, Uint32TLV(tlvDisjointStatus, uint32(d.Achieved)))
	}

	source := cmp.Or(d.Group.Source, netip.IPv4Unspecified())
	header := words(bit[uint32](d.Remove, associationRemove), halves(associationDisjoint, d.Group.ID))
	o := newObject(ClassAssociation, append(header, source.AsSlice()...), tlvs)
	o.Type = typeOfAddr(source)
	return o
}

// addDisjoint refuses a second group, as RFC 8800, section 5.1 allows.
func (s *State) addDisjoint(o Object) error {
	d, err := ParseDisjoint(o)
	switch {
	case err != nil:
		return err
	case d.Remove:
		s.Leaves = append(s.Leaves, *d)
	case s.Disjoint != nil:
		return ErrCannotJoin.Errorf("two disjoint groups")
	default:
		s.Disjoint = d
	}
	return nil
}

// disjointObjects encodes the groups that the LSP leaves, and then the one that it is in.
func (s *State) disjointObjects() []Object {
	var objects []Object
	for i := range s.Leaves {
		objects = append(objects, s.Leaves[i].Object())
	}
	if s.Disjoint != nil {
		objects = append(objects, s.Disjoint.Object())
	}
	return objects
}

// DisjointAfter returns the association that an LSP has after this message, without its status, or nil. A
// message need not repeat one that stays as it was before (RFC 8697, section 6.3.1).
func (s *State) DisjointAfter(before *Disjoint) *Disjoint {
	if s.Disjoint != nil {
		return &Disjoint{Group: s.Disjoint.Group, Wanted: s.Disjoint.Wanted}
	}

	ends := func(left Disjoint) bool {
		leavesAll := left.Group.ID == allAssociations && left.Group.Source == before.Group.Source
		return leavesAll || left.Group == before.Group
	}
	if before == nil || slices.ContainsFunc(s.Leaves, ends) {
		return nil
	}
	return before
}

// Leave makes the message end an earlier association, unless that is nil or of the message's own group.
func (s *State) Leave(before *Disjoint) {
	stays := before == nil || s.Disjoint != nil && s.Disjoint.Group == before.Group
	if !stays {
		s.Leaves = []Disjoint{{Group: before.Group, Wanted: before.Wanted, Remove: true}}
	}
}
