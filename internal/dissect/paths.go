package dissect

import (
	"fmt"

	"github.com/pcc-agent/pcc-agent/internal/describe"
	"github.com/pcc-agent/pcc-agent/pcep"
)

func (o *Object) explainRP(raw pcep.Object, d *pcep.Dialect) error {
	rp, err := pcep.ParseRP(raw)
	if err != nil {
		return err
	}

	o.add("request-id", rp.ID)
	o.add("priority", rp.Priority)
	o.addFlags(
		textIf(rp.Reoptimize, "reoptimize"),
		textIf(rp.Bidirectional, "bidirectional"),
		textIf(rp.Loose, "loose"),
		textIf(rp.SupplyObjective, "supply-objective"),
	)
	o.addTLVs(rp.TLVs, d)
	return nil
}

// explainEndpoints explains IPv4 and IPv6 end points. Any other type is shown as hex.
func (o *Object) explainEndpoints(raw pcep.Object) error {
	ends, err := pcep.ParseEndpoints(raw)
	if isRefusal(err) {
		return nil
	}
	if err != nil {
		return err
	}

	o.add("source", ends.Source)
	o.add("destination", ends.Destination)
	return nil
}

func (o *Object) explainSVEC(raw pcep.Object) error {
	set, err := pcep.ParseSVEC(raw)
	if err != nil {
		return err
	}

	o.add("requests", set.Requests)
	o.add("constraint", describe.Diversity(set))
	return nil
}

func (o *Object) explainNoPath(raw pcep.Object) error {
	why, err := pcep.ParseNoPath(raw)
	if err != nil {
		return err
	}

	o.add("reason", describe.NoPath(why))
	return nil
}

// explainRoute explains an ERO or an RRO, with a field for each hop.
func (o *Object) explainRoute(raw pcep.Object) error {
	route, err := pcep.ParseRoute(raw)
	if err != nil {
		return err
	}

	for _, hop := range route.Hops {
		o.add("hop", hopText(hop)+textIf(hop.Loose, " (loose)"))
	}
	return nil
}

// hopText writes a hop as a segment if it is one. Each hop is parsed alone, so
// that a bad one does not hide the others.
func hopText(hop pcep.Hop) string {
	segments, _ := pcep.Segments([]pcep.Hop{hop}, pcep.ClassERO)
	if len(segments) != 1 {
		return hop.String()
	}

	segment := segments[0]
	text := fmt.Sprintf("%v %v", segment.Setup, segment)
	if segment.Local.IsValid() {
		text += " from " + segment.Local.String()
	}
	if segment.Remote.IsValid() {
		text += " to " + segment.Remote.String()
	}
	return text
}

// explainAttribute explains a path's attribute, such as BANDWIDTH, METRIC or
// LSPA. An object of any other class gets no fields.
func (o *Object) explainAttribute(raw pcep.Object) error {
	var attrs pcep.Attributes
	if err := attrs.Add(raw); err != nil {
		return err
	}

	if balancing := attrs.LoadBalancing; balancing != nil {
		o.add("max-lsp", balancing.MaxPaths)
		o.add("min-bandwidth", balancing.MinBandwidth)
		return nil
	}
	for _, constraint := range describe.Constraints(attrs) {
		o.add("value", constraint.Text)
	}
	return nil
}
