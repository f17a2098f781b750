// Package requester sends path requests, and matches the replies to them.
//
// A Requester belongs to one session. Its lock guards all of its state: any goroutine may
// ask, and the session's reader hands it what the PCE sends. Start at Requester.Ask. Once
// (once.go) wraps it in a session of its own, for "pcc-agent path" without an agent.
package requester

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"
	"sync"
	"time"

	"github.com/pcc-agent/pcc-agent/internal/describe"
	"github.com/pcc-agent/pcc-agent/internal/view"
	"github.com/pcc-agent/pcc-agent/pcep"
	"github.com/pcc-agent/pcc-agent/pcep/session"
)

// Requester matches replies to the path requests of one session. The admin socket's
// limit on connections and requests.max_pending bound how many are pending.
type Requester struct {
	session *session.Session

	mu     sync.Mutex
	lastID uint32
	// wrapped says that every Request-ID has been used.
	wrapped bool
	// pending holds the requests that await a reply, by Request-ID.
	pending map[uint32]*call
	// overloaded is set by PCNtf (RFC 5440, section 7.14). It lasts until
	// overloadEnds, or until another PCNtf if that is zero.
	overloaded   bool
	overloadEnds time.Time
}

// New returns the requester of a session that is up.
func New(s *session.Session) *Requester {
	return &Requester{session: s, pending: map[uint32]*call{}}
}

// call is one PCReq that awaits its replies, which may come in several PCReps.
type call struct {
	ids []uint32
	// replies has a place for each of ids, of which missing are still empty.
	replies pcep.Replies
	missing int
	done    chan error
}

// finish wakes the caller. Only the first outcome counts.
func (c *call) finish(err error) {
	select {
	case c.done <- err:
	default:
	}
}

// Ask sends requests under IDs of this session, and returns their replies in order.
func (r *Requester) Ask(ctx context.Context, requests pcep.Requests) (pcep.Replies, error) {
	c, err := r.begin(&requests)
	if err != nil {
		return pcep.Replies{}, err
	}
	r.session.Send(requests.Message())

	select {
	case err = <-c.done:
	case <-ctx.Done():
		err = context.Cause(ctx)
	case <-r.session.Context().Done():
		err = errors.New("the session ended")
	}

	r.mu.Lock()
	defer r.mu.Unlock()
	r.cancelUnanswered(c)
	return c.replies, err
}

// begin numbers the requests and makes them pending, unless the PCE is overloaded.
func (r *Requester) begin(requests *pcep.Requests) (*call, error) {
	r.mu.Lock()
	defer r.mu.Unlock()

	if err := r.checkOverload(); err != nil {
		return nil, err
	}

	// The caller may go on to ask another PCE, so number a copy.
	requests.List = slices.Clone(requests.List)
	requests.Sets = slices.Clone(requests.Sets)

	c := &call{
		replies: pcep.Replies{List: make([]pcep.Reply, len(requests.List))},
		missing: len(requests.List),
		done:    make(chan error, 1),
	}
	for i := range requests.List {
		r.wrapped = r.wrapped || r.lastID == math.MaxUint32
		r.lastID = max(1, r.lastID+1) // 0 is invalid (RFC 5440, section 7.4.1).
		requests.List[i].ID = r.lastID
		r.pending[r.lastID] = c
		c.ids = append(c.ids, r.lastID)
	}
	for i := range requests.Sets {
		requests.Sets[i].Requests = c.ids
	}
	return c, nil
}

func (r *Requester) checkOverload() error {
	if !r.overloaded {
		return nil
	}
	if r.overloadEnds.IsZero() {
		return errors.New("overloaded")
	}
	if left := time.Until(r.overloadEnds); left > 0 {
		return fmt.Errorf("overloaded for another %v", view.SecondsOf(left))
	}
	return nil
}

