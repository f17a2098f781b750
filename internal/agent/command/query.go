package command

import (
	"cmp"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"time"

	"github.com/pcc-agent/pcc-agent/internal/section"
	"github.com/pcc-agent/pcc-agent/linkstate"
	"github.com/pcc-agent/pcc-agent/pcep"
)

// PathQuery holds the flags of "pcc-agent path".
type PathQuery struct {
	To   []netip.Addr `toml:"to" help:"the destination ADDR; several are computed together"`
	From netip.Addr   `toml:"from" help:"the source ADDR (default: this router)"`
	section.Constraints
	ClassType         uint8               `toml:"class_type" range:"1 7" help:"the Diffserv class TYPE, from 1 to 7"`
	Priority          uint8               `toml:"priority" range:"1 7" help:"the request's own PRIORITY, from 1 to 7 (highest)"`
	Bidirectional     bool                `toml:"bidirectional" help:"meet the constraints in both directions"`
	Loose             bool                `toml:"loose" help:"accept a path with loose hops"`
	Reoptimize        []section.Hop       `toml:"reoptimize" help:"the HOPS of an existing path, whose bandwidth is then not counted twice"`
	ExistingBandwidth linkstate.Bandwidth `toml:"existing_bandwidth" help:"the RATE that the existing path holds (default: --bandwidth)"`
	Diverse           []string            `toml:"diverse" oneof:"link node srlg" help:"keep the paths apart by these KINDS: link, node, srlg"`
	Count             int                 `toml:"count" range:"1 16" help:"ask for N paths to each destination (default: 2 for one diverse destination, else 1)"`
	BestEffort        bool                `toml:"best_effort" help:"let the PCE ignore constraints that it cannot meet"`
	PCE               string              `toml:"pce" help:"ask only the PCE with this NAME"`
	Timeout           time.Duration       `toml:"timeout" range:"10ms 1m" help:"wait this DURATION for each PCE (default 10s)"`
}

// MaxSet is the most requests that are computed together.
const MaxSet = 16

// Requests builds the PCReq. Its IDs count from 1, and its source may be zero.
func (q *PathQuery) Requests() (all pcep.Requests, _ error) {
	count := cmp.Or(q.Count, 1)
	if q.Count == 0 && len(q.Diverse) > 0 && len(q.To) == 1 {
		count = 2
	}
	switch {
	case len(q.To) == 0:
		return all, errors.New("--to is missing: want the destination's address")
	case len(q.To)*count > MaxSet:
		return all, fmt.Errorf("%d paths at once; want at most %d", len(q.To)*count, MaxSet)
	case q.ExistingBandwidth > 0 && len(q.Reoptimize) == 0:
		return all, errors.New("--existing-bandwidth needs --reoptimize")
	}
	flags := pcep.Flags{Process: !q.BestEffort}
	set := pcep.SVEC{Flags: flags, Link: len(q.Diverse) > 0, Node: slices.Contains(q.Diverse, "node"), SRLG: slices.Contains(q.Diverse, "srlg")}
	for i := range len(q.To) * count {
		r := q.request(flags)
		if r.ID, r.Destination = uint32(i+1), q.To[i/count]; q.From.IsValid() && q.From.Is4() != r.Destination.Is4() {
			return all, fmt.Errorf("--from %v and --to %v must be of one family", q.From, r.Destination)
		}
		all.List, set.Requests = append(all.List, r), append(set.Requests, r.ID)
	}
	if len(all.List) > 1 {
		all.Sets = []pcep.SVEC{set}
	}
	return all, nil
}

func (q *PathQuery) request(flags pcep.Flags) pcep.Request {
	r := pcep.Request{
		RP:        pcep.RP{Priority: q.Priority, Bidirectional: q.Bidirectional, Loose: q.Loose, Reoptimize: len(q.Reoptimize) > 0},
		Endpoints: pcep.Endpoints{Source: q.From}, Attributes: q.Attributes(flags),
	}
	if q.Minimize == "" && q.Objective != pcep.MPLP.String() { // So that any PCE returns the cost.
		r.Metrics = append(r.Metrics, pcep.Metric{Type: pcep.MetricTE, Computed: true})
	}
	if q.ClassType != 0 {
		r.ClassType = &pcep.ClassType{Flags: pcep.Flags{Process: true}, Class: q.ClassType}
	}
	if r.Reoptimize {
		r.Recorded = &pcep.Route{Flags: flags, Hops: section.Hops(q.Reoptimize, 0)}
	}
	if q.ExistingBandwidth > 0 {
		r.Existing = &pcep.Bandwidth{Flags: flags, Rate: q.ExistingBandwidth}
	}
	return r
}
