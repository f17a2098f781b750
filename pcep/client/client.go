// Package client holds a permanent PCEP session to one PCE.
package client

import (
	"context"
	"net"
	"sync"
	"time"

	"github.com/cenkalti/backoff/v4"

	"github.com/pcc-agent/pcc-agent/pcep/session"
)

const (
	firstRetry = 100 * time.Millisecond
	lastRetry  = 10 * time.Second
	// stableAfter is how long a session must last to reset the backoff, so that
	// a PCE that accepts and closes is not hammered.
	stableAfter = 3 * time.Second
	// connectTimeout is shorter than RFC 5440's minute: the kernel's own SYN
	// backoff would otherwise hide a PCE that came back.
	connectTimeout = 5 * time.Second
)

// State is where the client is in its cycle.
type State string

// The states.
const (
	Connecting State = "connecting"
	Opening    State = "opening"
	Up         State = "up"
	Retrying   State = "retrying"
)

// Status is a client's state and recent history.
type Status struct {
	State State
	// Since is when the session last came up or went down.
	Since time.Time
	// LastError is why the last session or attempt ended.
	LastError error
	// Failures counts the ends and failed attempts since a stable session.
	Failures int
	// Sessions counts the sessions that have come up.
	Sessions uint64
	// NextRetry is set while Retrying.
	NextRetry time.Time
}

// Client reconnects for ever. Set its fields before calling Run.
type Client struct {
	// Dial connects to the PCE. It is called anew for each attempt.
	Dial func(context.Context) (net.Conn, error)
	// Session configures each session. Its session ID counts up.
	Session session.Config
	// Serve must call Run on the session, and return what that returns.
	Serve func(*session.Session) error
	// OnFailure, if set, is told of each end or failed attempt.
	OnFailure func(Status)

	mu     sync.Mutex
	status Status
	abort  context.CancelCauseFunc
}

// Status returns the present status.
func (c *Client) Status() Status { return c.update(func(*Status) {}) }

func (c *Client) update(change func(*Status)) Status {
	c.mu.Lock()
	defer c.mu.Unlock()
	change(&c.status)
	return c.status
}

// Reset ends the present session, attempt or wait, and starts afresh.
func (c *Client) Reset(reason error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.abort != nil {
		c.abort(reason)
	}
}

// Run keeps the session up until ctx ends.
func (c *Client) Run(ctx context.Context) {
	const jitter = 0.25
	retry := backoff.NewExponentialBackOff(
		backoff.WithInitialInterval(firstRetry),
		backoff.WithMaxInterval(time.Duration(float64(lastRetry)/(1+jitter))),
		backoff.WithRandomizationFactor(jitter),
		backoff.WithMaxElapsedTime(0))
	c.update(func(s *Status) { s.Since = time.Now() })
	for ctx.Err() == nil {
		round, abort := context.WithCancelCause(ctx)
		c.update(func(s *Status) { c.abort, s.State, s.NextRetry = abort, Connecting, time.Time{} })
		err := c.attempt(round)
		if ctx.Err() == nil {
			select {
			case <-time.After(c.fail(err, retry)):
			case <-round.Done():
				retry.Reset()
			}
		}
		abort(nil)
	}
}

// fail records the end of an attempt and returns the wait before the next.
func (c *Client) fail(err error, retry backoff.BackOff) (wait time.Duration) {
	status := c.update(func(s *Status) {
		if s.State == Up {
			if time.Since(s.Since) >= stableAfter {
				retry.Reset()
				s.Failures = 0
			}
			s.Since = time.Now()
		}
		wait = retry.NextBackOff()
		s.State, s.LastError, s.NextRetry = Retrying, err, time.Now().Add(wait)
		s.Failures++
	})
	if c.OnFailure != nil {
		c.OnFailure(status)
	}
	return wait
}

func (c *Client) attempt(ctx context.Context) error {
	dialing, cancel := context.WithTimeout(ctx, connectTimeout)
	conn, err := c.Dial(dialing)
	cancel()
	if err != nil {
		return err
	}
	c.update(func(s *Status) { s.State = Opening })
	c.Session.Open.SessionID++
	s, err := session.Open(ctx, conn, c.Session)
	if err != nil {
		return err
	}
	c.update(func(s *Status) { s.State, s.Since = Up, time.Now(); s.Sessions++ })
	return c.Serve(s)
}
