package lsp

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/pcc-agent/pcc-agent/internal/describe"
	"github.com/pcc-agent/pcc-agent/internal/task"
	"github.com/pcc-agent/pcc-agent/pcep"
)

// query is one round of asking the PCEs for an LSP's path. It is a snapshot, so it runs without the lock.
type query struct {
	schedule   *pathRequest
	definition *Definition
	computers  []*computer
	// request lacks the LSP object, which only the PCEs in stateful are sent.
	request   pcep.Request
	lspObject pcep.Object
	stateful  map[*computer]bool

	// current is the path that is to be improved on, or nil if the LSP has none that works.
	current []pcep.Segment
	left    leftPaths
	// books says that the LSP has bandwidth.
	books   bool
	msd     int
	timeout time.Duration
}

// answer is what came of a query.
type answer struct {
	// segments is the path to take. If it is nil, why says why.
	segments []pcep.Segment
	why      string
	// silent lists the PCEs that did not reply in time.
	silent []*computer
}

// noPathError is a reply with a NO-PATH object.
type noPathError struct {
	*pcep.NoPath
	// failed lists the constraints that no path meets.
	failed []string
}

func (e noPathError) Error() string {
	if len(e.failed) == 0 {
		return describe.NoPath(e.NoPath)
	}
	return describe.NoPath(e.NoPath) + ": " + strings.Join(e.failed, ", ")
}

// lacksKnowledge says that the reply speaks of the PCE, and not of the network.
func (e noPathError) lacksKnowledge() bool {
	return e.Unavailable || e.ChainBroken || e.UnknownSource || e.UnknownDestination
}

// errSilent is the cause with which a request times out.
var errSilent = errors.New("no reply")

func (m *Manager) newQuery(r *pathRequest, computers []*computer) *query {
	l := r.lsp
	q := &query{
		schedule:   r,
		definition: l.definition,
		computers:  computers,
		request: pcep.Request{
			RP:         pcep.RP{TLVs: pcep.TLVs{l.definition.Setup.TLV()}},
			Endpoints:  pcep.Endpoints{Source: l.source, Destination: l.endpoint},
			Attributes: l.definition.Attributes,
		},
		lspObject: l.state().LSP.Object(),
		stateful:  map[*computer]bool{},
		left:      l.left,
		books:     l.hasBandwidth(),
		msd:       m.settings.MSD,
		timeout:   m.settings.Requests.Timeout,
	}
	for _, c := range computers {
		q.stateful[c] = m.peers[c.Name] != nil
	}

	// The PCE must not count the LSP's own bandwidth against it (RFC 5440, section 7.4.1).
	if !l.isBroken() {
		q.current = l.segments
		q.request.Reoptimize = true
		q.request.Recorded = &pcep.Route{Flags: pcep.Flags{Process: true}, Hops: pcep.SegmentHops(l.segments)}
		q.request.Existing = q.request.Bandwidth
	}
	return q
}

// run asks the PCEs in turn, until one gives a path or says which constraints leave none.
func (q *query) run(ctx context.Context) answer {
	var result answer
	var reasons []string
	for _, c := range q.computers {
		segments, err := q.ask(ctx, c, q.request)
		if err == nil {
			result.segments, result.why = q.withoutSwinging(ctx, c, segments)
			return result
		}

		reasons = append(reasons, fmt.Sprintf("%s: %v", c.Name, err))
		if errors.Is(err, errSilent) {
			result.silent = append(result.silent, c)
		}
		noPath, isNoPath := errors.AsType[noPathError](err)
		isFinal := isNoPath && noPath.Constraints && !noPath.lacksKnowledge()
		if isFinal || ctx.Err() != nil {
			break
		}
	}

	result.why = strings.Join(reasons, "; ")
	return result
}

