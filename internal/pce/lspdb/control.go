package lspdb

import (
	"cmp"
	"context"
	"errors"
	"maps"
	"math"
	"slices"
	"time"

	"github.com/sirupsen/logrus"

	"github.com/pcc-agent/pcc-agent/internal/pce/compute"
	"github.com/pcc-agent/pcc-agent/internal/pce/cspf"
	"github.com/pcc-agent/pcc-agent/pcep"
)

// answerTimeout is how long a PCC may take to answer an update.
const answerTimeout = 30 * time.Second

// control is what we know of an LSP beyond its reports.
type control struct {
	// intent holds an operator's constraints, which overrule the reported ones.
	intent *pcep.Attributes
	// pinned says that an operator chose the path, and initiated that we made the LSP.
	pinned, initiated bool
	// traced says that the path was once whole in our TED, so a gap in it is a failure.
	traced bool
	// fled holds the links that the LSP has left for their load.
	fled map[compute.LinkName]bool
	// moved is when the path last changed, and retry when to try again after a refusal.
	moved, retry time.Time
	// declined is when we, as a backup, last returned the delegation.
	declined time.Time
	offered  bool
	// sent is our last update, until we have seen what came of it.
	sent *pcep.State
	why  string
}

func minimizes(s *pcep.State) bool {
	return s.Objective != nil || slices.ContainsFunc(s.Metrics, func(m pcep.Metric) bool { return !m.Bound })
}

// takeOver starts our control. An initiated LSP with a path and nothing to
// minimise was given that path by an operator, perhaps at another PCE.
func (e *entry) takeOver(s *pcep.State, session *PCC) {
	if !e.initiated {
		e.pinned = e.pinned || s.LSP.Create && len(s.Hops()) > 0 && !minimizes(s) && !session.asked[s.LSP.Endpoint]
	}
	e.offered, e.retry, e.why = !e.initiated, time.Time{}, ""
}

func (e *entry) fail(why error) {
	e.finish(why)
	e.why, e.retry = why.Error(), time.Now()
}

// enter notes that an LSP is moving onto the links of a route.
func (db *DB) enter(e *entry, r *route) {
	if n := db.ledger.network; n != nil {
		path, _ := r.follow(n, e.head.name)
		for _, link := range path {
			db.entered[n.Name(link)] = time.Now()
		}
	}
}

// Run controls the delegated LSPs until ctx ends. The channel signals a new topology.
func (db *DB) Run(ctx context.Context, topology <-chan struct{}) {
	timer := time.NewTimer(time.Hour)
	for ctx.Err() == nil {
		start := time.Now()
		if timer.Stop(); db.pass(ctx) {
			timer.Reset(min(db.settings().Hold/4, time.Second))
		}
		select { // Passes take half a core at most.
		case <-time.After(time.Since(start)):
		case <-ctx.Done():
		}
		select {
		case <-topology:
		case <-db.wake:
		case <-timer.C:
		case <-ctx.Done():
		}
	}
}

// pass looks at every LSP once. It says whether the mere passing of time may call for another.
func (db *DB) pass(ctx context.Context) (again bool) {
	db.mu.Lock()
	var ours []*entry
	for e := range db.entries {
		switch asked := e.pending; {
		case asked == nil || time.Now().Before(asked.until):
		case asked.from == nil:
			db.abandon(e, errors.New("the PCC did not answer"))
		default:
			e.pending = nil
			db.tidy(e)
		}
		if again = again || e.pending != nil; e.delegated && e.head.session.synced {
			ours = append(ours, e)
		}
	}
	maps.DeleteFunc(db.entered, func(_ compute.LinkName, at time.Time) bool { return time.Since(at) > db.settings().Hold })
	again = again || len(ours) > 0 && len(db.entered) > 0
	db.mu.Unlock()
	if len(ours) == 0 {
		return again
	}
	slices.SortFunc(ours, byName)
	n := db.network()
	for i := 0; i < len(ours) && ctx.Err() == nil; i++ {
		again = db.review(ctx, n, ours[i]) || again
	}
	return again
}

// review brings one LSP up to date. It says whether it is waiting for time to pass.
func (db *DB) review(ctx context.Context, n *compute.Network, e *entry) (waiting bool) {
	db.placing.Lock()
	defer db.placing.Unlock()
	db.mu.Lock()
	s, report := db.situation(n, e), e.state.LSP
	waiting = s == nil && time.Since(e.retry) < db.settings().Hold || s != nil && (!s.rested || !s.urgent)
	db.mu.Unlock()
	if s == nil {
		return waiting
	}
	d := s.decide(ctx)
	db.mu.Lock()
	defer db.mu.Unlock()
	if e.state.LSP != report || !e.delegated || e.pending != nil || ctx.Err() != nil {
		return waiting
	}
	// Most reviews have nothing to say, so the entry is made only for those that do.
	why := d.why
	log := func(level logrus.Level, message string) {
		db.log.WithFields(logrus.Fields{"pcc": e.head.name, "lsp": e.name, "why": why}).Log(level, message)
	}
	switch {
	case d.move && sameHops(&pcep.State{ERO: &pcep.Route{Hops: d.hops}}, &e.state.State):
		d, e.retry = decision{why: "its path cannot be told apart from a parallel one"}, time.Now()
	case d.move && d.hops == nil && s.whole && db.inFlux(s.path):
		return true
	}
	if !d.move {
		if e.why != d.why && d.why != "" {
			level := logrus.InfoLevel // While the TED fills, this is to be expected.
			if time.Since(e.head.session.opened) >= db.settings().Hold {
				level = db.once.Level(e.head.name + e.name)
			}
			log(level, "LSP cannot be placed")
		}
		e.why = d.why
		return waiting
	}
	if e.fled == nil {
		e.fled = map[compute.LinkName]bool{}
	}
	for _, name := range d.fled {
		e.fled[name] = true
	}
	log(logrus.InfoLevel, "updating LSP")
	db.update(e, d.hops, e.attributes(), e.state.SRP.Setup)
	if e.why = ""; d.hops == nil {
		e.why = d.why
	}
	e.sent = &e.pending.State
	return true
}

