package lsp

import (
	"errors"
	"fmt"

	"github.com/cespare/xxhash/v2"

	"github.com/pcc-agent/pcc-agent/internal/agent/fib"
	"github.com/pcc-agent/pcc-agent/internal/agent/srv6"
	"github.com/pcc-agent/pcc-agent/internal/binding"
	"github.com/pcc-agent/pcc-agent/linkstate"
	"github.com/pcc-agent/pcc-agent/pcep"
)

// This file decides which binding SID each LSP has.

// wantedBinding returns the binding SID that an LSP should have. The operator's word comes before a PCE's.
func (l *lsp) wantedBinding() binding.Request {
	if l.configured() && (l.definition.Binding.Choice != binding.Unspecified || !l.definition.Delegate) {
		return l.definition.Binding
	}
	return l.binding.Asked
}

func (l *lsp) wantsBinding() bool {
	choice := l.wantedBinding().Choice
	return choice == binding.Auto || choice == binding.Specified
}

// chooseBindings gives some LSPs their SIDs, and returns why those that should have one do not. LSPs that keep
// theirs come first and allocations last, so that a reload can swap two SIDs, and an allocation takes none that
// the same reload specifies.
func (m *Manager) chooseBindings(lsps []*lsp) map[*lsp]error {
	for _, l := range lsps {
		if !m.keepsBinding(l) {
			l.binding.SID = binding.SID{}
		}
		m.reserve(l, l.binding.SID)
	}

	faults := map[*lsp]error{}
	for _, choice := range []binding.Choice{binding.Specified, binding.Auto} {
		for _, l := range lsps {
			if l.binding.SID.IsZero() && l.wantedBinding().Choice == choice {
				l.binding.SID, faults[l] = m.findBinding(l, l.wantedBinding())
				m.reserve(l, l.binding.SID)
			}
		}
	}
	return faults
}

// keepsBinding says whether an LSP has a SID that it should have, and may go on using.
func (m *Manager) keepsBinding(l *lsp) bool {
	sid := l.binding.SID
	wanted := l.wantedBinding()
	isWanted := wanted.Choice == binding.Auto || wanted.SID == sid
	return sid.IsValid() && isWanted && m.checkBinding(l, sid) == nil
}

// findBinding returns the SID for a request, and does not reserve it.
func (m *Manager) findBinding(l *lsp, wanted binding.Request) (binding.SID, error) {
	if wanted.Choice == binding.Auto {
		return m.allocateBinding(l)
	}
	if err := m.checkBinding(l, wanted.SID); err != nil {
		return binding.SID{}, err
	}
	return wanted.SID, nil
}

// allocateBinding returns the SID that the LSP's policy has, or else a free one. That derives from the policy, so
// it comes back the same after a reboot, and when a PCE initiates the LSP again.
func (m *Manager) allocateBinding(l *lsp) (binding.SID, error) {
	policy := l.policyKey()
	var eldest *lsp
	for other := range m.binders[policy] {
		sid := m.candidates[other].reserved
		if !sid.IsZero() && sid.Setup() == l.setup && (eldest == nil || other.id < eldest.id) {
			eldest = other
		}
	}
	if eldest != nil {
		return m.candidates[eldest].reserved, nil
	}

	pool, err := m.settings.bindingPool(l.setup)
	if err != nil {
		return binding.SID{}, err
	}

	hash := xxhash.Sum64String(fmt.Sprintf("%d %v %s", policy.color, policy.endpoint, policy.name))
	for n := range min(pool.count, maxTries) {
		sid := pool.nth((hash%pool.count + n) % pool.count)
		if m.checkBinding(l, sid) == nil {
			return sid, nil
		}
	}
	return binding.SID{}, pool.exhausted
}

// bindingPool is the binding SIDs of one data plane that may be allocated.
type bindingPool struct {
	count uint64
	nth   func(n uint64) binding.SID
	// exhausted is the error for when none is free.
	exhausted error
}

func (s *Settings) bindingPool(setup pcep.SetupType) (bindingPool, error) {
	if setup != pcep.SetupSRv6 {
		return s.bindingLabelPool(), nil
	}
	if !s.Locator.IsValid() {
		return bindingPool{}, errors.New("an SRv6 SID can be allocated only from sr.locator, which is not set")
	}

	nth := func(n uint64) binding.SID {
		return binding.SID{Addr: s.Locator.SID(srv6.FirstBinding + srv6.Function(n))}
	}
	return bindingPool{
		count:     srv6.BindingCount,
		nth:       nth,
		exhausted: errors.New("no SID of sr.locator is free"),
	}, nil
}

// bindingLabelPool leaves out the adjacency labels, which may be many more in a row than maxTries.
func (s *Settings) bindingLabelPool() bindingPool {
	first := s.Binding.FirstLabel
	gapStart := max(first, s.FirstLabel)
	gapEnd := min(first+s.Binding.LabelCount, s.FirstLabel+s.LabelCount)
	var gap uint32
	if s.AdjacencyLabels && gapStart < gapEnd {
		gap = gapEnd - gapStart
	}

	nth := func(n uint64) binding.SID {
		label := first + uint32(n)
		if label >= gapStart {
			label += gap
		}
		return binding.SID{Label: label}
	}
	return bindingPool{
		count:     uint64(s.Binding.LabelCount - gap),
		nth:       nth,
		exhausted: errors.New("no label is free; raise binding.label_count"),
	}
}

// checkBinding says why a SID is not available to an LSP (RFC 9256, section 6.2), if so.
func (m *Manager) checkBinding(l *lsp, sid binding.SID) error {
	key := bindingKey(sid)
	if sid.Setup() != l.setup {
		return fmt.Errorf("%v is for %v, but the LSP is %v", sid, sid.Setup(), l.setup)
	}
	if err := m.settings.Locator.CheckBinding(sid.Addr); err != nil {
		return err
	}
	if sid.Label >= linkstate.MaxLabel {
		return fmt.Errorf("%v is beyond the kernel's label table", sid)
	}
	if key.IsLabel() && m.settings.isAdjacencyLabel(sid.Label) {
		return fmt.Errorf("%v is among the adjacency labels; see sr.first_label", sid)
	}
	if m.hasOtherUse(key) {
		return fmt.Errorf("the agent has another route for %v", sid)
	}

	// An LSP of the same name is this one, or is about to be replaced by it.
	for _, other := range m.holders[key] {
		if other.name != l.name && other.policyKey() != l.policyKey() {
			return fmt.Errorf("%v is the binding SID of %q, which has another color or endpoint", sid, other.name)
		}
	}

	if m.isForeign(key) {
		return errBindingForeign(sid)
	}
	return nil
}

// isForeign says that another program has a route for exactly this key, or that it is an address of the router.
func (m *Manager) isForeign(key fib.Key) bool {
	if !m.held[key].IsDead() {
		return false
	}
	if key.IsLabel() && m.table.HasLabel(key.Label) { // It is ours, and its link is down.
		return false
	}

	match, err := m.lookup(key)
	if key.IsLabel() {
		return err == nil || errors.Is(err, fib.ErrUnusable)
	}
	return match.Prefix == key.Prefix
}

func errBindingForeign(sid binding.SID) error {
	return fmt.Errorf("%v is taken by %w", sid, fib.ErrForeign)
}
