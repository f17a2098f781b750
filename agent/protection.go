package agent

import (
	"fmt"

	"github.com/pcc-agent/pcc-agent/internal/agent/config"
	"github.com/pcc-agent/pcc-agent/internal/agent/protect"
	"github.com/pcc-agent/pcc-agent/internal/metrics"
	"github.com/pcc-agent/pcc-agent/internal/view"
)

// configureProtection applies the [protection] table.
func (a *agent) configureProtection(c *config.Agent) error {
	if err := a.responder.Configure(c.Protection.AnswerFrom); err != nil {
		return fmt.Errorf("protection.answer_from: %w", err)
	}

	a.lsps.Prober.Configure(protect.Settings{Interval: c.Protection.Interval, Hold: c.Protection.Hold})
	return nil
}

// putProtectionMetrics counts the probed LSPs. The states to alert on are there even at zero.
func putProtectionMetrics(out metrics.Sink, rows view.LSPs) {
	states := map[string]int{string(protect.Failed): 0, string(protect.Silent): 0, string(protect.Unprobed): 0}
	for i := range rows {
		if state := rows[i].Probes; state != "" {
			states[state]++
		}
	}
	metrics.PutEach(out, "probed_lsps", "LSPs that are probed.", "state", states)
}
