package lsp

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"net/netip"
	"slices"

	"github.com/pcc-agent/pcc-agent/internal/agent/fib"
	"github.com/pcc-agent/pcc-agent/internal/binding"
	"github.com/pcc-agent/pcc-agent/internal/events"
	"github.com/pcc-agent/pcc-agent/pcep"
)

// This file keeps the route of each binding SID on the path that it stands for (RFC 9256, section 6).
// binding_choice.go decides which SID an LSP gets, binding_pcep.go deals with the PCEs, and
// binding_labels.go has what only labels need.

// bindingState is an LSP's binding SID. The state file has it as it is.
type bindingState struct {
	// Asked is what a PCE has asked for, and Type the binding type that it used.
	Asked binding.Request `json:"asked,omitzero"`
	Type  binding.Type    `json:"type,omitempty"`
	// SID is reserved for the LSP, also while that is down.
	SID binding.SID `json:"sid,omitzero"`
	// fault says why the LSP lacks the SID that it should have, or why the kernel will not take that.
	fault string
}

// inForce returns the SID that the PCEs and the operator are told of.
func (b bindingState) inForce() binding.SID {
	if b.fault != "" {
		return binding.SID{}
	}
	return b.SID
}

// policyKey identifies an SR Policy at this head end. An LSP without a color is a policy by itself.
type policyKey struct {
	color    uint32
	endpoint netip.Addr
	// name is set only where there is no color.
	name string
}

func (l *lsp) policyKey() policyKey {
	if l.policy == nil {
		return policyKey{endpoint: l.endpoint, name: l.name}
	}
	return policyKey{color: l.policy.Color, endpoint: l.endpoint}
}

// candidate is an LSP as a candidate path of its policy.
type candidate struct {
	policy policyKey
	// route is dead unless the LSP's path can carry packets.
	route fib.Route
	// reserved is the SID under which bindings.holders lists the LSP.
	reserved binding.SID
	// recorded is the SID that the LSP's events last told of.
	recorded binding.SID
}

// bindings is the manager's side of the binding SIDs.
type bindings struct {
	candidates map[*lsp]*candidate
	policies   map[policyKey]map[*lsp]bool
	// binders holds those of each policy's LSPs that have or want a SID.
	binders map[policyKey]map[*lsp]bool
	// holders lists the LSPs that have each SID, by the key of its route. They are of one policy.
	holders map[fib.Key][]*lsp

	// changedPolicies are those whose SIDs the next installBindings looks at.
	changedPolicies map[policyKey]bool
	// faultyPolicies are those that have a fault, and are looked at again every retryInterval.
	faultyPolicies map[policyKey]bool
	// released are the keys that may have lost their last holder.
	released []fib.Key
	// inputSet says that the interfaces of BindingSettings were found to accept labels.
	inputSet bool
}

func newBindings() bindings {
	return bindings{
		candidates:      map[*lsp]*candidate{},
		policies:        map[policyKey]map[*lsp]bool{},
		binders:         map[policyKey]map[*lsp]bool{},
		holders:         map[fib.Key][]*lsp{},
		changedPolicies: map[policyKey]bool{},
		faultyPolicies:  map[policyKey]bool{},
	}
}

func bindingKey(sid binding.SID) fib.Key {
	if sid.Addr.IsValid() {
		return addressKey(sid.Addr)
	}
	return fib.Key{Label: sid.Label}
}

// isBound says that a route's key is that of a binding SID.
func (m *Manager) isBound(key fib.Key) bool { return len(m.holders[key]) > 0 }

// setMember puts an LSP in one of some sets, or takes it out. An empty set is dropped.
func setMember(sets map[policyKey]map[*lsp]bool, key policyKey, l *lsp, isMember bool) {
	if isMember && sets[key] == nil {
		sets[key] = map[*lsp]bool{}
	}
	if isMember {
		sets[key][l] = true
		return
	}

	delete(sets[key], l)
	if len(sets[key]) == 0 {
		delete(sets, key)
	}
}

