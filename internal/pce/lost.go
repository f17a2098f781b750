package pce

import (
	"cmp"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/pcc-agent/pcc-agent/internal/pce/ted"
	"github.com/pcc-agent/pcc-agent/internal/view"
)

// stateStale is the state in "show sessions" of a session that has ended, and whose reports are still kept.
const stateStale = "stale"

// lostSessions holds the sessions that have ended within the stale time.
type lostSessions struct {
	mu     sync.Mutex
	byName map[string]lostSession
}

type lostSession struct {
	// last is the session's status when it ended.
	last view.Session
	ted.Staleness
}

func (s *Server) staleTime() time.Duration { return s.settings.Load().Listener.StaleTime }

// noteLost keeps a session listed. As many may be stale as may be up, so that PCCs which come and go under
// ever new names cannot fill the memory: one more makes the oldest age out early.
func (s *Server) noteLost(last view.Session, cause error, staleTime time.Duration) {
	if staleTime == 0 {
		return
	}

	now := time.Now()
	last.LastError = view.ErrorText(cause)
	lost := lostSession{last: last, Staleness: ted.Staleness{Since: now, Until: now.Add(staleTime)}}

	for _, name := range s.lost.add(lost, s.settings.Load().Listener.MaxSessions) {
		s.TED.Forget(name)
		s.LSPs.Forget(name)
	}
}

// add returns the names of the sessions that had to make room.
func (l *lostSessions) add(lost lostSession, limit int) []string {
	l.mu.Lock()
	defer l.mu.Unlock()

	if l.byName == nil {
		l.byName = map[string]lostSession{}
	}
	l.byName[lost.last.Name] = lost
	if len(l.byName) <= limit {
		return nil
	}

	var evicted []string
	byAge := func(a, b lostSession) int { return a.Since.Compare(b.Since) }
	oldestFirst := slices.SortedFunc(maps.Values(l.byName), byAge)
	for _, old := range oldestFirst[:len(oldestFirst)-limit] {
		delete(l.byName, old.last.Name)
		evicted = append(evicted, old.last.Name)
	}
	return evicted
}

// find returns a lost session whose time has not passed.
func (l *lostSessions) find(name string) (lostSession, bool) {
	l.mu.Lock()
	defer l.mu.Unlock()

	lost := l.byName[name]
	return lost, lost.Until.After(time.Now())
}

func (l *lostSessions) rename(from, to string) {
	l.mu.Lock()
	defer l.mu.Unlock()

	if lost, found := l.byName[from]; found {
		delete(l.byName, from)
		lost.last.Name = to
		l.byName[to] = lost
	}
}

func (l *lostSessions) remove(name string) {
	l.mu.Lock()
	defer l.mu.Unlock()
	delete(l.byName, name)
}

// current returns those whose time has not passed, by name.
func (l *lostSessions) current() []lostSession {
	l.mu.Lock()
	defer l.mu.Unlock()

	now := time.Now()
	maps.DeleteFunc(l.byName, func(_ string, lost lostSession) bool { return !lost.Until.After(now) })
	return slices.SortedFunc(maps.Values(l.byName), func(a, b lostSession) int {
		return cmp.Compare(a.last.Name, b.last.Name)
	})
}

// status describes a lost session. The counts of objects are of those that a session holds, so they are 0.
func (l *lostSession) status() view.Session {
	v := l.last
	v.State = stateStale
	v.Since = view.SecondsOf(time.Since(l.Since))
	v.Stale = view.NewStale(l.Since, l.Until)
	v.Sync = syncNone
	v.SyncTime = 0
	v.Why = ""
	v.Nodes = 0
	v.Links = 0
	v.Prefixes = 0
	v.SIDs = 0
	return v
}
