package lsp

import (
	"context"
	"slices"
	"sync"
	"time"

	"github.com/pcc-agent/pcc-agent/internal/task"
	"github.com/pcc-agent/pcc-agent/pcep"
)

const (
	// The wait after a request that has not helped doubles from minBackoff to maxBackoff.
	minBackoff = 500 * time.Millisecond
	maxBackoff = 30 * time.Second
	// reportLead lets the report of a local link reach the PCE ahead of the request that it causes.
	reportLead = 50 * time.Millisecond
	// maxLearningTime bounds how long a new session's PCE is taken to be still learning the network.
	maxLearningTime = time.Minute
	// staggerSteps spreads the LSPs' timers over a tenth of the interval.
	staggerSteps = 100
)

// requestState is where an LSP stands in its round of path requests.
//
//	        a PCE comes up              its timer fires             there is room
//	idle ------------------> waiting -------------------> queued -----------------> inFlight
//	  ^                         ^                           |                          |
//	  |                         +------- a back-off, or the interval ------------------+
//	  +---------------------- no PCE to ask ----------------+
type requestState int

const (
	idle requestState = iota
	waiting
	queued
	inFlight
)

// pathRequest is the schedule of an LSP that gets its path by PCReq.
type pathRequest struct {
	lsp   *lsp
	state requestState
	// timer fires at due, while the state is waiting.
	timer *time.Timer
	due   time.Time
	// backoff is the last wait after a request that did not help, or 0.
	backoff time.Duration
	// definition is the one that the schedule was last reviewed for.
	definition *Definition
	// congested says that a local link of the path was over the LSP's bound at the last look.
	congested bool
	// why tells the operator why the last request changed nothing. It is "" if that is as it should be.
	why string
}

// requesting is the manager's side of path requests.
type requesting struct {
	// computers holds the PCEs that can be asked, by name.
	computers map[string]*computer
	requests  map[*lsp]*pathRequest
	// repairs go before optimizations. Both are oldest first.
	repairs, optimizations []*pathRequest
	// inFlight counts the LSPs that await a reply, and booking says that one of them has bandwidth.
	inFlight int
	booking  bool
	// requestDue wakes sendRequests.
	requestDue chan struct{}

	// loads holds each local link's utilisation in percent, and loadChanged wakes sendRequests. It has
	// a lock of its own, taken last, so that the kernel collector never waits for the LSPs.
	loadsMu     sync.Mutex
	loads       map[int]float64
	loadChanged chan struct{}
}

func newRequesting() requesting {
	return requesting{
		computers:   map[string]*computer{},
		requests:    map[*lsp]*pathRequest{},
		requestDue:  make(chan struct{}, 1),
		loads:       map[int]float64{},
		loadChanged: make(chan struct{}, 1),
	}
}

// needsPCE says that the operator gave the LSP no path of its own.
func (l *lsp) needsPCE() bool { return l.configured() && len(l.definition.Segments) == 0 }

// isBroken says that an LSP has no path, or one whose first hop or probes have failed.
func (l *lsp) isBroken() bool { return len(l.segments) == 0 || l.code == pcep.LSPUnacceptable }

// needsNewPath says that an LSP cannot wait for the interval.
func (m *Manager) needsNewPath(l *lsp) bool { return l.isBroken() || l.outdated || m.isCongested(l) }

// asksForPath says whether an LSP gets its path by PCReq. An orphan keeps what its last owner
// set until the state timeout, unless that is only a path and has broken.
func (m *Manager) asksForPath(l *lsp) bool {
	if l.removed || !l.needsPCE() {
		return false
	}

	switch m.stateOf(l) {
	case local:
		return true
	case orphaned:
		return l.isBroken() && l.intent == nil && !l.disabled
	default:
		return false
	}
}

// reviewRequests starts or ends an LSP's requests, and has it ask at once after a change that needs it.
func (m *Manager) reviewRequests(l *lsp) {
	if !m.asksForPath(l) {
		m.endRequests(l)
		return
	}

	r := m.requests[l]
	if r == nil {
		r = &pathRequest{lsp: l}
		m.requests[l] = r
	}
	if r.definition == l.definition {
		return
	}

	r.definition = l.definition
	if m.needsNewPath(l) {
		m.askAfresh(r, 0)
	} else if r.state == idle {
		m.askAtInterval(r)
	}
}

// endRequests forgets an LSP's schedule. A reply that is on its way is then dropped.
func (m *Manager) endRequests(l *lsp) {
	if r := m.requests[l]; r != nil {
		m.unschedule(r)
		delete(m.requests, l)
	}
}

// pathBroke has an LSP ask for another path, if it gets its paths that way.
func (m *Manager) pathBroke(l *lsp) {
	m.reviewRequests(l)
	if r := m.requests[l]; r != nil {
		m.askAfresh(r, reportLead)
	}
}

// askAfresh ends the back-off, as something has changed. A request in flight is left to finish.
func (m *Manager) askAfresh(r *pathRequest, wait time.Duration) {
	r.backoff = 0
	r.why = ""
	if r.state != inFlight {
		m.askAfter(r, wait)
	}
}

