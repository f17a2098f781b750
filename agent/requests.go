package agent

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/pcc-agent/pcc-agent/internal/view"
	"github.com/pcc-agent/pcc-agent/pcep"
	"github.com/pcc-agent/pcc-agent/pcep/session"
)

// recentRequests is how many ended requests are remembered, so that a reply that
// crossed a cancellation is not taken for one to an unknown request.
const recentRequests = 256

// requester is the path requests on one session. The admin socket's limit on
// connections bounds them.
type requester struct {
	session *session.Session

	mu      sync.Mutex
	lastID  uint32
	pending map[uint32]*call
	recent  [recentRequests]uint32
	// overloaded is set by PCNtf, and lasts until then if that is not zero.
	overloaded bool
	until      time.Time
}

// call is one PCReq that awaits its replies.
type call struct {
	ids     []uint32
	replies pcep.Replies
	missing int
	done    chan error
}

func (c *call) finish(err error) {
	select {
	case c.done <- err:
	default:
	}
}

// ask sends requests under IDs of this session, and returns their replies in order.
func (r *requester) ask(ctx context.Context, all pcep.Requests) (pcep.Replies, error) {
	c, err := r.begin(&all)
	if err != nil {
		return pcep.Replies{}, err
	}
	r.session.Send(all.Message())
	select {
	case err = <-c.done:
	case <-ctx.Done():
		err = context.Cause(ctx)
	case <-r.session.Context().Done():
		err = errors.New("the session ended")
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	var abandoned []pcep.Object
	for _, id := range c.ids {
		if r.pending[id] != nil {
			abandoned = append(abandoned, pcep.RP{ID: id}.Object())
		}
		r.end(id)
	}
	if abandoned != nil {
		r.session.Send(pcep.Notification{Code: pcep.NotifyPCCCancels, About: abandoned}.Message())
	}
	return c.replies, err
}

func (r *requester) begin(all *pcep.Requests) (*call, error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	switch left := time.Until(r.until); {
	case r.overloaded && r.until.IsZero():
		return nil, errors.New("overloaded")
	case r.overloaded && left > 0:
		return nil, fmt.Errorf("overloaded for another %v", view.SecondsOf(left))
	}
	c := &call{replies: pcep.Replies{List: make([]pcep.Reply, len(all.List))}, missing: len(all.List), done: make(chan error, 1)}
	all.List, all.Sets = slices.Clone(all.List), slices.Clone(all.Sets)
	for i := range all.List {
		r.lastID = max(1, r.lastID+1)
		all.List[i].ID, r.pending[r.lastID], c.ids = r.lastID, c, append(c.ids, r.lastID)
	}
	for i := range all.Sets {
		all.Sets[i].Requests = c.ids
	}
	return c, nil
}

func (r *requester) end(id uint32) {
	delete(r.pending, id)
	r.recent[id%recentRequests] = id
}

func (r *requester) receiveReplies(m pcep.Message) error {
	all, err := pcep.ParseReplies(m)
	if err != nil {
		return err
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	var unknown []error
	for _, reply := range all.List {
		switch c := r.pending[reply.ID]; {
		case c != nil:
			r.end(reply.ID)
			if c.replies.List[slices.Index(c.ids, reply.ID)] = reply; len(all.Sets) > 0 {
				c.replies.Sets = all.Sets
			}
			if c.missing--; c.missing == 0 {
				c.finish(nil)
			}
		case reply.ID == 0 || r.recent[reply.ID%recentRequests] != reply.ID:
			unknown = append(unknown, pcep.ErrUnknownRequest.Errorf("reply to request %d", reply.ID).With(reply.Object()))
		}
	}
	return errors.Join(unknown...)
}

// fail ends the calls that have one of the requests.
func (r *requester) fail(ids []uint32, err error) {
	for _, id := range ids {
		if c := r.pending[id]; c != nil {
			r.end(id)
			c.finish(err)
		}
	}
}

func (r *requester) receiveError(e *pcep.Error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	ids := pcep.RequestIDs(e.About)
	if e.Code>>8 == pcep.ErrNotCapable>>8 && len(e.About) == 0 { // It does not know PCReq.
		ids = slices.Collect(maps.Keys(r.pending))
	}
	r.fail(ids, &session.PeerError{Code: e.Code})
}

func (r *requester) receiveNotification(n pcep.Notification) {
	r.mu.Lock()
	defer r.mu.Unlock()
	switch n.Code {
	case pcep.NotifyOverloadEnded:
		r.overloaded = false
	case pcep.NotifyOverloaded:
		if r.overloaded, r.until = true, (time.Time{}); n.Duration > 0 {
			r.until = time.Now().Add(n.Duration)
		}
		fallthrough
	case pcep.NotifyPCECancels:
		r.fail(pcep.RequestIDs(n.About), errors.New(n.Code.String()))
	}
}
