package protect

import (
	"context"
	"math/rand/v2"
	"net/netip"
	"sync"
	"time"

	"github.com/sirupsen/logrus"

	"github.com/pcc-agent/pcc-agent/internal/agent/fib"
	"github.com/pcc-agent/pcc-agent/internal/logging"
	"github.com/pcc-agent/pcc-agent/internal/task"
)

const (
	// MaxPaths bounds the paths that are probed.
	MaxPaths = 1000
	// rememberedRounds is how many rounds late an answer may be.
	rememberedRounds = 512
	// reopenPause is the wait after the sockets could not be opened.
	reopenPause = 2 * time.Second
	// idleWait is what the timer is set to while there is nothing to probe.
	idleWait = time.Hour
)

// Settings hold for all paths.
type Settings struct {
	// Interval is the time between two rounds of probes.
	Interval time.Duration
	// Hold is how long a path that has failed must be answered before it is Up.
	Hold time.Duration
}

// Prober probes the paths of one head end. Each is known by its LSP's ID.
type Prober struct {
	log  *logrus.Entry
	once logging.Once
	open func() (Wire, error)
	wake chan struct{}

	mu       sync.Mutex
	settings Settings
	byLSP    map[uint32]*session
	byID     map[uint16]*session
	tails    map[netip.Addr]*tailEnd
	lastID   uint16
	// wire is nil while there is no path, and until reopenAt if it could not be opened.
	wire     Wire
	reopenAt time.Time
	// round is the last that was sent, and sentAt has when each of the recent ones was.
	round     round
	sentAt    [rememberedRounds]time.Time
	nextRound time.Time
}

// NewProber returns a prober that opens nothing until it has a path. open is OpenWire, except in tests.
func NewProber(open func() (Wire, error), log *logrus.Entry) *Prober {
	return &Prober{
		log:    log,
		open:   open,
		wake:   make(chan struct{}, 1),
		byLSP:  map[uint32]*session{},
		byID:   map[uint16]*session{},
		tails:  map[netip.Addr]*tailEnd{},
		lastID: uint16(rand.Uint32()) &^ 1, // An earlier run's answers may still be on the way.
	}
}

// Configure applies the settings, and changes no verdict. Call it before the first Start.
func (p *Prober) Configure(settings Settings) {
	p.mu.Lock()
	defer p.mu.Unlock()

	if settings.Interval < p.settings.Interval {
		p.nextRound = time.Now().Add(settings.Interval)
		task.Wake(p.wake)
	}
	p.settings = settings
}

// Start probes a new path for an LSP, in place of any that it had. Answers to the old path's probes
// do not count. The state is Pending, or Holding or Failed after a failure. Beyond MaxPaths it does nothing.
func (p *Prober) Start(lsp uint32, path Path, state State) {
	p.mu.Lock()
	defer p.mu.Unlock()

	tail := p.tails[path.Endpoint]
	p.remove(lsp)
	if len(p.byLSP) >= MaxPaths {
		p.log.WithField("limit", MaxPaths).Log(p.once.Level("limit"), "too many LSPs to probe them all")
		return
	}
	if tail == nil {
		tail = &tailEnd{sessions: map[*session]bool{}}
	}

	s := &session{
		Path:      path,
		tail:      tail,
		state:     state,
		id:        p.freeID(),
		first:     p.round + 1,
		startedAt: time.Now(),
		overdue:   p.round,
		answered:  p.round,
		reflected: p.round,
		roundTrip: longestRoundTrip,
	}
	tail.sessions[s] = true
	p.tails[path.Endpoint] = tail
	p.byLSP[lsp] = s
	p.byID[s.id] = s
	task.Wake(p.wake)
}

// freeID returns an even SSID that is not in use. 0 is reserved (RFC 8972, section 3).
func (p *Prober) freeID() uint16 {
	for {
		p.lastID += 2
		if p.lastID != 0 && p.byID[p.lastID] == nil {
			return p.lastID
		}
	}
}

// Reroute gives a path other next hops. Its segments are the same, and so is the verdict.
func (p *Prober) Reroute(lsp uint32, route fib.Route) {
	p.mu.Lock()
	defer p.mu.Unlock()

	if s := p.byLSP[lsp]; s != nil {
		s.Route = route
	}
}

// Stop ends the probing of an LSP.
func (p *Prober) Stop(lsp uint32) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.remove(lsp)
}

func (p *Prober) remove(lsp uint32) {
	s := p.byLSP[lsp]
	if s == nil {
		return
	}

	delete(p.byLSP, lsp)
	delete(p.byID, s.id)
	delete(s.tail.sessions, s)
	if len(s.tail.sessions) == 0 {
		delete(p.tails, s.Endpoint)
	}
}

// State returns the verdict on an LSP's path.
func (p *Prober) State(lsp uint32) State {
	p.mu.Lock()
	defer p.mu.Unlock()

	if s := p.byLSP[lsp]; s != nil {
		return s.state
	}
	return ""
}