// ask sends one PCReq, and returns the first path of its reply.
func (q *query) ask(ctx context.Context, c *computer, request pcep.Request) ([]pcep.Segment, error) {
	ctx, cancel := context.WithTimeoutCause(ctx, q.timeout, fmt.Errorf("%w in %v", errSilent, q.timeout))
	defer cancel()

	if q.stateful[c] {
		request.LSP = &q.lspObject
	}
	reply, err := c.Ask(ctx, request)
	if err != nil {
		return nil, err
	}

	if reply.NoPath != nil || len(reply.Paths) == 0 || len(reply.Paths[0].Hops) == 0 {
		noPath := noPathError{NoPath: cmp.Or(reply.NoPath, &pcep.NoPath{})}
		if noPath.Constraints {
			noPath.failed = describe.Texts(describe.Constraints(reply.Attributes), false)
		}
		return nil, noPath
	}

	segments, refusal := q.acceptPath(reply.Paths[0].Hops)
	if refusal != nil {
		c.Send(refusal.With(pcep.RP{ID: reply.ID}.Object()).Message())
		return nil, fmt.Errorf("its path cannot be used: %w", refusal)
	}
	return segments, nil
}

// acceptPath holds the ERO of a reply to the same rules as that of an update.
func (q *query) acceptPath(hops []pcep.Hop) ([]pcep.Segment, *pcep.Error) {
	segments, refusal := pcep.Segments(hops, pcep.ClassERO)
	if refusal != nil {
		return nil, refusal
	}
	return segments, cmp.Or(checkKindAndDepth(q.definition.Setup, hops, segments, q.msd), checkSIDs(segments))
}

// finishQuery acts on an answer, and schedules the LSP's next request. It takes the lock.
func (m *Manager) finishQuery(q *query, result answer) {
	m.mu.Lock()
	defer m.mu.Unlock()

	m.inFlight--
	if q.books {
		m.booking = false
	}
	for _, c := range result.silent {
		c.silentAt = time.Now()
	}
	task.Wake(m.requestDue)

	r := q.schedule
	l := r.lsp
	if m.frozen || m.requests[l] != r { // The LSP is gone, or has been delegated.
		return
	}
	brokeMeanwhile := q.current != nil && l.isBroken()
	if l.definition != q.definition || brokeMeanwhile {
		m.askAfter(r, reportLead)
		return
	}

	// No answer takes a path away: a PCE that has none may merely have lost sight of the network.
	backoff := r.backoff
	why := result.why
	if result.segments != nil {
		why = m.takePath(l, result.segments)
	}
	r.backoff = backoff // A path that is broken from the start is no reason to ask sooner.
	r.why = why
	r.congested = m.isCongested(l)
	if why != "" {
		m.log.WithField("lsp", l.name).WithField("why", why).
			Log(m.once.Level("request "+why), "a path request gave no new path")
	}

	if m.needsNewPath(l) {
		m.askAfterBackoff(r)
	} else {
		m.askAtInterval(r)
	}
}

// takePath installs and reports the path of a reply. If the LSP keeps its old one instead, it returns why.
func (m *Manager) takePath(l *lsp, segments []pcep.Segment) string {
	moves := !sameSIDs(segments, l.segments)
	unchanged := l.requested && slices.Equal(segments, l.segments)
	if unchanged {
		if l.outdated {
			l.outdated = false
			m.markUnsaved(l)
		}
		return ""
	}

	next := *l
	next.cause = m.whyAsked(l)
	next.keepAsRequested()
	next.setup = l.definition.Setup
	next.segments = segments
	next.outdated = false
	if moves {
		next.pathMTU = 0
	}

	leavesWorkingPath := moves && !l.isBroken()
	if leavesWorkingPath && !l.outdated && followsLoad(l.attributes) {
		next.left = l.left.with(l.segments, time.Now())
	}

	// An LSP that stands by for another is not up, and still has a path to lose.
	var err error
	if !l.isBroken() {
		_, err = m.resolve(&next)
		m.forgetUnused()
	}
	if err == nil {
		err = m.switchPath(l, next, true)
	}
	m.sendPendingReports()

	if err != nil {
		return "the PCE's new path cannot be used: " + err.Error()
	}
	return ""
}