// fileCandidate files a new, changed or removed LSP under its policy. Its SID's route stays until installBindings.
func (m *Manager) fileCandidate(l *lsp) {
	c := cmp.Or(m.candidates[l], &candidate{policy: l.policyKey()})
	m.candidates[l] = c
	m.changedPolicies[c.policy] = true

	if l.removed || c.policy != l.policyKey() {
		setMember(m.policies, c.policy, l, false)
		setMember(m.binders, c.policy, l, false)
		m.reserve(l, binding.SID{})
	}
	if l.removed {
		delete(m.candidates, l)
		return
	}

	c.policy = l.policyKey()
	m.changedPolicies[c.policy] = true
	setMember(m.policies, c.policy, l, true)
	setMember(m.binders, c.policy, l, l.wantsBinding() || l.binding != bindingState{} || !c.reserved.IsZero())
}

// reserve lists an LSP as a holder of one SID, or for the zero SID of none.
func (m *Manager) reserve(l *lsp, sid binding.SID) {
	c := m.candidates[l]
	if c.reserved == sid {
		return
	}

	if old := bindingKey(c.reserved); !c.reserved.IsZero() {
		m.holders[old] = slices.DeleteFunc(m.holders[old], func(other *lsp) bool { return other == l })
		m.released = append(m.released, old)
	}
	if key := bindingKey(sid); !sid.IsZero() {
		m.holders[key] = append(m.holders[key], l)
		m.firstHopChanged(key)
	}
	c.reserved = sid
}

// bindingTouched has a SID's route looked at by the next install, and says whether the key is a SID's.
func (m *Manager) bindingTouched(key fib.Key) bool {
	for _, l := range m.holders[key] {
		m.changedPolicies[l.policyKey()] = true
	}
	return m.isBound(key)
}

// reviewBindings has all SIDs looked at by the next install, as the settings may have changed.
func (m *Manager) reviewBindings() {
	m.inputSet = false
	for policy := range m.binders {
		m.changedPolicies[policy] = true
	}
}

// retryBindings tries again for the SIDs that have a fault.
func (m *Manager) retryBindings() {
	maps.Copy(m.changedPolicies, m.faultyPolicies)
	m.reinstall()
}

// installBindings ends a round of install: it brings the SIDs of the policies that have changed up to date.
func (m *Manager) installBindings(outcomes map[*lsp]*outcome) {
	for l, o := range outcomes {
		c := m.candidates[l]
		if c == nil {
			continue
		}

		// A path that has lost its prefixes to another route still carries the packets for a SID.
		c.route = fib.Route{}
		if o.unusable == nil && l.code != pcep.LSPInternal {
			c.route = o.route
		}
		m.changedPolicies[c.policy] = true
	}

	var changed []*lsp
	for policy := range m.changedPolicies {
		delete(m.faultyPolicies, policy)
		changed = slices.AppendSeq(changed, maps.Keys(m.binders[policy]))
	}
	clear(m.changedPolicies)
	slices.SortFunc(changed, compareIDs)

	faults := m.chooseBindings(changed)
	written := map[fib.Key]error{}
	for _, l := range changed {
		if key := bindingKey(l.binding.SID); !l.binding.SID.IsZero() {
			if _, done := written[key]; !done {
				written[key] = m.writeBinding(key)
			}
			faults[l] = written[key]
		}
		m.setBindingFault(l, faults[l])
	}

	m.removeReleased()
	m.acceptBindingLabels()
	m.forgetUnused()
}

// writeBinding gives a SID the route of its active path. While there is none it has no route, so that its
// packets are dropped, and never forwarded by what lies beneath the SID.
func (m *Manager) writeBinding(key fib.Key) error {
	holder := m.holders[key][0]
	active := m.activePath(key)

	if !m.held[key].IsDead() && m.staysAsItIs(holder.policyKey(), active) {
		delete(m.leftovers, key)
		return nil
	}
	if active == nil {
		m.remove(key)
		return nil
	}

	err := m.putBinding(key, m.bindingRoute(key, active))
	if err != nil {
		m.remove(key) // The path that it had is no longer the policy's.
	}
	if errors.Is(err, fib.ErrForeign) {
		return errBindingForeign(holder.binding.SID)
	}
	return err
}