// routeTo returns the best of our paths to an endpoint that leave by a link, and whether it is being answered.
func (p *Prober) routeTo(endpoint netip.Addr, link int) (route fib.Route, answered bool) {
	p.mu.Lock()
	defer p.mu.Unlock()

	tail := p.tails[endpoint]
	if tail == nil {
		return fib.Route{}, false
	}
	for s := range tail.sessions {
		if s.Route.Link != link || len(s.Route.Multipath) > 0 {
			continue
		}
		if s.heard && s.answered >= s.overdue {
			return s.Route, true
		}
		route = s.Route
	}
	return route, false
}

// Run probes until ctx ends. It calls changed, without the prober's lock, with the LSPs that have a new verdict.
func (p *Prober) Run(ctx context.Context, changed func(lsps []uint32)) {
	timer := time.NewTimer(idleWait)
	defer timer.Stop()

	for ctx.Err() == nil {
		lsps, next := p.step()
		if len(lsps) > 0 {
			changed(lsps)
		}

		timer.Reset(time.Until(next))
		select {
		case <-timer.C:
		case <-p.wake:
		case <-ctx.Done():
		}
	}

	p.mu.Lock()
	defer p.mu.Unlock()
	p.closeWire()
}

// step does what is due. It returns the LSPs that have a new verdict, and when to step again.
func (p *Prober) step() (changed []uint32, next time.Time) {
	p.mu.Lock()
	defer p.mu.Unlock()

	// The time is taken before the answers, so that a stall between the two makes none of them overdue.
	now := time.Now()
	if len(p.byLSP) == 0 {
		p.closeWire()
		return nil, now.Add(idleWait)
	}
	p.openWire(now)
	if p.wire != nil {
		p.wire.Receive(p.noteAnswer)
	}

	changed = p.judge(now)
	if !now.Before(p.nextRound) {
		p.sendRound(now)
	}
	return changed, p.nextStep()
}

func (p *Prober) openWire(now time.Time) {
	if p.wire != nil || now.Before(p.reopenAt) {
		return
	}

	wire, err := p.open()
	if err != nil {
		p.log.WithError(err).Log(p.once.Level("open"), "cannot probe LSPs")
		p.reopenAt = now.Add(reopenPause)
		return
	}
	p.wire = wire
}

func (p *Prober) closeWire() {
	if p.wire != nil {
		p.wire.Close()
		p.wire = nil
	}
}

// noteAnswer passes over an answer that is not from the endpoint, or not to a recent probe.
func (p *Prober) noteAnswer(a Answer) {
	s := p.byID[a.SSID&^1]
	if s == nil || a.From != s.Endpoint {
		return
	}

	age := round(uint16(p.round-s.first) - a.Sequence)
	r := p.round - age
	if age < rememberedRounds && r >= s.first {
		s.noteAnswer(r, a.Kind, a.Time.Sub(p.sentAt[r%rememberedRounds]))
	}
}

// dueAt returns when a path's answer to a round is overdue.
func (p *Prober) dueAt(s *session, r round) time.Time {
	return p.sentAt[r%rememberedRounds].Add(s.patience())
}

// judge returns the LSPs whose verdict it has changed.
func (p *Prober) judge(now time.Time) (changed []uint32) {
	for _, s := range p.byLSP {
		for s.overdue < p.round && !now.Before(p.dueAt(s, s.overdue+1)) {
			s.overdue++
		}
	}

	for lsp, s := range p.byLSP {
		if state := s.judge(now, p.settings.Hold); state != s.state {
			s.state = state
			changed = append(changed, lsp)
		}
	}
	return changed
}

// sendRound probes every path. The rounds that a stall has cost are not made up for, and so are not lost.
func (p *Prober) sendRound(now time.Time) {
	p.round++
	for _, s := range p.byLSP {
		// A path that we have never been able to probe must not be taken for a failed one.
		sent := p.probe(s)
		s.unsendable = !sent && !s.heard
		if s.unsendable {
			s.answered = p.round
		}
	}
	p.sentAt[p.round%rememberedRounds] = time.Now()

	p.nextRound = p.nextRound.Add(p.settings.Interval)
	if p.nextRound.Sub(now) < p.settings.Interval/2 {
		p.nextRound = now.Add(p.settings.Interval)
	}
}

// probe sends a path its probes of this round, and says whether it could.
func (p *Prober) probe(s *session) bool {
	if p.wire == nil {
		return false
	}

	kinds := []Kind{Routed, SameLink}
	if s.needsEcho() {
		kinds = append(kinds, Echo)
	}
	for _, kind := range kinds {
		probe := Probe{Path: s.Path, Kind: kind, SSID: s.id, Sequence: uint32(p.round - s.first)}
		if kind == SameLink {
			probe.SSID++
		}
		if err := p.wire.Send(probe); err != nil {
			p.log.WithError(err).WithField("endpoint", s.Endpoint).
				Log(p.once.Level("send "+s.Endpoint.String()), "cannot probe an LSP")
			return false
		}
	}
	return true
}

// nextStep returns the time of the next round, or an earlier one at which a path would turn silent.
func (p *Prober) nextStep() time.Time {
	next := p.nextRound
	for _, s := range p.byLSP {
		decisive := s.answered + lostRounds
		if decisive <= s.overdue || decisive > p.round {
			continue
		}
		if due := p.dueAt(s, decisive); due.Before(next) {
			next = due
		}
	}
	return next
}
