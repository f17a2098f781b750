package lspdb

import (
	"net/netip"
	"slices"

	"github.com/pcc-agent/pcc-agent/pcep"
)

type lspSet map[*lsp]struct{}

// index finds the LSPs that depend on something. Its zero value is empty.
type index[K comparable] struct {
	byKey map[K]lspSet
	byLSP map[*lsp][]K
}

// set replaces an LSP's keys. It keeps the slice.
func (x *index[K]) set(l *lsp, keys []K) {
	old := x.byLSP[l]
	if slices.Equal(old, keys) {
		return
	}
	if x.byKey == nil {
		x.byKey = map[K]lspSet{}
		x.byLSP = map[*lsp][]K{}
	}

	for _, key := range old {
		delete(x.byKey[key], l)
		if len(x.byKey[key]) == 0 {
			delete(x.byKey, key)
		}
	}
	delete(x.byLSP, l)

	for _, key := range keys {
		if x.byKey[key] == nil {
			x.byKey[key] = lspSet{}
		}
		x.byKey[key][l] = struct{}{}
	}
	if len(keys) > 0 {
		x.byLSP[l] = keys
	}
}

// trigger is a change that is not tied to one link or address.
type trigger uint8

const (
	// newKnowledge may close a gap in a path, or make it count as a failure.
	newKnowledge trigger = iota
	// newRoutes may take a node SID over other links.
	newRoutes
	// fewerRoutes may let a node SID serve that had a bad way before.
	fewerRoutes
	// roomAnywhere is more bandwidth or less load on any link.
	roomAnywhere
)

// dependencies holds what each LSP depends on, so that a change finds the LSPs that it bears on.
type dependencies struct {
	// These say when an LSP's paths must be followed again.
	onLink   index[int32]
	naming   index[netip.Prefix]
	followOn index[trigger]

	// These say when the outcome of its last review may no longer hold.
	blockedAt index[int32]
	reviewOn  index[trigger]
	inPolicy  index[candidates]
}

// candidates names those paths of a policy that are up, or those that have failed.
type candidates struct {
	policy pcep.PolicyID
	areUp  bool
}

// prefixSet is the prefixes that one update has changed.
type prefixSet struct {
	list    []netip.Prefix
	members map[netip.Prefix]bool
	lengths []int
}

func newPrefixSet(list []netip.Prefix) *prefixSet {
	s := &prefixSet{list: list, members: make(map[netip.Prefix]bool, len(list))}
	for _, p := range list {
		s.members[p.Masked()] = true
		if !slices.Contains(s.lengths, p.Bits()) {
			s.lengths = append(s.lengths, p.Bits())
		}
	}
	return s
}

func (s *prefixSet) overlaps(p netip.Prefix) bool {
	if !p.IsSingleIP() {
		return slices.ContainsFunc(s.list, p.Overlaps)
	}

	return slices.ContainsFunc(s.lengths, func(length int) bool {
		covering, err := p.Addr().Prefix(length)
		return err == nil && s.members[covering]
	})
}
