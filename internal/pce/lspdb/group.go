package lspdb

import (
	"cmp"
	"slices"
	"time"

	"github.com/pcc-agent/pcc-agent/internal/pce/compute"
	"github.com/pcc-agent/pcc-agent/pcep"
)

// This file keeps track of who is in which disjoint group (RFC 8800). apart.go has the rules on their paths.

// maxMembers bounds a group, so that all of it can be computed together.
const maxMembers = compute.MaxSet

// group is the LSPs that name one disjoint group, whichever PCC or PCE they belong to.
type group struct {
	id      pcep.DisjointGroup
	members []*lsp
	// version counts the changes to the members.
	version uint64
	// missing counts the members that went with their sessions. Their routers may still be forwarding.
	missing int
	// isSendingPlan says that the updates being sent are disjoint once all of them are out.
	isSendingPlan bool
}

// membership is an LSP's place in a group.
type membership struct {
	// group is nil if the LSP is in none, or found it full.
	group *group
	// joinedAt is zero if the LSP was found in the group by a synchronization.
	joinedAt time.Time
	// isRelaxed says that the last review found no disjoint path, and settled for less.
	isRelaxed bool
}

// GroupChoice is an operator's word on an LSP's disjoint group. It overrules what the PCC reports.
type GroupChoice struct {
	// Given says that there is such a word. Association is then nil for no group.
	Given       bool
	Association *pcep.Disjoint
}

// association returns the group that an LSP is in or is about to be in, or nil.
func (l *lsp) association() *pcep.Disjoint {
	if l.pending != nil {
		return l.associationUnder(l.pendingIntent())
	}
	return l.associationUnder(&l.intent)
}

func (l *lsp) associationUnder(in *intent) *pcep.Disjoint {
	switch {
	case in.chosen.Given || in.isDeclared():
		return in.chosen.Association
	case l.report != nil:
		return l.report.Disjoint
	case l.pending != nil:
		return l.pending.Disjoint
	default:
		return nil
	}
}

// agree says whether two members have the same T, S, N and L flags (RFC 8800, section 5.1).
func agree(a, b *pcep.Disjoint) bool { return (a.Wanted^b.Wanted)&^pcep.DisjointShortest == 0 }

func wantsShortest(d *pcep.Disjoint) bool { return d.Wanted&pcep.DisjointShortest != 0 }

// noteGroup files an LSP under its group, and has the other members reviewed.
func (db *DB) noteGroup(l *lsp) {
	wanted := l.association()
	if l.group != nil && (wanted == nil || wanted.Group != l.group.id) {
		db.leaveGroup(l)
	}
	if l.group == nil && wanted != nil {
		db.joinGroup(l, wanted.Group)
	}
	if l.group != nil {
		db.groupChanged(l.group, l)
	}
}

func (db *DB) joinGroup(l *lsp, id pcep.DisjointGroup) {
	g := db.groups[id]
	if g == nil {
		g = &group{id: id}
		db.groups[id] = g
	}
	if len(g.members) >= maxMembers {
		return
	}

	g.members = append(g.members, l)
	g.missing = max(0, g.missing-1)
	l.membership = membership{group: g}
	if l.headEnd.isReady() {
		l.joinedAt = time.Now()
	}
}

func (db *DB) leaveGroup(l *lsp) {
	g := l.group
	l.membership = membership{}
	l.best = nil

	g.members = slices.DeleteFunc(g.members, func(member *lsp) bool { return member == l })
	if l.report == nil && l.headEnd.session == nil {
		g.missing++
	}
	if len(g.members) == 0 {
		delete(db.groups, g.id)
	}
	db.groupChanged(g, l)
}

func (db *DB) groupChanged(g *group, changed *lsp) {
	g.version++
	for _, member := range g.members {
		member.best = nil

		// This may run amid an update of the network, so it must not look at the member's trail.
		if member != changed {
			db.ask(member, routine)
		}
	}
}

// fellows returns the other LSPs that name a group, by name: those that agree with an association, and the rest.
func (db *DB) fellows(l *lsp, own *pcep.Disjoint) (agreeing, differing []*lsp) {
	g := db.groups[own.Group]
	if g == nil {
		return nil, nil
	}

	for _, member := range slices.SortedFunc(slices.Values(g.members), byName) {
		theirs := member.association()
		switch {
		case member == l || theirs == nil:
		case agree(own, theirs):
			agreeing = append(agreeing, member)
		default:
			differing = append(differing, member)
		}
	}
	return agreeing, differing
}

