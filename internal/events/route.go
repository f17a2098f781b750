package events

import (
	"cmp"
	"fmt"
	"strings"

	"github.com/pcc-agent/pcc-agent/internal/describe"
	"github.com/pcc-agent/pcc-agent/linkstate"
	"github.com/pcc-agent/pcc-agent/pcep"
)

// Route is an LSP's path and the bandwidth that it holds.
type Route struct {
	Segments []string `json:"segments"`
	// Nodes are those on the path, if a PCE can follow it.
	Nodes     []string            `json:"nodes,omitempty"`
	Bandwidth linkstate.Bandwidth `json:"bandwidth_bps,omitempty"`
}

// NewRoute describes the path of a report or an update.
func NewRoute(state *pcep.State) Route {
	route := Route{Segments: []string{}, Bandwidth: state.Rate()}
	hops := state.Hops()

	// An RSVP path has no segments, nor has a malformed SR path. Both are shown hop by hop.
	segments, _ := pcep.Segments(hops, pcep.ClassERO)
	if segments == nil {
		for _, hop := range hops {
			route.Segments = append(route.Segments, hop.String())
		}
		return route
	}

	for _, segment := range segments {
		route.Segments = append(route.Segments, segment.String())
	}
	return route
}

// String gives the path, by its nodes if they are known, and its bandwidth.
func (r Route) String() string {
	if r.Bandwidth > 0 {
		return fmt.Sprintf("%s, holding %v", r.Path(), r.Bandwidth)
	}
	return r.Path()
}

// Path gives the path alone.
func (r Route) Path() string { return cmp.Or(r.NodePath(), strings.Join(r.Segments, ","), "no path") }

// NodePath gives the path by its nodes, or "".
func (r Route) NodePath() string {
	return strings.Join(r.Nodes, " > ")
}

// Cost is a path's total of the metric that its LSP minimises.
type Cost struct {
	Metric string  `json:"metric"`
	Value  float64 `json:"value"`
}

func (c Cost) String() string { return c.Metric + " " + c.Amount() }

// Amount gives the value in its unit.
func (c Cost) Amount() string { return describe.MetricValue(c.Metric, c.Value) }
