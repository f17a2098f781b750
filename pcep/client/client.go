// Package client holds a permanent PCEP session to one PCE (RFC 5440, section
// 4.2.8). It connects, hands the session to the caller, and connects again
// whenever the session ends:
//
//	Connecting ----> Opening ----> Up
//	  ^     |           | failed    | ended
//	  |     | failed    v           |
//	  |     +------> Retrying <-----+
//	  +-----------------+ after the backoff
//
// The goroutine that calls [Client.Run] drives the cycle and calls every callback;
// start reading there. Status and Reset may be called from any goroutine.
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
	// The wait between attempts grows exponentially (RFC 5440, section 4.2.1),
	// from about firstRetryWait to at most maxRetryWait.
	firstRetryWait = 100 * time.Millisecond
	maxRetryWait   = 10 * time.Second
	// retryJitter varies each wait by this fraction, so that the PCCs of a PCE
	// that has restarted do not all return at once.
	retryJitter = 0.25
	// stableAfter is how long a session must last to reset the backoff, so that
	// a PCE that accepts and closes is not hammered.
	stableAfter = 3 * time.Second
	// After a refusal the wait doubles from about firstHoldDown to at most maxHoldDown: each
	// try may cost the PCE a whole synchronisation. A session that was refused counts as
	// stable only after admittedAfter, since that synchronisation may be long.
	firstHoldDown = 5 * time.Second
	maxHoldDown   = time.Minute
	admittedAfter = 10 * time.Minute
	// connectTimeout is shorter than RFC 5440's minute: the kernel's own SYN
	// backoff would otherwise hide a PCE that came back.
	connectTimeout = 5 * time.Second
)

// State is where the client is in its cycle.
type State string

// The states.
const (
	Connecting State = "connecting" // Waiting for TCP.
	Opening    State = "opening"    // Negotiating TLS and the Opens.
	Up         State = "up"         // Serve has the session.
	Retrying   State = "retrying"   // Waiting to connect again.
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
	// IsRefusal, if set, says whether an error means that the PCE is at a limit.
	// The wait after such an error is longer: from 5 s to a minute.
	IsRefusal func(error) bool

	mu     sync.Mutex
	status Status
	// abortCycle ends the present attempt, its session and the wait that follows.
	abortCycle context.CancelCauseFunc
}

// Status returns the present status.
func (c *Client) Status() Status {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.status
}

// Reset ends the present session, attempt or wait, and starts afresh.
func (c *Client) Reset(reason error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.abortCycle != nil {
		c.abortCycle(reason)
	}
}

// Run keeps the session up until ctx ends.
func (c *Client) Run(ctx context.Context) {
	c.mu.Lock()
	c.status.Since = time.Now()
	c.mu.Unlock()

	retry := waits{
		afterFailure: newBackoff(firstRetryWait, maxRetryWait, backoff.DefaultMultiplier),
		afterRefusal: newBackoff(firstHoldDown, maxHoldDown, 2),
	}
	for ctx.Err() == nil {
		c.runCycle(ctx, retry)
	}
}

// waits holds the two series of waits between attempts.
type waits struct {
	afterFailure, afterRefusal backoff.BackOff
}

func (w waits) reset() {
	w.afterFailure.Reset()
	w.afterRefusal.Reset()
}

func newBackoff(first, longest time.Duration, multiplier float64) backoff.BackOff {
	// The library adds the jitter after it has applied the maximum.
	maxBeforeJitter := time.Duration(float64(longest) / (1 + retryJitter))
	return backoff.NewExponentialBackOff(
		backoff.WithInitialInterval(first),
		backoff.WithMultiplier(multiplier),
		backoff.WithMaxInterval(maxBeforeJitter),
		backoff.WithRandomizationFactor(retryJitter),
		backoff.WithMaxElapsedTime(0), // Never give up.
	)
}

// runCycle goes once through the states, from Connecting to the end of Retrying.
func (c *Client) runCycle(ctx context.Context, retry waits) {
	cycle, abort := context.WithCancelCause(ctx)
	defer abort(nil)

	c.enterConnecting(abort)
	err := c.connectAndServe(cycle)
	if ctx.Err() != nil {
		return // A shutdown is not a failure.
	}

	status, wait := c.enterRetrying(err, retry)
	if c.OnFailure != nil {
		c.OnFailure(status)
	}

	select {
	case <-time.After(wait):
	case <-cycle.Done(): // Reset was called, or ctx has ended.
		retry.reset()
	}
}

// connectAndServe makes one attempt, and returns why it or its session ended.
func (c *Client) connectAndServe(ctx context.Context) error {
	dialCtx, cancel := context.WithTimeout(ctx, connectTimeout)
	conn, err := c.Dial(dialCtx)
	cancel()
	if err != nil {
		return err
	}

	c.enterOpening()
	c.Session.Open.SessionID++ // RFC 5440, section 7.3.
	s, err := session.Open(ctx, conn, c.Session)
	if err != nil {
		return err
	}

	c.enterUp()
	return c.Serve(s)
}

func (c *Client) enterConnecting(abort context.CancelCauseFunc) {
	c.mu.Lock()
	defer c.mu.Unlock()

	c.abortCycle = abort
	c.status.State = Connecting
	c.status.NextRetry = time.Time{}
}

func (c *Client) enterOpening() {
	c.mu.Lock()
	defer c.mu.Unlock()

	c.status.State = Opening
}

func (c *Client) enterUp() {
	c.mu.Lock()
	defer c.mu.Unlock()

	c.status.State = Up
	c.status.Since = time.Now()
	c.status.Sessions++
}

// enterRetrying records why an attempt or a session ended. It returns the new
// status and the wait before the next attempt.
func (c *Client) enterRetrying(reason error, retry waits) (Status, time.Duration) {
	series := retry.afterFailure
	stableTime := stableAfter
	if c.IsRefusal != nil && c.IsRefusal(reason) {
		series = retry.afterRefusal
		stableTime = admittedAfter
	}

	c.mu.Lock()
	defer c.mu.Unlock()

	if c.status.State == Up {
		wasStable := time.Since(c.status.Since) >= stableTime
		if wasStable {
			retry.reset()
			c.status.Failures = 0
		}
		c.status.Since = time.Now()
	}

	wait := series.NextBackOff()
	c.status.State = Retrying
	c.status.LastError = reason
	c.status.NextRetry = time.Now().Add(wait)
	c.status.Failures++
	return c.status, wait
}