// inFlux says whether an unanswered update holds bandwidth on a path, which it may soon free.
func (db *DB) inFlux(path cspf.Path) bool {
	for e, share := range db.ledger.shares {
		if e.pending != nil && slices.ContainsFunc(path, func(link int32) bool { return share[link] > 0 }) {
			return true
		}
	}
	return false
}

func (e *entry) attributes() pcep.Attributes {
	a := *cmp.Or(e.intent, &e.state.Attributes)
	a.Bandwidth = cmp.Or(a.Bandwidth, a.Existing)
	a.Recorded, a.Existing = nil, nil
	return a
}

// situation deals with what needs no computing, and returns nil if that is all.
func (db *DB) situation(n *compute.Network, e *entry) *situation {
	c := db.settings()
	if !e.delegated || e.pending != nil && e.pending.from == nil {
		return nil
	}
	if e.offered {
		// A PCC that insists cannot reach the primary.
		if e.offered = false; c.Backup && len(db.peers) > 0 && time.Since(e.declined) > time.Minute {
			e.declined = time.Now()
			db.send(e, pcep.MsgUpdate, pcep.State{SRP: &pcep.SRP{Setup: e.state.SRP.Setup}, LSP: &pcep.LSP{ID: e.state.LSP.ID}, ERO: &pcep.Route{}})
			return nil
		}
	}
	if asked := e.pending; asked != nil { // We finish what the last owner began.
		if _, whole := asked.follow(n, e.head.name); whole && !asked.SRP.Remove {
			db.update(e, asked.Hops(), asked.Attributes, asked.SRP.Setup)
			return nil
		}
		e.pending = nil
		db.tidy(e)
	}
	// A PCC that answers and stays as it was must not be asked again at once.
	if e.sent != nil && !sameHops(e.sent, &e.state.State) {
		e.retry = time.Now()
	}
	if e.sent = nil; e.pinned || time.Since(e.retry) < c.Hold {
		return nil
	}
	job, err := db.job(n, e, e.state.LSP.Source, e.state.LSP.Endpoint, e.attributes(), e.state.SRP.Setup)
	if err != nil {
		e.why = err.Error()
		return nil
	}
	s := &situation{Network: n, job: job, hasPath: len(e.state.Hops()) > 0, rested: time.Since(e.moved) >= c.Hold, barred: map[compute.LinkName]bool{}}
	s.path, s.whole = e.state.follow(n, e.head.name)
	e.traced = e.traced || s.whole
	s.urgent = e.traced || !s.hasPath || !e.isUp() || time.Since(e.head.session.opened) >= c.Hold
	for name := range e.fled {
		s.barred[name] = time.Since(db.entered[name]) < c.Hold
	}
	return s
}

// update sends a delegated LSP a path.
func (db *DB) update(e *entry, hops []pcep.Hop, a pcep.Attributes, setup pcep.SetupType) chan error {
	lsp := &pcep.LSP{ID: e.state.LSP.ID, Name: e.name, Delegate: true, Admin: true}
	return db.send(e, pcep.MsgUpdate, pcep.State{SRP: &pcep.SRP{Setup: setup}, LSP: lsp, ERO: &pcep.Route{Hops: hops}, Policy: e.state.Policy, Attributes: a})
}

// send books a request, tells the peers and then the PCC. In that order, a PCE
// that dies in between leaves bandwidth held and unused, never used and not held.
func (db *DB) send(e *entry, typ pcep.MessageType, s pcep.State) chan error {
	if db.lastSRP++; db.lastSRP == math.MaxUint32 {
		db.lastSRP = 1
	}
	s.SRP.ID = db.lastSRP
	relayed := s
	if s.Endpoints != nil {
		relayed.LSP = new(*s.LSP)
		relayed.LSP.Source, relayed.LSP.Endpoint = s.Endpoints.Source, s.Endpoints.Destination
	}
	e.finish(errors.New("a later update took its place"))
	e.pending = &pending{route: route{State: relayed, source: cmp.Or(relayed.LSP.Source, e.state.source)}, done: make(chan error, 1), until: time.Now().Add(answerTimeout)}
	db.enter(e, &e.pending.route)
	if s.LSP.Delegate {
		db.relay(e, pcep.MsgUpdate, relayed)
	}
	e.head.session.Send(s.Message(typ))
	db.tidy(e)
	return e.pending.done
}
