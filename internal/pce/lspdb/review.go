package lspdb

import (
	"context"
	"net/netip"
	"slices"
	"time"

	"github.com/sirupsen/logrus"

	"github.com/pcc-agent/pcc-agent/internal/pce/compute"
	"github.com/pcc-agent/pcc-agent/pcep"
)

const (
	// syncStall is how long a sync may be silent before nothing waits for it any more.
	syncStall = time.Second
	// reportSkew is how far apart two sessions may bring the reports of one change.
	reportSkew = 500 * time.Millisecond
)

// review brings one LSP up to date. It lets go of the lock while it decides.
func (db *DB) review(ctx context.Context, l *lsp, u urgency) {
	a := db.assess(l)
	if a == nil {
		return
	}
	a.mayOptimize = u == background
	announcements := db.announcements

	db.mu.Unlock()
	d := a.decide(ctx)
	db.mu.Lock()

	unchanged := l.report == a.report && l.headEnd.session == a.session && l.creation == a.creation && l.pending == nil
	if !unchanged || ctx.Err() != nil {
		return
	}
	if a.group.isOutdated() {
		db.askAsNeeded(l)
		return
	}

	db.noteFindings(l, a)
	if db.announcements != announcements && a.waits.isAny() {
		db.searchAgain(l)
	}
	db.actOnGroup(l, a, d)
	db.act(l, a, d)
}

// assess deals with what needs no search, and returns nil unless a decision on the LSP's path remains.
func (db *DB) assess(l *lsp) *assessment {
	pcc := l.headEnd.session
	removed := l.report == nil && l.creation == nil
	// The answer to an update brings another review.
	if !l.headEnd.isReady() || l.awaitsAnswer() || removed {
		return nil
	}
	if len(pcc.awaited) >= maxAwaited {
		pcc.deferred[l] = struct{}{}
		return nil
	}
	if l.creation != nil && !db.keepInPlace(l) {
		return nil
	}
	if l.report != nil && (!l.isControlled() || db.declines(l) || db.finishesForPeer(l) || db.isSignaling(l)) {
		return nil
	}

	a := db.newAssessment(l)
	// A failure is repaired at once, whatever the PCC has refused before.
	justBroke := a.trail.Verdict == compute.Broken && !l.wasBroken
	l.wasBroken = a.trail.Verdict == compute.Broken
	if justBroke {
		l.notBefore = time.Time{}
	}
	a.heldDown = !db.hasPassed(l, l.notBefore)

	var err *pcep.Error
	a.job, err = db.job(l, &l.intent, a.setup)
	if err != nil && l.pin == nil {
		db.refuse(l, err)
		return nil
	}
	if err == nil && l.report.hasPath() {
		a.bookedAhead = db.bookedAhead(l, &a.job)
		a.inFlux = l.report.Rate() > 0 && db.isInFlux(l, a.trail.Links)
		a.isBest = l.best.is(l.report.Hops(), &a.job)
	}
	if wanted := l.association(); err == nil && l.group != nil && wanted.Wanted.Kind() != 0 {
		a.group = db.viewGroup(l, wanted, a.job)
	}
	return a
}

func (db *DB) newAssessment(l *lsp) *assessment {
	hold := db.settings().Hold
	a := &assessment{
		Network:   db.network,
		session:   l.headEnd.session,
		report:    l.report,
		creation:  l.creation,
		pin:       l.pin,
		unsent:    l.unsent,
		history:   l.history,
		setup:     l.setup(),
		lastFault: l.lastFault,
	}

	if l.report.hasPath() {
		a.trail = *db.follow(l, l.report)
		a.isDown = l.report.hasFailed() && !db.isOutranked(l)
		a.downReason = l.downReason()
		// Soon after our start, a cheaper path may only look free, as some PCC has yet to report its LSPs.
		mayLackBookings := l.report.Rate() > 0 && !db.hasPassed(l, db.started.Add(hold))
		a.inHold = mayLackBookings || !db.hasPassed(l, l.movedAt.Add(hold))
		a.isNewSession = !db.hasPassed(l, a.session.opened.Add(hold))
	} else if l.constraints().Bandwidth != nil || l.group != nil {
		a.awaitsPCCs = db.awaitsPCCs(l, hold)
	}
	if l.former != nil {
		a.formerHops = l.former.Hops()
		a.formerTrail = *db.follow(l, l.former)
	}

	a.unsettled = map[compute.LinkName]bool{}
	for name := range l.vacated {
		a.unsettled[name] = !db.hasPassed(l, db.entered[name].Add(hold))
		a.isRestricted = true
	}
	a.failed = l.pathsToAvoid()
	for _, f := range a.failed {
		isOver := db.hasPassed(l, f.until) && db.hasPassed(l, f.returnAt)
		a.isRestricted = a.isRestricted || !isOver
	}
	return a
}

// setup returns the data plane that the LSP should have.
func (l *lsp) setup() pcep.SetupType {
	if l.creation != nil {
		return l.creation.setup
	}
	return l.report.SRP.Setup
}

// awaitsPCCs says whether this PCE has just started and has signs of PCCs whose LSPs it has yet to hear of.
// Their bandwidth looks free, and is not.
func (db *DB) awaitsPCCs(l *lsp, hold time.Duration) bool {
	if time.Since(db.started) >= hold {
		return false
	}

	for p := range db.syncing {
		if !db.hasPassed(l, p.lastHeard.Add(syncStall)) {
			return true
		}
	}

	// Where an earlier PCE has booked bandwidth, any router may be a head end that has yet to reconnect.
	lacksRouters := db.network.AwaitsRouters() || db.foundBookings && db.network.HasRemoteRouters()
	return lacksRouters && !db.hasPassed(l, db.started.Add(hold))
}

