package lspdb

import "github.com/pcc-agent/pcc-agent/pcep"

// This file tells an operator how an LSP stands in its disjoint group.

// GroupStatus is how an LSP stands in its disjoint group.
type GroupStatus struct {
	*pcep.Disjoint
	State GroupState
	// Others names the members that the state is about.
	Others []string
}

// GroupState says whether an LSP is apart from the rest of its group.
type GroupState string

const (
	groupDisjoint    GroupState = "disjoint"
	groupOverlapping GroupState = "overlapping"
	groupAlone       GroupState = "alone"
	groupUnknown     GroupState = "unknown"
	groupNoPath      GroupState = "no-path"
	groupMismatch    GroupState = "mismatch"
	groupFull        GroupState = "full"
)

// groupStatus returns nil for an LSP that is in no group.
func (db *DB) groupStatus(l *lsp) *GroupStatus {
	wanted := l.association()
	if wanted == nil {
		return nil
	}
	own := db.memberOf(l, wanted)
	agreeing, differing := db.fellows(l, wanted)

	names := map[GroupState][]string{}
	if own.isUnknown() {
		names[groupUnknown] = []string{own.name}
	}
	for _, fellow := range differing {
		names[groupMismatch] = append(names[groupMismatch], fellow.fullName())
	}
	for _, fellow := range agreeing {
		other := db.memberOf(fellow, fellow.association())
		state := groupDisjoint
		switch {
		case other.hops == nil:
			continue
		case db.network.Overlap(wanted.Wanted, own.Footprint, other.Footprint):
			state = groupOverlapping
		case other.isUnknown():
			state = groupUnknown
		}
		names[state] = append(names[state], other.name)
	}

	switch {
	case own.hops == nil:
		return &GroupStatus{Disjoint: wanted, State: groupNoPath}
	case l.group == nil:
		return &GroupStatus{Disjoint: wanted, State: groupFull}
	}
	for _, state := range []GroupState{groupMismatch, groupOverlapping, groupUnknown, groupDisjoint} {
		if names[state] != nil {
			return &GroupStatus{Disjoint: wanted, State: state, Others: names[state]}
		}
	}
	return &GroupStatus{Disjoint: wanted, State: groupAlone}
}