// cancelUnanswered ends a call's requests, and tells the PCE to drop those that are
// still pending (RFC 5440, section 7.14). The caller holds r.mu.
func (r *Requester) cancelUnanswered(c *call) {
	var unanswered []pcep.Object
	for _, id := range c.ids {
		if r.pending[id] != nil {
			unanswered = append(unanswered, pcep.RP{ID: id}.Object())
		}
		delete(r.pending, id)
	}

	if unanswered != nil {
		r.session.Send(pcep.Notification{Code: pcep.NotifyPCCCancels, About: unanswered}.Message())
	}
}

// wasSent says whether we have used a Request-ID. A reply that crossed a cancellation is no error, however late.
func (r *Requester) wasSent(id uint32) bool {
	return id != 0 && (id <= r.lastID || r.wrapped)
}

// ReceiveReplies takes a PCRep. It returns a PCErr for each reply that we never asked for,
// or cannot understand.
func (r *Requester) ReceiveReplies(m pcep.Message) error {
	replies, err := pcep.ParseReplies(m)
	if err != nil {
		return err
	}

	r.mu.Lock()
	defer r.mu.Unlock()

	var refusals []error
	for _, reply := range replies.List {
		c := r.pending[reply.ID]
		if c == nil {
			if !r.wasSent(reply.ID) {
				err := pcep.ErrUnknownRequest.Errorf("reply to request %d", reply.ID).With(reply.Object())
				refusals = append(refusals, err)
			}
			continue
		}

		delete(r.pending, reply.ID)
		if refusal := unsupportedObject(&reply); refusal != nil {
			c.finish(fmt.Errorf("its reply cannot be used: %w", refusal))
			refusals = append(refusals, refusal.With(pcep.RP{ID: reply.ID}.Object()))
			continue
		}

		c.replies.List[slices.Index(c.ids, reply.ID)] = reply
		if len(replies.Sets) > 0 {
			c.replies.Sets = replies.Sets
		}
		c.missing--
		if c.missing == 0 {
			c.finish(nil)
		}
	}
	return errors.Join(refusals...)
}

// unsupportedObject refuses a reply's first object that we do not know and may not ignore (RFC 5440,
// section 7.2). An END-POINTS object only repeats our own.
func unsupportedObject(reply *pcep.Reply) *pcep.Error {
	unknown := slices.Clone(reply.Other)
	for _, path := range reply.Paths {
		unknown = append(unknown, path.Other...)
	}

	for _, o := range unknown {
		if o.Process && !o.Ignored && o.Class != pcep.ClassEndpoints {
			return o.Unsupported()
		}
	}
	return nil
}

// fail ends each call that has one of the requests. The caller holds r.mu.
func (r *Requester) fail(ids []uint32, err error) {
	for _, id := range ids {
		if c := r.pending[id]; c != nil {
			delete(r.pending, id)
			c.finish(err)
		}
	}
}

// ReceiveError takes one error of a PCErr, and fails the requests that it is about.
func (r *Requester) ReceiveError(e *pcep.Error) {
	r.mu.Lock()
	defer r.mu.Unlock()

	// A PCE that does not know PCReq cannot say which request it refuses.
	ids := pcep.RequestIDs(e.About)
	refusesAll := describe.ErrorType(e.Code) == describe.ErrorType(pcep.ErrNotCapable) && len(e.About) == 0
	if refusesAll {
		ids = slices.Collect(maps.Keys(r.pending))
	}
	r.fail(ids, &session.PeerError{Code: e.Code})
}

// ReceiveNotification takes one notification of a PCNtf.
func (r *Requester) ReceiveNotification(n pcep.Notification) {
	r.mu.Lock()
	defer r.mu.Unlock()

	switch n.Code {
	case pcep.NotifyOverloadEnded:
		r.overloaded = false
	case pcep.NotifyOverloaded:
		r.overloaded = true
		r.overloadEnds = time.Time{}
		if n.Duration > 0 {
			r.overloadEnds = time.Now().Add(n.Duration)
		}
		r.fail(pcep.RequestIDs(n.About), errors.New(n.Code.String()))
	case pcep.NotifyPCECancels:
		r.fail(pcep.RequestIDs(n.About), errors.New(n.Code.String()))
	}
}
