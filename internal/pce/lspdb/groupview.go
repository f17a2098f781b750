package lspdb

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/pcc-agent/pcc-agent/internal/pce/compute"
	"github.com/pcc-agent/pcc-agent/pcep"
)

// This file copies a disjoint group for a decision that is made without the lock, and sends what comes of it.

// member is a copy of one LSP of a group.
type member struct {
	// lsp is not to be read without the lock.
	lsp  *lsp
	name string
	// hops, the footprint and the trail are those of its next route. hops is nil if it has no path.
	hops []pcep.Hop
	compute.Footprint
	trail      compute.Trail
	isShortest bool

	// isMovable says that we may send it a path now. Only then does it have the rest.
	isMovable bool
	job       compute.Job
	credit    share
	recovery  recovery

	// hasRightOfWay says that, where the two overlap, it is for the LSP under review to move.
	hasRightOfWay bool
	// isStuck says that it has had its chance to end an overlap: here, or for lsps.hold at a peer.
	isStuck bool
}

func (m *member) isBroken() bool { return m.hops != nil && m.trail.Verdict == compute.Broken }

func (m *member) isUnknown() bool {
	return m.hops != nil && m.trail.Verdict != compute.Whole && !m.isBroken()
}

// needsPath says that the member is about to be given a path in any case.
func (m *member) needsPath() bool { return m.isMovable && (m.hops == nil || m.isBroken()) }

// groupView is a group as one of its members sees it.
type groupView struct {
	*pcep.Disjoint
	own    *member
	others []*member
	ledger *ledger

	// If the group is no longer at this version by the end of the search, the decision is void.
	group   *group
	version uint64

	// awaitsAnswer says that another member has yet to answer an update of ours.
	awaitsAnswer bool
	// hasLostMember says that a member went with its session, and mayLackMembers that one may never have been
	// reported. Either may be using any link.
	hasLostMember  bool
	mayLackMembers bool
	// isUnsettled says that another member may not be where we last heard that it was.
	isUnsettled bool
	// isStartingUp says that this PCE has just started, and has found the LSP in place.
	isStartingUp bool
	// isRelaxed is that of the membership, and then the outcome of this review.
	isRelaxed bool
	// isApart says that the review found the present path disjoint, and hasNoRoom that it found none that is for
	// a strict member.
	isApart   bool
	hasNoRoom bool

	// plan holds the other members that must move if the LSP is to have plannedHops.
	plan        plan
	plannedHops []pcep.Hop
}

func (db *DB) memberOf(l *lsp, wanted *pcep.Disjoint) *member {
	m := &member{lsp: l, name: l.fullName(), isShortest: wantsShortest(wanted)}
	next := l.nextRoute()
	if next == nil {
		return m
	}

	endpoint := next.LSP.Endpoint
	if l.report != nil {
		endpoint = l.report.LSP.Endpoint
	}
	m.From = db.network.Head(l.headEnd.name, next.source)
	m.To = db.network.Node(endpoint)

	if next.hasPath() {
		m.hops = next.Hops()
		m.trail = *db.follow(l, next)
		m.Links = m.trail.Links
	}
	return m
}

// viewGroup copies a group for an LSP that is in it, or is to join it, and whose request is the job.
func (db *DB) viewGroup(l *lsp, wanted *pcep.Disjoint, job compute.Job) *groupView {
	v := &groupView{Disjoint: wanted, own: db.memberOf(l, wanted), ledger: &db.ledger, isRelaxed: l.isRelaxed}
	v.own.From = job.From
	v.own.To = db.network.Node(job.List[0].Destination)
	v.own.job = job
	v.own.credit = db.creditOf(l)
	v.own.recovery.failed = l.pathsToAvoid()

	agreeing, differing := db.fellows(l, wanted)
	for _, fellow := range agreeing {
		v.others = append(v.others, db.viewFellow(l, fellow))
		v.awaitsAnswer = v.awaitsAnswer || fellow.awaitsAnswer()

		isAway := fellow.staleContact() != nil || fellow.report == nil && !fellow.headEnd.isReady()
		v.isUnsettled = v.isUnsettled || isAway || fellow.pending != nil
	}
	v.isUnsettled = v.isUnsettled || len(differing) > 0 || slices.ContainsFunc(v.others, (*member).isUnknown)

	v.group = db.groups[wanted.Group]
	if v.group != nil {
		v.version = v.group.version
		v.hasLostMember = v.group.missing > 0
	}
	if foundInPlace := l.report.hasPath() && l.placedAt.IsZero(); foundInPlace {
		v.isStartingUp = !db.hasPassed(l, db.started.Add(db.settings().Hold))
		v.mayLackMembers = db.network.AwaitsRouters()
	}
	return v
}

