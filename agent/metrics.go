package agent

import (
	"cmp"
	"net/netip"

	"github.com/pcc-agent/pcc-agent/internal/metrics"
	"github.com/pcc-agent/pcc-agent/internal/view"
)

// metrics answers a scrape. Labels name only the config's PCEs and neighbours, so that
// the network cannot make the number of series grow.
func (a *agent) metrics(out metrics.Sink) {
	for _, p := range a.pces() {
		p.putMetrics(out.With("pce", p.config.Name))
	}
	a.putBGPMetrics(out)

	// The usual states are there even at zero, so that an alert can rely on them.
	interfaces := map[string]int{"up": 0, "down": 0, "damped": 0}
	for _, i := range a.kernel.Interfaces() {
		interfaces[i.State]++
	}
	metrics.PutEach(out, "interfaces", "Interfaces.", "state", interfaces)
	a.putProbeMetrics(out)

	lsps := map[string]int{"up": 0, "down": 0}
	rows := a.lspRows()
	for _, row := range rows {
		lsps[row.State]++
	}
	metrics.PutEach(out, "lsps", "LSPs.", "state", lsps)
	putProtectionMetrics(out, rows)
}

func (p *peer) putMetrics(out metrics.Sink) {
	s := p.status()

	metrics.PutFlag(out, "session_up", "Whether the session is up.", s.State == "up")
	metrics.PutFlag(out, "session_synced", "Whether the PCE has been sent all state.", s.Sync == view.SyncState(true))
	metrics.Put(out, "sessions_established_total", "Sessions that have come up.", s.Established)
	metrics.Put(out, "sync_duration_seconds", "How long the session's link-state sync took.", s.SyncTime)

	metrics.PutEach(out, "objects", "Link-state objects that the PCE holds.",
		"kind", metrics.Kinds(s.Nodes, s.Links, s.Prefixes, s.SIDs))
	metrics.Put(out, "objects_held_back", "Objects over max_objects.", s.HeldBack)

	metrics.Put(out, "reports_total", "Link-state reports sent.", s.Reports)
	metrics.Put(out, "reports_merged_total", "Changes that a later one replaced before they were sent.", s.Merged)
	metrics.Put(out, "reports_dropped_total", "Reports that could not be sent.", s.Dropped)
	metrics.Put(out, "reports_pending", "Changed objects that wait to be sent.", s.Pending)

	metrics.PutMessages(out, s.Sent, s.Received)
	responses := cmp.Or(s.Responses, &view.Responses{})
	metrics.PutMonitoring(out, s.Corrupted, responses.Count, float64(responses.Total))
	metrics.PutEach(out, "requests_total", "Path requests.", "result", map[string]uint64{
		"found":   p.requests.found.Load(),
		"no_path": p.requests.noPath.Load(),
		"failed":  p.requests.failed.Load(),
	})
}

func (a *agent) putBGPMetrics(all metrics.Sink) {
	for _, n := range a.bgpNeighbors() {
		out := all.With("neighbor", netip.AddrPortFrom(n.Address, n.Port).String())

		metrics.PutFlag(out, "bgp_up", "Whether the BGP session is established.", n.State == "established")
		metrics.PutEach(out, "bgp_objects", "Objects from the neighbor.",
			"kind", metrics.Kinds(n.Nodes, n.Links, n.Prefixes, n.SIDs))
		metrics.Put(out, "bgp_objects_stale", "Objects kept through a graceful restart.", n.Stale)
		metrics.Put(out, "bgp_updates_total", "UPDATE messages received.", n.Updates)
		metrics.PutEach(out, "bgp_discarded_total", "What was left out of UPDATE messages.",
			"reason", map[string]uint64{"skipped": n.Skipped, "looped": n.Looped, "malformed": n.Malformed})
	}
}
