package pce

import (
	"cmp"
	"errors"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/sirupsen/logrus"

	"github.com/pcc-agent/pcc-agent/internal/limit"
	"github.com/pcc-agent/pcc-agent/internal/logging"
	"github.com/pcc-agent/pcc-agent/internal/metrics"
	"github.com/pcc-agent/pcc-agent/internal/view"
	"github.com/pcc-agent/pcc-agent/pcep/session"
)

const (
	// stateRefused is the state in "show sessions" of a neighbor that a limit keeps out, and that is not stale.
	stateRefused = "refused"
	// cutMemory is how long a cut is remembered. It spans the longest wait of an agent between two tries.
	cutMemory = 2 * time.Minute
	// maxCuts bounds the neighbors that are remembered.
	maxCuts = 1024
)

// cutSessions holds the neighbors whose sessions a limit has lately ended or refused.
type cutSessions struct {
	once logging.Once

	mu     sync.Mutex
	byName map[string]cut
	count  uint64
}

type cut struct {
	address string
	reason  string
	at      time.Time
}

// reachedLimit says whether a limit ended the session or its handshake: ours, or that of a peer PCE.
func (n *neighbor) reachedLimit(err error) bool {
	// From the side that dialed, the same PCErrs mean something else, such as that it dislikes our Open.
	if _, received := errors.AsType[*session.PeerError](err); received && n.direction == inbound {
		return false
	}
	return limit.Reached(err, n.dialect)
}

// noteCut records that a limit has ended a session or its handshake. Only the first of a run of tries is a warning.
func (n *neighbor) noteCut(err error) {
	name := cmp.Or(n.name(), n.addr.String()) // A peer may refuse us before its Open.
	err = limit.Explain(err, n.dialect)
	level := n.server.cuts.add(name, cut{address: n.addr.String(), reason: err.Error(), at: time.Now()})
	n.log.WithError(err).Log(level, "session cut by a limit")
}

// add returns the level at which to log the cut.
func (c *cutSessions) add(name string, latest cut) logrus.Level {
	c.mu.Lock()
	defer c.mu.Unlock()

	c.count++
	c.expire()
	if c.byName == nil {
		c.byName = map[string]cut{}
	}

	earlier, known := c.byName[name]
	if known || len(c.byName) < maxCuts {
		c.byName[name] = latest
	}
	if earlier.reason == latest.reason {
		return logrus.DebugLevel
	}
	return c.once.Level(name + " " + latest.reason)
}

func (c *cutSessions) expire() {
	oldest := time.Now().Add(-cutMemory)
	maps.DeleteFunc(c.byName, func(_ string, old cut) bool { return old.at.Before(oldest) })
}

// describe gives the reason to the sessions that are listed, and appends the neighbors that are not.
func (c *cutSessions) describe(sessions view.Sessions) view.Sessions {
	c.mu.Lock()
	c.expire()
	cuts := maps.Clone(c.byName)
	c.mu.Unlock()

	for i := range sessions {
		v := &sessions[i]
		last, wasCut := cuts[v.Name]
		delete(cuts, v.Name)

		// A session's own error stands if it is the later one.
		cutIsLater := view.SecondsOf(time.Since(last.at)) <= v.Since
		if wasCut && (v.LastError == "" || cutIsLater) {
			v.LastError = last.reason
		}
	}

	for _, name := range slices.Sorted(maps.Keys(cuts)) {
		sessions = append(sessions, view.Session{
			Name:         name,
			Address:      cuts[name].address,
			State:        stateRefused,
			Since:        view.SecondsOf(time.Since(cuts[name].at)),
			Capabilities: []string{},
			Sync:         syncNone,
			Sent:         map[string]uint64{},
			Received:     map[string]uint64{},
			LastError:    cuts[name].reason,
		})
	}
	return sessions
}

func (c *cutSessions) total() uint64 {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.count
}

// limitMetrics gives each sum beside its limit.
func (s *Server) limitMetrics(out metrics.Sink) {
	c := s.settings.Load()
	metrics.Put(out, "objects_held", "Link-state objects of all PCCs, stale ones included.", s.TED.Total())
	metrics.Put(out, "objects_limit", "server.max_total_objects.", *c.Listener.MaxTotalObjects)
	metrics.Put(out, "lsps_held", "LSPs of all PCCs and peers, stale ones included.", s.LSPs.Total())
	metrics.Put(out, "lsps_limit", "lsps.max_total.", *c.LSPs.MaxTotal)
	metrics.Put(out, "sessions_limit", "server.max_sessions.", c.Listener.MaxSessions)
	metrics.Put(out, "sessions_cut_total", "Sessions that a limit has ended or refused.", s.cuts.total())
}
