package lspdb

import (
	"cmp"
	"fmt"
	"maps"
	"reflect"

	"github.com/pcc-agent/pcc-agent/pcep"
)

// This file keeps in place the LSPs that a PCE created: those that our config declares, and those from
// "lsp add" that are delegated to us.

// unplacedLSP is a declared LSP that cannot be given to a PCC.
type unplacedLSP struct {
	*AddRequest
	why string
}

// declare gives each declared LSP to its PCC, and marks for removal those that are no longer declared.
func (db *DB) declare(declared []AddRequest) {
	db.unplaced = nil
	before := db.declared
	db.declared = map[Key]*lsp{}
	maps.DeleteFunc(before, func(_ Key, l *lsp) bool { return !l.isDeclared() })

	wanted := map[*lsp]bool{}
	headEnds := map[string]*headEnd{}

	for i := range declared {
		r := &declared[i]

		// While its PCC is away, a node's name may lead nowhere. The LSP stays where it was.
		var earlier *headEnd
		if l := before[r.Key]; l != nil {
			earlier = l.headEnd
		}
		if _, known := headEnds[r.PCC]; !known {
			headEnds[r.PCC], _ = db.findHeadEnd(r.PCC)
		}

		l, why := claim(cmp.Or(headEnds[r.PCC], earlier), r, wanted)
		if l == nil {
			db.unplaced = append(db.unplaced, unplacedLSP{AddRequest: r, why: why})
			continue
		}
		wanted[l] = true
		db.declared[r.Key] = l
		db.adoptDeclaration(l, r)
	}

	for _, l := range before {
		if !wanted[l] {
			l.wasDeclared = false
			l.creation = &creation{endpoint: l.creation.endpoint, setup: l.creation.setup, unwanted: true}
			db.changed(l)
		}
	}
}

// claim returns the LSP that a declaration stands for at a head end, or says why there is none.
func claim(h *headEnd, r *AddRequest, taken map[*lsp]bool) (*lsp, string) {
	if h == nil {
		return nil, fmt.Sprintf("no single PCC with a stateful session goes by %q; see show sessions", r.PCC)
	}

	l := h.lsp(r.Name)
	switch {
	case taken[l]:
		return nil, fmt.Sprintf("another [[lsp]] has this name at the same PCC, %s", h.name)
	case l.report != nil && !l.report.LSP.Create:
		return nil, "the PCC's own config has an LSP of this name"
	default:
		return l, ""
	}
}

// adoptDeclaration makes a declaration an LSP's intent, unless it already is.
func (db *DB) adoptDeclaration(l *lsp, r *AddRequest) {
	if l.isDeclared() && (l.creation.declared == r || reflect.DeepEqual(l.creation.declared, r)) {
		l.creation.declared = r
		return
	}

	earlier := l.creation
	l.intent = newIntent(r)
	l.wasDeclared = true
	l.creation.declared = r
	l.creation.orphaned = l.fromPCC.state == live && !l.delegated
	l.unsent = l.report != nil && !l.isAsDeclared(&l.report.State)
	l.redeclareBinding(earlier)
	l.recovery = recovery{}
	if l.former != nil && l.former.LSP.Endpoint != r.Endpoint {
		l.former = nil
	}
	db.changed(l)
}

// isAsDeclared says whether a report shows the constraints and the preference that the LSP should have.
func (l *lsp) isAsDeclared(s *pcep.State) bool {
	if s.Policy != nil && s.Policy.Preference != l.creation.preference {
		return false
	}
	return l.isEchoedBy(s) && l.isGroupEchoedBy(s)
}

// keepInPlace does what an LSP that a PCE created needs before its path can be looked at. It says whether
// the review goes on.
func (db *DB) keepInPlace(l *lsp) bool {
	pcc := l.headEnd.session
	switch {
	case l.report == nil:
		return db.mayInitiate(l)
	case l.fromPCC.state != live: // Only a peer tells of it, and that peer controls it.
		return false
	case !l.delegated:
		db.reclaim(l, pcc)
		return false
	case l.creation.unwanted || l.isOfAnotherPolicy():
		if db.hasPassed(l, l.notBefore) {
			db.logLSP(l, "it is no longer wanted as it is").Info("removing LSP")
			db.sendRemoval(l)
		}
		return false
	default:
		l.creation.orphaned = false
		return true
	}
}

