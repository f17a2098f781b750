package agent

import (
	"context"
	"errors"
	"sync"

	"github.com/pcc-agent/pcc-agent/internal/agent/lsp"
)

// awaitStop waits until the agent is to stop, and says what becomes of the routes of its
// LSPs. Only the caller's context removes them. running also ends when a task fails.
func (a *agent) awaitStop(caller, running context.Context) lsp.Stop {
	select {
	case <-a.options.Restart:
		a.log.Info("stopping for a restart; routes and labels stay")
		return lsp.KeepRoutes
	case <-running.Done():
	}

	failed := !errors.Is(context.Cause(running), context.Cause(caller))
	if failed {
		return lsp.KeepRoutes
	}
	return lsp.RemoveRoutes
}

// closeSessions is the first step of every stop. It leaves each PCE with the state that it has.
func (a *agent) closeSessions() {
	a.applying.Lock()
	defer a.applying.Unlock()

	a.stopping = true
	a.lsps.Freeze()

	var closing sync.WaitGroup
	for _, p := range a.pces() {
		closing.Go(p.task.Stop)
	}
	closing.Wait()
}

// release is the last step of every stop.
func (a *agent) release(how lsp.Stop) {
	a.applying.Lock()
	defer a.applying.Unlock()

	_ = a.answerLinkProbes(false) // Only opening the port can fail.
	a.monitor.Close()
	a.bgp.Close()
	_ = a.responder.Configure(nil) // Closing cannot fail.
	a.lsps.Close(how)
}