// viewFellow copies another member for the review of l.
func (db *DB) viewFellow(l, fellow *lsp) *member {
	m := db.memberOf(fellow, fellow.association())
	if db.mayMoveFor(l, fellow) && !m.isUnknown() {
		job, refusal := db.job(fellow, &fellow.intent, fellow.setup())
		m.isMovable = refusal == nil
		m.job = job
		m.credit = db.creditOf(fellow)
		m.recovery.failed = fellow.pathsToAvoid()
	}

	belongsToPeer := !fellow.isControlled() && fellow.fromPeer.state == live && fellow.pin == nil
	switch {
	case m.isShortest:
		m.hasRightOfWay = true
	case belongsToPeer: // Two PCEs must come to the same result, whichever report each saw first.
		m.hasRightOfWay = byName(fellow, l) < 0
		if l.report != nil && fellow.report != nil {
			m.isStuck = db.hasPassed(l, later(l.report.at, fellow.report.at).Add(db.settings().Hold))
		}
	case m.isMovable && !fellow.settledAt().Equal(l.settledAt()):
		m.hasRightOfWay = fellow.settledAt().Before(l.settledAt())
	case m.isMovable:
		m.hasRightOfWay = byName(fellow, l) < 0
	default:
		m.hasRightOfWay = true
	}

	if m.isMovable && !m.hasRightOfWay && fellow.isRelaxed {
		m.isStuck = db.hasHadItsTurn(l, fellow)
	}
	return m
}

// hasHadItsTurn says whether a relaxed member has looked for a disjoint path since the last change. If it has not,
// l is reviewed again after it.
func (db *DB) hasHadItsTurn(l, fellow *lsp) bool {
	if fellow.urgency != notAsked {
		db.ask(l, background)
		return false
	}
	return !l.isRelaxed || db.hasPassed(l, fellow.movedAt.Add(db.settings().Hold))
}

// settledAt returns since when an LSP has been both on its path and in its group. It is zero for one that was
// there before this PCE knew of it.
func (l *lsp) settledAt() time.Time { return later(l.placedAt, l.joinedAt) }

func later(a, b time.Time) time.Time {
	if a.After(b) {
		return a
	}
	return b
}

// mayMoveFor says whether a member may be sent another path for the sake of l. If only a hold-down stands in the
// way, l is reviewed again when that ends.
func (db *DB) mayMoveFor(l, fellow *lsp) bool {
	isOurs := fellow.isControlled() && fellow.headEnd.isReady() && fellow.pin == nil
	if !isOurs {
		return false
	}

	isInTransition := fellow.pending != nil || fellow.former != nil || len(fellow.instances) > 1
	isToBeRemoved := fellow.creation != nil && fellow.creation.unwanted
	mayBeDeclined := fellow.offered && db.settings().Backup
	isBacklogged := len(fellow.headEnd.session.awaited) >= maxAwaited
	if isInTransition || isToBeRemoved || mayBeDeclined || isBacklogged {
		return false
	}

	if l.isGone() { // An LSP that is only being added can have no timer.
		return !fellow.notBefore.After(time.Now())
	}
	for _, f := range fellow.failed {
		db.hasPassed(l, f.until)
	}
	return db.hasPassed(l, fellow.notBefore)
}

// isOutdated says whether a member has changed since the view was made. A nil view never is.
func (v *groupView) isOutdated() bool {
	return v != nil && v.group != nil && v.group.version != v.version
}

// actOnGroup moves the members that are in the way of a decision. It comes before that is carried out.
func (db *DB) actOnGroup(l *lsp, a *assessment, d decision) {
	if a.group == nil || a.heldDown {
		return
	}
	if a.group.isRelaxed && !l.isRelaxed { // It is the others' turn to try.
		db.groupChanged(a.group.group, l)
	}
	l.isRelaxed = a.group.isRelaxed

	hops := d.hops
	if d.action == leave {
		hops = a.group.own.hops
	}
	l.answerJoin(a.group, hops)
	db.sendPlan(a.group, hops)
}

// sendPlan sends the other members their new paths, if the plan was made for these hops.
func (db *DB) sendPlan(v *groupView, hops []pcep.Hop) {
	if len(v.plan) == 0 || !sameHops(hops, v.plannedHops) {
		return
	}

	v.group.isSendingPlan = true
	for _, m := range v.others {
		next, moves := v.plan[m]
		if !moves {
			continue
		}

		cause := "it makes way for " + v.own.name + " in disjoint group " + v.Group.String()
		switch {
		case m.isBroken():
			cause = db.network.DescribeFailure(&m.trail)
		case m.hops == nil:
			cause = "it has no path"
		}

		l := m.lsp
		l.why = ""
		l.isRelaxed = false
		l.noteCause(next.hops, cause)
		db.logLSP(l, cause).Info("updating LSP")
		db.sendUpdate(l, next.hops, l.setup(), nil)
	}
	v.group.isSendingPlan = false
}

// pathInGroup is pathFor for an LSP in a disjoint group. It moves the members that are in the way.
func (db *DB) pathInGroup(ctx context.Context, l *lsp, wanted *pcep.Disjoint, job compute.Job) ([]pcep.Hop, error) {
	const maxTries = 5
	pcc := l.headEnd.session

	for range maxTries {
		a := &assessment{Network: db.network, job: job, group: db.viewGroup(l, wanted, job)}
		db.mu.Unlock()
		hops, whyNot := a.findPath(ctx)
		db.mu.Lock()

		switch {
		case pcc.closed:
			return nil, errSessionEnded
		case a.group.isOutdated():
			continue
		case hops == nil:
			return nil, errors.New(whyNot)
		}
		db.sendPlan(a.group, hops)
		return hops, nil
	}
	return nil, errors.New("the other LSPs of its disjoint group keep changing; try again")
}
