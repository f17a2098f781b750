package lspdb

import (
	"cmp"
	"errors"
	"math"
	"slices"
	"time"

	"github.com/pcc-agent/pcc-agent/internal/events"
	"github.com/pcc-agent/pcc-agent/pcep"
)

const (
	// answerTimeout is how long a PCC may take to answer an update.
	answerTimeout = 30 * time.Second
	// maxAwaited bounds the unanswered updates to one PCC, so that they never fill its session's queue.
	maxAwaited = 1024
)

// pending is an update or an initiation. It holds its bandwidth until it is answered.
type pending struct {
	*route
	until time.Time
	// from names the peer that sent it, or is "" for our own.
	from string
	// stranded marks one of our own whose session ended first. The PCC may have acted on it.
	stranded bool

	// The rest is for our own.

	// intent, if set, becomes the LSP's if the PCC takes the update.
	intent *intent
	// done gets the outcome.
	done chan error
}

// awaitsAnswer says whether the PCC has yet to answer a request of ours in this session.
func (l *lsp) awaitsAnswer() bool {
	return l.pending != nil && l.pending.from == "" && !l.pending.stranded
}

func (l *lsp) isAnsweredBy(s *pcep.State) bool {
	return l.awaitsAnswer() && l.pending.SRP.ID == s.SRP.ID
}

// sendUpdate sends a delegated LSP a path. An operator's new intent takes effect once the PCC has taken it.
func (db *DB) sendUpdate(l *lsp, hops []pcep.Hop, setup pcep.SetupType, next *intent) chan error {
	in := cmp.Or(next, &l.intent)
	s := pcep.State{
		SRP:        &pcep.SRP{Setup: setup},
		LSP:        &pcep.LSP{ID: l.report.LSP.ID, Name: l.name, Delegate: true, Admin: true},
		ERO:        &pcep.Route{Hops: hops},
		Policy:     l.report.Policy,
		Attributes: in.constraints(),
	}
	if s.Bandwidth == nil && l.report.Rate() > 0 { // A PCC may keep what an update leaves out.
		s.Bandwidth = &pcep.Bandwidth{}
	}
	if s.Policy != nil && in.creation != nil {
		s.Policy = new(*s.Policy)
		s.Policy.Preference = in.creation.preference
	}

	s.LSP.TLVs = l.bindingUpdate(in, setup)
	l.unsent = false
	return db.send(l, pcep.MsgUpdate, s, next)
}

// send books a request, and tells the peers and then the PCC. In that order, a PCE that dies in between
// leaves bandwidth held and unused, rather than used and not held.
func (db *DB) send(l *lsp, typ pcep.MessageType, s pcep.State, next *intent) chan error {
	db.lastSRP = db.lastSRP%(math.MaxUint32-1) + 1 // 0 and the highest are reserved (RFC 8231, section 7.2).
	s.SRP.ID = db.lastSRP

	booked := s
	booked.LSP = new(*s.LSP)
	if s.Endpoints != nil {
		booked.LSP.Source = s.Endpoints.Source
		booked.LSP.Endpoint = s.Endpoints.Destination
	}
	asked := newRoute(booked, booked.LSP.Source)
	if l.report != nil {
		asked.source = cmp.Or(asked.source, l.report.source)
	}
	asked.inherit(l.routes()...)

	pcc := l.headEnd.session
	db.finish(l, errors.New("a later update took its place"))
	l.pending = &pending{route: asked, until: time.Now().Add(answerTimeout), intent: next, done: make(chan error, 1)}
	pcc.awaited[s.SRP.ID] = l
	db.associate(l, &s)
	if l.report == nil || !sameHops(l.report.Hops(), asked.Hops()) {
		db.noteEntered(l, asked)
	}

	if s.LSP.Delegate {
		db.relayUpdate(l)
	}
	s.LSP.TLVs = slices.Concat(s.LSP.TLVs, db.extensionTLVs(l))
	if s.LSP.Name != "" {
		s.LSP.Name = cmp.Or(pcc.paddedNames[s.LSP.ID], s.LSP.Name)
	}
	s.Attributes = pcc.takes.filter(s.Attributes)
	pcc.Send(s.Message(typ))

	db.changed(l)
	return l.pending.done
}

// extensionTLVs returns the TLVs of our own for the pending request, as far as the PCC takes them.
func (db *DB) extensionTLVs(l *lsp) pcep.TLVs {
	pcc := l.headEnd.session
	asked := l.pending.route
	if asked.ERO == nil {
		return nil
	}

	tlvs := db.mtuTLVs(l, asked)
	if value := l.pendingIntent().encode(); value != nil && pcc.KeepsIntent && asked.LSP.Delegate {
		tlvs = append(tlvs, pcep.TLV{Type: pcc.Dialect.Intent, Value: value})
	}
	if pcc.TakesReason && l.askedWhy != "" && sameHops(l.askedHops, asked.Hops()) {
		tlvs = append(tlvs, events.ReasonTLV(pcc.Dialect.Reason, l.askedWhy))
	}
	return tlvs
}