// bindingRoute returns the route that steers a SID into an LSP. Unlike a prefix, a SID needs no End SID before
// an End.X SID of ours, as its packets are received ones.
func (m *Manager) bindingRoute(key fib.Key, l *lsp) fib.Route {
	route := m.candidates[l].route
	route.MTU = 0
	if !key.IsLabel() {
		route.Behavior = fib.Behavior{Action: fib.EndB6Encaps}
	}
	return route
}

// putBinding writes a SID's route, and fails unless the kernel forwards by it.
func (m *Manager) putBinding(key fib.Key, route fib.Route) error {
	if key.IsLabel() {
		if err := m.table.AcceptLabels("", m.settings.Binding.limitFor(key.Label)); err != nil {
			return err
		}
		return m.put(key, route)
	}

	if err := m.put(key, route); err != nil {
		return err
	}
	return m.table.Winner(key.Prefix)
}

// staysAsItIs says that a SID keeps its route as the policy's prefixes keep theirs: while an update may yet be
// undone, or while an earlier run's route forwards until a PCE gives a path.
func (m *Manager) staysAsItIs(policy policyKey, active *lsp) bool {
	if active != nil && active.up {
		return false
	}
	for l := range m.policies[policy] {
		if l.awaitsPath {
			return true
		}
	}
	return m.trying && active == nil
}

// activePath returns the LSP that a SID steers into, or nil. That is one that has the SID and is up, or else the
// best candidate path of the policy that works, whether or not it has the SID (RFC 9256, section 6.2).
func (m *Manager) activePath(key fib.Key) *lsp {
	holders := m.holders[key]
	setup := holders[0].binding.SID.Setup()

	var best *lsp
	consider := func(l *lsp) {
		if l.setup != setup || m.candidates[l].route.IsDead() {
			return
		}
		if best == nil || m.compareForBinding(key, l, best) < 0 {
			best = l
		}
	}

	for _, l := range holders {
		if l.up {
			consider(l)
		}
	}
	if best == nil {
		for l := range m.policies[holders[0].policyKey()] {
			consider(l)
		}
	}
	return best
}

// removeReleased removes the routes of the SIDs that no LSP has any more.
func (m *Manager) removeReleased() {
	for _, key := range m.released {
		if m.isBound(key) {
			continue
		}

		delete(m.holders, key)
		m.firstHopChanged(key)
		if !m.hasOtherUse(key) {
			m.remove(key)
		}
	}
	m.released = nil
}

// hasOtherUse says that the route for a key is an adjacency's, an LSP's, or that of one of the router's other SIDs.
func (m *Manager) hasOtherUse(key fib.Key) bool {
	_, isAssigned := m.assigned[key]
	return isAssigned || m.isOwnSID(key) || len(m.steering[key.Prefix]) > 0
}

// removeBindings takes the routes of all binding SIDs out of the kernel.
func (m *Manager) removeBindings() {
	for key := range m.holders {
		m.remove(key)
	}
}

// setBindingFault records what is wrong with an LSP's SID, and has a change reported (RFC 9256, section 6.2).
func (m *Manager) setBindingFault(l *lsp, err error) {
	fault := ""
	if err != nil {
		fault = err.Error()
		m.faultyPolicies[l.policyKey()] = true
		m.retrySoon()
	}
	if err != nil && fault != l.binding.fault {
		m.log.WithError(err).WithField("lsp", l.name).Log(m.once.Level(l.name+fault), "the LSP has no binding SID")
	}

	l.binding.fault = fault
	if l.binding.inForce() != m.candidates[l].recorded {
		m.pendingReports[l] = true
	}
}

// recordBinding adds an event if an LSP's binding SID has changed since its last report.
func (m *Manager) recordBinding(l *lsp) {
	c := m.candidates[l]
	sid := l.binding.inForce()
	if c == nil || c.recorded == sid {
		return
	}

	if !c.recorded.IsZero() {
		why := fmt.Sprint("binding SID ", c.recorded)
		if l.binding.fault != "" {
			why += ": " + l.binding.fault
		}
		m.addEvent(l, events.Unbound, nil, nil, why)
	}
	if !sid.IsZero() {
		m.addEvent(l, events.Bound, nil, nil, fmt.Sprint("binding SID ", sid))
	}
	c.recorded = sid
}
