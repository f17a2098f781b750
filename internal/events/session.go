package events

import (
	"context"
	"errors"
	"slices"
	"sync"

	"github.com/pcc-agent/pcc-agent/internal/logging"
)

// maxCauses bounds the failed attempts that are recorded between two sessions.
const maxCauses = 8

// ErrUnconfigured is why a session ends whose task was stopped.
var ErrUnconfigured = errors.New("closed by a reload or a stop")

// Session records the sessions with one neighbour. Of the attempts that fail in between, it records the first
// with each cause. Any goroutine may use it, and a nil one records nothing.
type Session struct {
	history *History
	name    string
	nodes   []string

	mu     sync.Mutex
	isUp   bool
	causes []string
}

// Session returns the recorder for a neighbour, which filters also find by the node names given.
func (h *History) Session(name string, nodes ...string) *Session {
	return &Session{history: h, name: name, nodes: nodes}
}

// Up records that a session has come up.
func (s *Session) Up(detail string) {
	if s == nil {
		return
	}
	s.mu.Lock()
	defer s.mu.Unlock()

	s.isUp = true
	s.causes = nil
	s.add(Up, detail)
}

// Down records the end of the session, if one is up.
func (s *Session) Down(cause error) {
	if s == nil {
		return
	}
	s.mu.Lock()
	defer s.mu.Unlock()

	if s.isUp {
		s.isUp = false
		s.causes = []string{logging.Topic(cause)}
		s.add(Down, cause.Error())
	}
}

// Failed records an attempt that has failed, unless a session is up or the cause is no news.
func (s *Session) Failed(cause error) {
	if s == nil {
		return
	}
	s.mu.Lock()
	defer s.mu.Unlock()

	topic := logging.Topic(cause)
	if s.isUp || len(s.causes) >= maxCauses || slices.Contains(s.causes, topic) {
		return
	}
	s.causes = append(s.causes, topic)
	s.add(Down, "cannot connect: "+cause.Error())
}

func (s *Session) add(change Change, why string) {
	s.history.Add(Event{Kind: SessionEvent, Name: s.name, Change: change, Nodes: s.nodes, Why: why})
}

type contextKey struct{}

// NewContext hands a history to the collectors, whose public interfaces have no place for one.
func NewContext(ctx context.Context, h *History) context.Context {
	return context.WithValue(ctx, contextKey{}, h)
}

// FromContext returns the history of NewContext, or nil.
func FromContext(ctx context.Context) *History {
	h, _ := ctx.Value(contextKey{}).(*History)
	return h
}