// pendingIntent returns the intent that the pending request stands for.
func (l *lsp) pendingIntent() *intent { return cmp.Or(l.pending.intent, &l.intent) }

// finish ends what is pending, if anything is. A nil outcome says that the PCC took it.
func (db *DB) finish(l *lsp, outcome error) {
	asked := l.pending
	if asked == nil {
		return
	}

	if l.awaitsAnswer() {
		delete(l.headEnd.session.awaited, asked.SRP.ID)
		asked.done <- outcome
		db.resumeDeferred(l.headEnd.session)
	}
	if asked.intent != nil && outcome == nil {
		asked.intent.unsent = false
		if asked.intent.creation == nil { // The PCC's config may have changed meanwhile.
			asked.intent.base = l.base
		}
		l.intent = *asked.intent
		l.history = history{movedAt: l.movedAt, placedAt: l.placedAt, verified: l.verified}
	}
	l.pending = nil
}

// resumeDeferred goes on with a PCC's LSPs once it has caught up with its answers.
func (db *DB) resumeDeferred(pcc *PCC) {
	if len(pcc.deferred) == 0 || len(pcc.awaited) > maxAwaited/2 {
		return
	}

	for l := range pcc.deferred {
		db.askAsNeeded(l)
	}
	pcc.deferred = lspSet{}
}

// strand follows the end of a session with a request unanswered. Its command fails, and it keeps its
// bandwidth until the next sync shows what came of it.
func (db *DB) strand(l *lsp, staleTime time.Duration) {
	asked := l.pending
	db.finish(l, errSessionEnded)
	if staleTime > 0 {
		l.pending = &pending{route: asked.route, until: time.Now().Add(staleTime), stranded: true}
	}
}

// settlePending ends what is pending if a report, which has just been stored, answers it.
func (db *DB) settlePending(l *lsp, reported *route) {
	asked := l.pending
	if asked == nil {
		return
	}
	hasThatPath := sameHops(asked.Hops(), reported.Hops())

	switch {
	case asked.stranded:
		l.pending = nil
	case asked.from != "":
		if hasThatPath && !asked.SRP.Remove && asked.Rate() == reported.Rate() {
			l.pending = nil
		}
	case l.isAnsweredBy(&reported.State):
		db.takeAnswer(l, reported, hasThatPath)
	case !l.delegated && asked.LSP.ID != 0 && asked.ERO != nil:
		db.finish(l, errors.New("the PCC took the delegation back"))
	}
}

func (db *DB) takeAnswer(l *lsp, reported *route, hasThatPath bool) {
	asked := l.pending
	ignored := !hasThatPath && asked.hasPath()
	if ignored && reported.LSP.Error == pcep.LSPUnacceptable {
		db.noteFailure(l, asked.route)
		l.why = "the PCC finds the path unacceptable, and keeps its old one"
		db.finish(l, errors.New(l.why))
		return
	}

	if emptied := asked.LSP.ID != 0 && asked.ERO != nil && !asked.hasPath(); emptied && asked.LSP.Delegate {
		l.former = nil
	}

	db.finish(l, nil)
	switch {
	case hasThatPath:
		l.verified = asked.hasPath()
	case asked.ERO != nil && asked.LSP.Delegate:
		// A PCC that answers and stays as it was must not be asked again at once.
		l.backOff(db.settings().Hold)
	}
}

// abandon gives a request up, and lets peers release what they hold for it.
func (db *DB) abandon(l *lsp, why error) {
	asked := l.pending
	db.finish(l, why)
	switch {
	case !isBindingRefusal(asked, why):
		db.noteFailure(l, asked.route)
	case l.report == nil: // Every initiation asks for the SID.
		l.backOff(db.settings().Hold)
	case l.isDeclared(): // What else the update had is sent again at once, without the SID.
		l.unsent = !l.isAsDeclared(&l.report.State)
	}
	l.why = why.Error()

	if askedForOrphan := asked.ERO == nil && !asked.SRP.Remove; askedForOrphan {
		l.why = ""
		l.giveUpCreation()
	}

	switch {
	case l.isControlled():
		s := l.report.State
		s.SRP = &pcep.SRP{ID: asked.SRP.ID, Setup: s.SRP.Setup}
		db.relayReport(l, s)
	case l.ref != 0:
		db.withdraw(l, asked.SRP.ID)
	}
	db.changed(l)
}
