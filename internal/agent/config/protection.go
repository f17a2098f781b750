package config

import (
	"net/netip"
	"slices"
	"time"

	"github.com/pcc-agent/pcc-agent/internal/agent/protect"
	"github.com/pcc-agent/pcc-agent/internal/section"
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

// steering is a prefix that is steered to an endpoint. The LSPs that have one in common stand by for each other.
type steering struct {
	prefix   netip.Prefix
	endpoint netip.Addr
}

// probeStandbys fills in the probe key where it is left out. The standbys of a probed LSP are probed
// too, since a path counts as failed only while another to its endpoint is answered.
func (c *Agent) probeStandbys() {
	protected := map[steering]bool{}
	for _, l := range c.LSPs {
		if l.Probe == nil || !*l.Probe {
			continue
		}
		for _, prefix := range l.Steer {
			protected[steering{prefix: prefix, endpoint: l.Endpoint}] = true
		}
	}

	for i := range c.LSPs {
		l := &c.LSPs[i]
		if l.Probe != nil {
			continue
		}
		l.Probe = new(slices.ContainsFunc(l.Steer, func(prefix netip.Prefix) bool {
			return protected[steering{prefix: prefix, endpoint: l.Endpoint}]
		}))
	}
}

// checkProbedLSPs refuses more probed LSPs than the agent can probe.
func (c *Agent) checkProbedLSPs() *tomlfile.Error {
	probed := 0
	for i := range c.LSPs {
		if *c.LSPs[i].Probe {
			probed++
		}
	}

	if probed > protect.MaxPaths {
		return tomlfile.Fault("lsp", "got %d LSPs to probe, want at most %d", probed, protect.MaxPaths)
	}
	return nil
}

// warnOfLoneProbes warns of each LSP whose probes can never fail it.
func (c *Agent) warnOfLoneProbes(w *section.Warnings) {
	if c.Protection.ProbeInitiated {
		return // A PCE may create the other path.
	}

	probedTo := map[netip.Addr]int{}
	for _, l := range c.LSPs {
		if *l.Probe {
			probedTo[l.Endpoint]++
		}
	}
	for i, l := range c.LSPs {
		if *l.Probe && probedTo[l.Endpoint] == 1 {
			w.Add(section.TablePath("lsp", i)+"probe", "%q is the only probed LSP to %v, so lost probes are shown "+
				"but move no traffic; add a standby with a lower preference", l.Name, l.Endpoint)
		}
	}
}
