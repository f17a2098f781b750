package command

import (
	"net/netip"
	"time"

	"github.com/pcc-agent/pcc-agent/internal/describe"
	"github.com/pcc-agent/pcc-agent/internal/table"
)

// Probes is the answer to "show probes".
type Probes []Probe

// Probe is the probing of one neighbour.
type Probe struct {
	Interface string     `json:"interface"`
	Neighbor  netip.Addr `json:"neighbor"`
	// State is unmeasured, measured, stale or failed.
	State string `json:"state"`
	// Figures is nil until there are some.
	*Figures
	Sent     uint64 `json:"sent"`
	Answered uint64 `json:"answered"`
	Why      string `json:"why,omitempty"`
}

// Figures are the damped measurements of a link, for one way.
type Figures struct {
	Delay    int64   `json:"delay_us"`
	MinDelay int64   `json:"min_delay_us"`
	MaxDelay int64   `json:"max_delay_us"`
	Jitter   int64   `json:"jitter_us"`
	Loss     float64 `json:"loss_percent"`
}

// Text renders the probes as a table.
func (all Probes) Text() string {
	if len(all) == 0 {
		return "No neighbor is probed. That needs enabled = true under [probes], and a link in show interfaces.\n"
	}

	rows := table.New(
		"INTERFACE", "NEIGHBOR", "STATE",
		"DELAY", "MIN", "MAX", "JITTER", "LOSS",
		"SENT", "ANSWERED", "NOTE",
	)
	for _, p := range all {
		cells := append([]string{p.Interface, p.Neighbor.String(), p.State}, p.cells()...)
		rows.Row(append(cells, table.Cell(p.Sent), table.Cell(p.Answered), p.Why)...)
	}
	return rows.String()
}

func (f *Figures) cells() []string {
	if f == nil {
		return []string{"", "", "", "", ""}
	}

	var cells []string
	for _, microseconds := range []int64{f.Delay, f.MinDelay, f.MaxDelay, f.Jitter} {
		cells = append(cells, (time.Duration(microseconds) * time.Microsecond).String())
	}
	return append(cells, describe.Percent(f.Loss).String())
}
