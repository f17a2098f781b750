package pce

import (
	"context"
	"time"

	"github.com/pcc-agent/pcc-agent/internal/metrics"
	"github.com/pcc-agent/pcc-agent/internal/pce/ted"
	"github.com/pcc-agent/pcc-agent/internal/task"
	"github.com/pcc-agent/pcc-agent/internal/view"
)

const (
	// exportPause lets a burst of reports share one look at the TED.
	exportPause = 5 * time.Millisecond
	// settlePoll is how often an exporter that is not settled looks at the clock.
	settlePoll = 100 * time.Millisecond
	// A PCC that never ends its sync or its feed is waited for until it has added nothing for quietLoad, and at
	// most for maxLoad. Two PCEs that report to each other would otherwise each wait for the other.
	quietLoad = 3 * time.Second
	maxLoad   = time.Minute
)

// exportFunc passes a change of the TED on, without waiting for the network. settled says that nothing is known
// to be missing: server.settle_time has passed, and no PCC is still bringing new objects.
type exportFunc func(delta ted.Delta, settled bool)

// startExporter follows the TED until ctx ends or the task is stopped.
func (s *Server) startExporter(ctx context.Context, audience ted.Audience, export exportFunc) *task.Task {
	return task.Go(ctx, func(running context.Context) {
		source := s.TED.OpenExport(audience)
		defer source.Close()

		var load loadTimer
		for running.Err() == nil {
			delta := source.Take()
			if ctx.Err() != nil {
				return // What goes with our own sessions is not gone from the network.
			}

			loading := load.continuesWith(delta)
			if delta.Loading && !loading {
				source.StopWaiting()
			}
			settled := !loading && time.Since(s.started) >= s.settings.Load().Listener.SettleTime
			export(delta, settled)

			awaitChange(running, source, settled)
		}
	})
}

func awaitChange(ctx context.Context, source *ted.Export, settled bool) {
	var poll <-chan time.Time
	if !settled {
		poll = time.After(settlePoll)
	}

	time.Sleep(exportPause)
	select {
	case <-source.Changed():
	case <-poll:
	case <-ctx.Done():
	}
}

// loadTimer bounds the wait for PCCs that are bringing new objects.
type loadTimer struct {
	// began is zero between loads.
	began, lastArrival time.Time
}

// continuesWith takes note of a change, and says whether a load is still to be waited for.
func (l *loadTimer) continuesWith(delta ted.Delta) bool {
	if delta.Arrived {
		l.lastArrival = time.Now()
		if l.began.IsZero() {
			l.began = l.lastArrival
		}
	}

	loading := delta.Loading && time.Since(l.lastArrival) < quietLoad && time.Since(l.began) < maxLoad
	if !loading {
		l.began = time.Time{}
	}
	return loading
}

// stopExports ends the sessions with BGP neighbours and upstream PCEs, and waits for that.
func (s *Server) stopExports() {
	s.bgp.close()
	s.upstreams.close()
}

// exportMetrics has labels that name only the config's neighbours and PCEs.
func (s *Server) exportMetrics(all metrics.Sink) {
	for _, n := range s.ShowBGP() {
		out := all.With("neighbor", n.Endpoint())
		metrics.PutFlag(out, "bgp_up", "Whether the BGP session is established.", n.State == "established")
		metrics.PutFlag(out, "bgp_end_of_rib", "Whether the neighbor has been sent a complete table.", n.EndOfRIB)
		metrics.PutEach(out, "bgp_objects", "Objects advertised to the neighbor.",
			"kind", metrics.Kinds(n.Nodes, n.Links, n.Prefixes, n.SIDs))
		metrics.Put(out, "bgp_objects_pending", "Changed objects that wait to be sent.", n.Pending)
		metrics.Put(out, "bgp_updates_total", "UPDATE messages sent.", n.Updates)
		metrics.Put(out, "bgp_oversized_total", "Advertisements that did not fit in an UPDATE whole.", n.Oversized)
	}

	for _, u := range s.Upstreams() {
		out := all.With("pce", u.Name)
		metrics.PutFlag(out, "upstream_up", "Whether the session with the upstream PCE is up.", u.State == "up")
		metrics.PutFlag(out, "upstream_synced", "Whether its sync has ended.", u.Sync == view.SyncState(true))
		metrics.PutEach(out, "upstream_objects", "Link-state objects that it holds from us.",
			"kind", metrics.Kinds(u.Nodes, u.Links, u.Prefixes, u.SIDs))
		metrics.Put(out, "upstream_objects_held_back", "Objects over its max_objects.", u.HeldBack)
		metrics.Put(out, "upstream_reports_total", "Link-state reports sent to it.", u.Reports)
		metrics.Put(out, "upstream_reports_pending", "Changed objects that wait to be sent to it.", u.Pending)
	}
}
