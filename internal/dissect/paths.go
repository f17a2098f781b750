package dissect

import (
	"cmp"
	"errors"
	"strings"

	"github.com/pcc-agent/pcc-agent/internal/describe"
	"github.com/pcc-agent/pcc-agent/pcep"
)

// explainPath explains the objects of requests and replies.
func (o *Object) explainPath(raw pcep.Object, d *pcep.Dialect) error {
	switch raw.Class {
	case pcep.ClassRP:
		rp, err := pcep.ParseRP(raw)
		o.add("request-id", rp.ID)
		o.add("priority", rp.Priority)
		o.flags(flag(rp.Reoptimize, "reoptimize"), flag(rp.Bidirectional, "bidirectional"), flag(rp.Loose, "loose"), flag(rp.SupplyObjective, "supply-objective"))
		o.tlvs(rp.TLVs, d)
		return err
	case pcep.ClassEndpoints:
		ends, err := pcep.ParseEndpoints(raw)
		if _, otherType := errors.AsType[*pcep.Error](err); otherType {
			return nil
		}
		o.add("source", ends.Source)
		o.add("destination", ends.Destination)
		return err
	case pcep.ClassSVEC:
		set, err := pcep.ParseSVEC(raw)
		o.add("requests", set.Requests)
		o.add("constraint", describe.Diversity(set))
		return err
	case pcep.ClassNoPath:
		why, err := pcep.ParseNoPath(raw)
		if err == nil {
			o.add("reason", describe.NoPath(why))
		}
		return err
	case pcep.ClassERO, pcep.ClassRRO:
		route, err := pcep.ParseRoute(raw)
		for i := 0; err == nil && i < len(route.Hops); i++ {
			o.add("hop", hopText(route.Hops[i]))
		}
		return err
	}
	var a pcep.Attributes
	err := a.Add(raw)
	for _, c := range describe.Constraints(a) {
		o.add("value", c.Text)
	}
	return err
}

func (o *Object) flags(names ...string) {
	o.add("flags", cmp.Or(strings.Join(strings.Fields(strings.Join(names, " ")), " "), "none"))
}
