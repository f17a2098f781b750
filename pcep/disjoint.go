package pcep

import (
	"cmp"
	"fmt"
	"net/netip"
	"slices"
)

const (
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
	// DisjointLink, DisjointNode and DisjointSRLG say what the paths of a group must not share.
	DisjointLink Disjointness = 1 << iota
	DisjointNode
	DisjointSRLG
	// DisjointShortest gives an LSP the path that it would have in no group.
	DisjointShortest
	// DisjointStrict gives an LSP no path rather than one that is not disjoint.
	DisjointStrict

	knownDisjointness = DisjointStrict<<1 - 1
	// statusFlags leaves out T, which the status TLV must not have.
	statusFlags = knownDisjointness &^ DisjointStrict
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
	// ID is 1 to 65534. With Disjoint.Remove, 65535 stands for every group of the source.
	ID uint16
	// Source scopes the ID. The zero Addr is sent as 0.0.0.0.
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
	// Remove is the R flag: the LSP leaves the group.
	Remove bool
}

// ParseDisjoint reads an ASSOCIATION object. Unless the object is malformed, its error is an *Error.
func ParseDisjoint(o Object) (*Disjoint, error) {
	a, err := parseAssociation(o)
	if err != nil {
		return nil, err
	}
	return a.disjoint()
}

func (a association) disjoint() (*Disjoint, error) {
	wanted, hasConfig := a.tlvs.Uint32(tlvDisjointConfig)
	achieved, hasStatus := a.tlvs.Uint32(tlvDisjointStatus)
	d := &Disjoint{
		Group: DisjointGroup{
			ID:           a.id,
			Source:       a.source,
			GlobalSource: a.tlvs.text(tlvGlobalSource),
			ExtendedID:   a.tlvs.text(tlvExtendedID),
		},
		Wanted:    Disjointness(wanted) & knownDisjointness,
		Achieved:  Disjointness(achieved) & statusFlags,
		HasStatus: hasStatus,
		Remove:    a.remove,
	}

	isReserved := d.Group.ID == 0 || d.Group.ID == allAssociations && !d.Remove
	switch {
	case a.typ != associationDisjoint:
		return nil, ErrAssociationType.Errorf("type %d", a.typ)
	case !a.source.IsValid() || isReserved:
		return nil, ErrCannotJoin.Errorf("want a source, and an association ID from 1 to 65534")
	case !hasConfig && !d.Remove:
		return nil, &Error{Code: ErrDisjointTLVMissing}
	case hasForeignObjective(a.tlvs):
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
		tlvs = append(tlvs, Uint32TLV(tlvDisjointStatus, uint32(d.Achieved&statusFlags)))
	}

	source := cmp.Or(d.Group.Source, netip.IPv4Unspecified())
	return association{typ: associationDisjoint, id: d.Group.ID, source: source, remove: d.Remove, tlvs: tlvs}.object()
}

// addDisjoint refuses a second group, as RFC 8800, section 5.1 allows.
func (s *State) addDisjoint(a association) error {
	d, err := a.disjoint()
	switch {
	case err != nil:
		return err
	case d.Remove:
		s.LeftGroups = append(s.LeftGroups, *d)
	case s.Disjoint != nil:
		return ErrCannotJoin.Errorf("two disjoint groups")
	default:
		s.Disjoint = d
	}
	return nil
}

// disjointObjects encodes the groups that the LSP leaves, and then the one that it is in. In a PCInitiate
// the R flag is ignored, so there the LSP would join the former.
func (s *State) disjointObjects(typ MessageType) []Object {
	var objects []Object
	if typ != MsgInitiate {
		for i := range s.LeftGroups {
			objects = append(objects, s.LeftGroups[i].Object())
		}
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
	if before == nil || slices.ContainsFunc(s.LeftGroups, ends) {
		return nil
	}
	return before
}

// LeaveGroup makes the message end an earlier association, unless that is nil or of the message's own group.
func (s *State) LeaveGroup(before *Disjoint) {
	stays := before == nil || s.Disjoint != nil && s.Disjoint.Group == before.Group
	if !stays {
		s.LeftGroups = []Disjoint{{Group: before.Group, Wanted: before.Wanted, Remove: true}}
	}
}
