package agent

import (
	"fmt"

	"github.com/pcc-agent/pcc-agent/internal/agent/command"
	"github.com/pcc-agent/pcc-agent/internal/agent/config"
	"github.com/pcc-agent/pcc-agent/internal/agent/linkprobe"
	"github.com/pcc-agent/pcc-agent/internal/agent/stamp"
	"github.com/pcc-agent/pcc-agent/internal/metrics"
)

const (
	// probesStateName tells the prober's state file from the agent's others.
	probesStateName = "probes"
	// linkRuleName names the reflector's rule for the probes of neighbours.
	linkRuleName = "links"
)

// answerLinkProbes makes the reflector answer neighbours, or stop.
func (a *agent) answerLinkProbes(enabled bool) error {
	var rule stamp.Rule
	if enabled && a.realInterfaces {
		rule = a.linkProber.Admit
	}
	if err := a.reflector.SetRule(linkRuleName, rule); err != nil {
		return fmt.Errorf("probes.enabled needs UDP port %d, and CAP_NET_BIND_SERVICE for it: %w", stamp.Port, err)
	}
	return nil
}

// probeSettings translates the [probes] table.
func (a *agent) probeSettings(c *config.Probes) linkprobe.Settings {
	return linkprobe.Settings{
		Enabled:     c.Enabled && a.realInterfaces,
		Interval:    c.Interval,
		Include:     c.Allows,
		Threshold:   c.Threshold,
		Floor:       c.Floor,
		MinInterval: c.MinInterval,
	}
}

// probeRows answers "show probes".
func (a *agent) probeRows() command.Probes {
	rows := command.Probes{}
	for _, status := range a.linkProber.Neighbors() {
		row := command.Probe{
			Interface: status.Interface,
			Neighbor:  status.Neighbor,
			State:     string(status.State),
			Sent:      status.Sent,
			Answered:  status.Answered,
			Why:       status.Why,
		}
		if status.Known {
			row.Figures = &command.Figures{
				Delay:    status.Delay.Microseconds(),
				MinDelay: status.MinDelay.Microseconds(),
				MaxDelay: status.MaxDelay.Microseconds(),
				Jitter:   status.Variation.Microseconds(),
				Loss:     status.Loss,
			}
		}
		rows = append(rows, row)
	}
	return rows
}

func (a *agent) putProbeMetrics(out metrics.Sink) {
	states := map[string]int{"unmeasured": 0, "measured": 0, "stale": 0, "failed": 0}
	for _, status := range a.linkProber.Neighbors() {
		states[string(status.State)]++
	}
	metrics.PutEach(out, "probed_links", "Links that are probed.", "state", states)

	counters := a.reflector.Counters()
	metrics.PutEach(out, "reflector_packets_total", "Packets that came to the STAMP port.", "result", map[string]uint64{
		"answered": counters.Answered,
		"refused":  counters.Refused,
		"limited":  counters.Limited,
	})
}
