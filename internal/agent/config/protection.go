package config

import (
	"net/netip"
	"time"

	"github.com/pcc-agent/pcc-agent/internal/agent/protect"
	"github.com/pcc-agent/pcc-agent/internal/tomlfile"
)

const maxAnswerFrom = 256

// Protection is the [protection] table: the probing of LSPs, at both of their ends.
type Protection struct {
	Interval       time.Duration  `toml:"interval" range:"10ms 10s"`
	Hold           time.Duration  `toml:"hold" range:"0s 1h"`
	ProbeInitiated bool           `toml:"probe_initiated"`
	AnswerFrom     []netip.Prefix `toml:"answer_from"`
}

// Defaults implements tomlfile.Table.
func (p *Protection) Defaults() {
	*p = Protection{Interval: 100 * time.Millisecond, Hold: 10 * time.Second}
}

// Check implements tomlfile.Table.
func (p *Protection) Check() *tomlfile.Error {
	if len(p.AnswerFrom) > maxAnswerFrom {
		return tomlfile.Fault("answer_from", "got %d prefixes, want at most %d", len(p.AnswerFrom), maxAnswerFrom)
	}
	return nil
}

// checkProbedLSPs refuses more probed LSPs than the agent can probe.
func (c *Agent) checkProbedLSPs() *tomlfile.Error {
	probed := 0
	for i := range c.LSPs {
		if c.LSPs[i].Probe {
			probed++
		}
	}

	if probed > protect.MaxPaths {
		return tomlfile.Fault("lsp", "got %d LSPs with probe = true, want at most %d", probed, protect.MaxPaths)
	}
	return nil
}