// checkJoin says why an LSP cannot be kept apart from all of a group, if so (RFC 8697, section 6.4).
func (db *DB) checkJoin(l *lsp, wanted *pcep.Disjoint) *pcep.Error {
	agreeing, differing := db.fellows(l, wanted)
	switch {
	case len(agreeing)+len(differing) >= maxMembers:
		return pcep.ErrGroupFull.Errorf("disjoint group %v has %d LSPs", wanted.Group, maxMembers)
	case len(differing) > 0:
		const format = "%s has another kind or strictness in disjoint group %v"
		return pcep.ErrGroupMismatch.Errorf(format, differing[0].fullName(), wanted.Group)
	default:
		return nil
	}
}

// learnGroup completes a PCC's report with the group that the LSP stays in, and checks one that is new.
func (db *DB) learnGroup(l *lsp, s *pcep.State) error {
	var before *pcep.Disjoint
	if l.fromPCC.state == live {
		before = l.report.Disjoint
	}
	s.Disjoint = s.DisjointAfter(before)
	s.LeftGroups = nil

	if s.Disjoint == nil || sameAssociation(s.Disjoint, before) {
		return nil
	}
	if refusal := db.checkJoin(l, s.Disjoint); refusal != nil {
		return refusal
	}
	l.isJoining = true
	return nil
}

// answerJoin tells a PCC, once, that a strict member which it has reported has no disjoint path (RFC 8800, section
// 5.6). The LSP stays in the group, and so gets such a path when there is one. hops is what it is left with.
func (l *lsp) answerJoin(v *groupView, hops []pcep.Hop) {
	isRefused := v.hasNoRoom && hops == nil
	if !l.isJoining || !v.isApart && !isRefused {
		return
	}
	l.isJoining = false

	if isPCCsChoice := l.creation == nil && !l.chosen.Given; isRefused && isPCCsChoice {
		l.sendError(&pcep.Error{Code: pcep.ErrCannotJoin})
	}
}

func sameAssociation(a, b *pcep.Disjoint) bool {
	if a == nil || b == nil {
		return a == b
	}
	return a.Group == b.Group && a.Wanted == b.Wanted
}

// isGroupEchoedBy says whether a report shows the group that an operator chose, if its PCC may be sent that.
func (l *lsp) isGroupEchoedBy(s *pcep.State) bool {
	pcc := l.headEnd.session
	return pcc == nil || !pcc.Disjoint || sameAssociation(s.Disjoint, l.chosen.Association)
}

// associate puts the group into the request that has just become pending, with what its path achieves.
func (db *DB) associate(l *lsp, s *pcep.State) {
	wanted := l.association()
	if s.ERO == nil || !s.LSP.Delegate {
		return
	}

	if wanted != nil {
		achieved := db.achieved(l, wanted)
		l.pending.Disjoint = wanted
		s.Disjoint = &pcep.Disjoint{Group: wanted.Group, Wanted: wanted.Wanted, Achieved: achieved, HasStatus: true}
	}
	if l.report != nil {
		s.LeaveGroup(l.report.Disjoint)
	}
	if !l.headEnd.session.Disjoint {
		s.Disjoint = nil
		s.LeftGroups = nil
	}
}

// achieved returns the flags of the DISJOINTNESS-STATUS TLV for a pending path (RFC 8800, section 5.2).
func (db *DB) achieved(l *lsp, wanted *pcep.Disjoint) pcep.Disjointness {
	if !l.pending.hasPath() {
		return 0
	}

	achieved := wanted.Wanted &^ pcep.DisjointStrict
	if l.pendingIntent().pin != nil {
		achieved &^= pcep.DisjointShortest
	}
	if l.group != nil && l.group.isSendingPlan {
		return achieved
	}

	own := db.memberOf(l, wanted)
	agreeing, _ := db.fellows(l, wanted)
	for _, fellow := range agreeing {
		other := db.memberOf(fellow, fellow.association())
		for _, kind := range []pcep.Disjointness{pcep.DisjointLink, pcep.DisjointNode, pcep.DisjointSRLG} {
			if db.network.Overlap(kind, own.Footprint, other.Footprint) {
				achieved &^= kind
			}
		}
	}
	return achieved
}

// nextRoute returns the path that an LSP has or is on its way to, or nil.
func (l *lsp) nextRoute() *route {
	switch {
	case l.pending != nil && l.pending.ERO != nil:
		return l.pending.route
	case !l.report.hasPath():
		return cmp.Or(l.former, l.report)
	}

	if newest := l.instances[len(l.instances)-1]; newest.LSP.Operation == goingUp {
		return newest
	}
	return l.report
}

func (l *lsp) fullName() string { return l.headEnd.name + "/" + l.name }