// mayInitiate says whether an LSP that its PCC lacks is to be initiated (RFC 8281, section 7).
func (db *DB) mayInitiate(l *lsp) bool {
	if l.creation.unwanted || l.pending != nil { // A peer is at it.
		return false
	}
	if err := l.headEnd.session.canInitiate(l.headEnd.name, l.creation.setup, len(l.pin)); err != nil {
		db.noteWhy(l, err.Error())
		return false
	}
	return true
}

// isOfAnotherPolicy says whether the LSP must be made anew, as it may not change its policy
// (RFC 9862, section 4.1).
func (l *lsp) isOfAnotherPolicy() bool {
	if !l.isDeclared() {
		return false
	}
	otherColor := l.report.Color != 0 && l.report.Color != l.creation.color
	otherEndpoint := l.report.LSP.Endpoint.IsValid() && l.report.LSP.Endpoint != l.creation.endpoint
	return otherColor || otherEndpoint
}

// reclaim asks once for an LSP that a sync showed without its delegation. If it is an orphan the PCC must
// hand it over (RFC 8281, section 6), and otherwise it is another PCE's to look after.
func (db *DB) reclaim(l *lsp, pcc *PCC) {
	orphaned := l.creation.orphaned
	l.creation.orphaned = false
	if !orphaned || l.fromPeer.state == live || pcc.Flags&pcep.CanInitiate == 0 {
		l.giveUpCreation()
		return
	}

	db.send(l, pcep.MsgInitiate, pcep.State{
		SRP: &pcep.SRP{Setup: l.report.SRP.Setup},
		LSP: &pcep.LSP{ID: l.report.LSP.ID},
	}, nil)
}

// canInitiate says why the PCC cannot be given a new LSP, if so.
func (p *PCC) canInitiate(name string, setup pcep.SetupType, segments int) error {
	if p.Flags&pcep.CanInitiate == 0 {
		return fmt.Errorf("%s does not take initiated LSPs; on an agent, set accept_initiated = true", name)
	}
	return p.canCarry(setup, segments)
}

func (p *PCC) canCarry(setup pcep.SetupType, segments int) error {
	switch {
	case !p.Supports(setup):
		return fmt.Errorf("%s does not support %v", p.Name, setup)
	case segments > p.Depth(setup):
		return fmt.Errorf("%s takes at most %d segments", p.Name, p.Depth(setup))
	default:
		return nil
	}
}

// sendInitiate asks the PCC for an LSP. An operator's new intent takes effect once the PCC has taken it.
func (db *DB) sendInitiate(l *lsp, hops []pcep.Hop, next *intent) chan error {
	in := cmp.Or(next, &l.intent)
	ends := db.endpoints(l, in)
	s := pcep.State{
		SRP:        &pcep.SRP{Setup: in.creation.setup},
		LSP:        &pcep.LSP{Name: l.name, Delegate: true, Admin: true},
		Endpoints:  &ends,
		ERO:        &pcep.Route{Hops: hops},
		Color:      in.creation.color,
		Attributes: in.constraints(),
	}

	if pcc := l.headEnd.session; pcc.ListsPolicy {
		s.Policy = &pcep.Policy{
			PolicyID: pcep.PolicyID{Headend: ends.Source, Endpoint: ends.Destination, Color: s.Color},
			PathID: pcep.PathID{
				Origin:        pcep.OriginPCEP,
				Originator:    pcc.Local,
				Discriminator: discriminator(l.name),
			},
			Preference: in.creation.preference,
			PathName:   l.name,
		}
	}

	s.LSP.TLVs = l.headEnd.session.askForBinding(in.wantedBinding, in.creation.setup)
	l.unsent = false
	return db.send(l, pcep.MsgInitiate, s, next)
}

func (db *DB) sendRemoval(l *lsp) chan error {
	return db.send(l, pcep.MsgInitiate, pcep.State{
		SRP: &pcep.SRP{Remove: true, Setup: l.report.SRP.Setup},
		LSP: &pcep.LSP{ID: l.report.LSP.ID, Name: l.name, Delegate: true},
	}, nil)
}