// isInFlux says whether an LSP has just come onto a link of this one's path while we have a peer. The peer may
// have made room for it first, by a move that another session has yet to tell us of.
func (db *DB) isInFlux(l *lsp, path []int32) bool {
	if len(db.peers) == 0 {
		return false
	}
	return slices.ContainsFunc(path, func(link int32) bool {
		isShared := len(db.ledger.holders.byKey[db.network.Port(link)]) > 1
		return isShared && !db.hasPassed(l, db.entered[db.network.Name(link)].Add(reportSkew))
	})
}

// finishesForPeer sends again the update that the LSP's last owner left unanswered, if its path is there.
func (db *DB) finishesForPeer(l *lsp) bool {
	asked := l.pending
	if asked == nil {
		return false
	}

	if asked.SRP.Remove || db.follow(l, asked.route).Verdict != compute.Whole {
		l.pending = nil
		db.changed(l)
		return false
	}

	s := asked.State
	s.SRP = &pcep.SRP{Setup: asked.SRP.Setup}
	s.LSP = &pcep.LSP{ID: l.report.LSP.ID, Name: l.name, Delegate: true, Admin: true}
	s.Policy = l.report.Policy
	l.noteCause(s.Hops(), "its last PCE left this update unanswered")
	db.send(l, pcep.MsgUpdate, s, nil)
	return true
}

// isSignaling says whether the PCC is still setting the LSP's newest path up.
func (db *DB) isSignaling(l *lsp) bool {
	newest := l.instances[len(l.instances)-1]
	return newest != l.report && newest.LSP.Operation == goingUp && !db.hasPassed(l, newest.at.Add(answerTimeout))
}

// job builds the request for an LSP's path under some intent.
func (db *DB) job(l *lsp, in *intent, setup pcep.SetupType) (compute.Job, *pcep.Error) {
	request := pcep.Request{
		RP:         pcep.RP{ID: 1, TLVs: pcep.TLVs{setup.TLV()}},
		Endpoints:  db.endpoints(l, in),
		Attributes: mandatory(in.constraints()),
	}

	policy := db.settings().Policy
	if _, err := compute.ScreenAttributes(policy, &request.Attributes); err != nil {
		return compute.Job{}, err
	}
	return compute.Job{
		Requests:         pcep.Requests{List: []pcep.Request{request}},
		Policy:           policy,
		PCC:              l.headEnd.name,
		Head:             l.headEnd.session.Stateful,
		From:             db.network.Head(l.headEnd.name, request.Source),
		Booked:           db.ledger.without(db.creditOf(l)),
		Shared:           len(l.headEnd.byName) > 1,
		StrictProtection: l.headEnd.session.IsAgent,
	}, nil
}

func (db *DB) endpoints(l *lsp, in *intent) pcep.Endpoints {
	if l.report != nil {
		return pcep.Endpoints{Source: l.report.LSP.Source, Destination: l.report.LSP.Endpoint}
	}
	endpoint := in.creation.endpoint
	return pcep.Endpoints{Source: db.source(l.headEnd, endpoint.Is4()), Destination: endpoint}
}

// source returns the PCC's address in a family, or else leaves it for the PCC to choose.
func (db *DB) source(h *headEnd, v4 bool) netip.Addr {
	var routerIDs []netip.Addr
	if node := db.network.Head(h.name, h.address); node != nil {
		routerIDs = node.RouterIDs
	}

	for _, addr := range slices.Concat(routerIDs, []netip.Addr{h.address, netip.IPv4Unspecified()}) {
		if addr.Is4() == v4 && !addr.IsLoopback() {
			return addr
		}
	}
	return netip.IPv6Unspecified()
}

// act carries a decision out.
func (db *DB) act(l *lsp, a *assessment, d decision) {
	l.verified = l.verified || d.verified
	if d.action == leave {
		db.noteWhy(l, d.why)
		db.correctMTU(l)
		return
	}
	if a.heldDown {
		return
	}

	switch d.action {
	case retry:
		l.resent = true
		l.backOff(db.settings().Hold)
	case abandonPath:
		l.markDown(l.report.Hops())
	}
	for _, name := range d.vacated {
		if l.vacated == nil {
			l.vacated = map[compute.LinkName]bool{}
		}
		l.vacated[name] = true
	}

	l.why = ""
	if d.hops == nil {
		l.why = d.why
	}

	if l.report == nil {
		l.noteCause(d.hops, "initiated, as the PCE keeps it in place")
		db.logLSP(l, d.why).Info("initiating LSP")
		db.sendInitiate(l, d.hops, nil)
		return
	}
	cause := d.why
	if d.fault != "" {
		l.lastFault = d.fault
		cause = d.fault + ", and there is " + d.why
	}
	l.noteCause(d.hops, cause)
	db.logLSP(l, cause).Info("updating LSP")
	db.sendUpdate(l, d.hops, a.setup, nil)
}

// noteWhy keeps the reason why an LSP is left as it is, and logs a new one.
func (db *DB) noteWhy(l *lsp, why string) {
	if why != "" && why != l.why {
		level := logrus.InfoLevel // While the TED fills, this is to be expected.
		if time.Since(l.headEnd.session.opened) >= db.settings().Hold {
			level = db.once.Level(l.headEnd.name + l.name)
		}

		message := "LSP cannot be placed"
		if l.report.hasPath() {
			message = "LSP stays on its path"
		}
		db.logLSP(l, why).Log(level, message)
	}
	l.why = why
}

func (db *DB) logLSP(l *lsp, why string) *logrus.Entry {
	return db.log.WithFields(logrus.Fields{"pcc": l.headEnd.name, "lsp": l.name, "why": why})
}