// askAfterBackoff schedules another try after a request that has not helped.
func (m *Manager) askAfterBackoff(r *pathRequest) {
	r.backoff = min(max(minBackoff, 2*r.backoff), maxBackoff)
	m.askAfter(r, r.backoff)
}

// askAtInterval schedules the next re-optimisation, if there is to be one.
func (m *Manager) askAtInterval(r *pathRequest) {
	r.backoff = 0
	interval := m.settings.Requests.Reoptimize
	if interval == 0 {
		m.unschedule(r)
		return
	}

	step := interval / 10 / staggerSteps
	m.askAfter(r, interval+step*time.Duration(r.lsp.id%staggerSteps))
}

// applyInterval moves the timers of the LSPs that wait for nothing but a changed interval.
func (m *Manager) applyInterval() {
	for l, r := range m.requests {
		if r.state != inFlight && !m.needsNewPath(l) {
			m.askAtInterval(r)
		}
	}
}

func (m *Manager) askAfter(r *pathRequest, wait time.Duration) {
	m.unschedule(r)
	if wait == 0 {
		m.enqueueRequest(r)
		return
	}

	var timer *time.Timer
	timer = time.AfterFunc(wait, func() {
		m.mu.Lock()
		defer m.mu.Unlock()

		if r.timer == timer { // Else it was stopped too late.
			m.askAfter(r, 0)
		}
	})
	r.state = waiting
	r.timer = timer
	r.due = time.Now().Add(wait)
}

// unschedule makes a request idle. Its place in a queue is skipped when it comes up.
func (m *Manager) unschedule(r *pathRequest) {
	if r.timer != nil {
		r.timer.Stop()
		r.timer = nil
	}
	r.state = idle
}

func (m *Manager) enqueueRequest(r *pathRequest) {
	r.state = queued
	if r.lsp.isBroken() {
		m.repairs = m.appendRequest(m.repairs, r)
	} else {
		m.optimizations = m.appendRequest(m.optimizations, r)
	}
	task.Wake(m.requestDue)
}

// appendRequest adds to a queue. It drops the places that are void or double before they outnumber the LSPs.
func (m *Manager) appendRequest(queue []*pathRequest, r *pathRequest) []*pathRequest {
	if len(queue) > 2*len(m.requests) {
		seen := map[*pathRequest]bool{}
		queue = slices.DeleteFunc(queue, func(other *pathRequest) bool {
			void := other.state != queued || seen[other]
			seen[other] = true
			return void
		})
	}
	return append(queue, r)
}

// nextRequest takes the request whose turn it is off its queue. It returns nil if none may start.
func (m *Manager) nextRequest() *pathRequest {
	for len(m.repairs) > 0 && m.repairs[0].state != queued {
		m.repairs = m.repairs[1:]
	}
	for len(m.optimizations) > 0 && m.optimizations[0].state != queued {
		m.optimizations = m.optimizations[1:]
	}

	queue := &m.repairs
	if len(m.repairs) == 0 {
		queue = &m.optimizations
	}
	if len(*queue) == 0 || m.inFlight >= m.settings.Requests.MaxPending || m.frozen {
		return nil
	}

	// A PCE books bandwidth when the path is reported, so it would promise the same to two requests.
	r := (*queue)[0]
	if m.booking && r.lsp.hasBandwidth() {
		return nil
	}
	*queue = (*queue)[1:]
	return r
}

func (l *lsp) hasBandwidth() bool { return rateOf(l.definition.Attributes.Bandwidth) > 0 }

// sendRequests sends the requests that are due until ctx ends, each from a goroutine of its own. It takes the lock.
func (m *Manager) sendRequests(ctx context.Context) {
	var asking sync.WaitGroup
	defer m.withLock(m.stopTimers)
	defer asking.Wait()

	for {
		select {
		case <-m.requestDue:
		case <-m.loadChanged:
			m.withLock(m.reviewLoads)
		case <-ctx.Done():
			return
		}

		for _, q := range m.startQueries() {
			asking.Go(func() { m.finishQuery(q, q.run(ctx)) })
		}
	}
}

func (m *Manager) stopTimers() {
	for _, r := range m.requests {
		m.unschedule(r)
	}
}

// startQueries puts as many requests in flight as there is room for. It takes the lock.
func (m *Manager) startQueries() []*query {
	m.mu.Lock()
	defer m.mu.Unlock()

	var queries []*query
	for {
		r := m.nextRequest()
		if r == nil {
			return queries
		}

		computers := m.computersFor(r.lsp)
		if len(computers) == 0 {
			r.why = ""
			m.unschedule(r)
			continue
		}
		if !m.needsNewPath(r.lsp) {
			computers = slices.DeleteFunc(computers, m.isLearning)
		}
		if len(computers) == 0 {
			m.askAtInterval(r)
			continue
		}

		q := m.newQuery(r, computers)
		r.state = inFlight
		m.inFlight++
		m.booking = m.booking || q.books
		queries = append(queries, q)
	}
}

// isLearning says that a PCE may have just started. It would then move an LSP off links that it has yet to hear of.
func (m *Manager) isLearning(c *computer) bool {
	return time.Since(c.since) < min(m.settings.Requests.Reoptimize, maxLearningTime)
}
