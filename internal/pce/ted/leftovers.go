package ted

import (
	"net/netip"
	"slices"

	"github.com/pcc-agent/pcc-agent/internal/lsattr"
	"github.com/pcc-agent/pcc-agent/linkstate"
)

// FRR 10.8 does not withdraw a link's NLRI when its descriptors change. When a router moves IPv6 to a topology of
// its own, its dual-stack NLRIs stay behind in the standard one, and outlive the link.

// interfaceOf names an interface as one origin describes it.
type interfaceOf struct {
	origin Origin
	addr   netip.Addr
}

// withoutLeftovers drops the dual-stack reports of links that have left the IPv6 topology. It does so only for
// an origin that is seen to keep such NLRIs: one that still has them beside the two that replaced them.
func (j *Join) withoutLeftovers(links []*Report) []*Report {
	hasOtherTopology := func(r *Report) bool { return isInOtherTopology(r.Key) }
	if len(j.otherTopologyLinks) == 0 || !slices.ContainsFunc(links, hasOtherTopology) {
		return links
	}

	current := map[interfaceOf]bool{}
	for _, r := range links {
		local := r.Ends().Local
		switch {
		case isInOtherTopology(r.Key):
			current[interfaceOf{origin: OriginOf(r.Key), addr: local[1]}] = true
		case !isDualStack(r):
			current[interfaceOf{origin: OriginOf(r.Key), addr: local[0]}] = true
		}
	}

	// replacements counts the families in which a dual-stack report's interface is also described alone.
	replacements := func(r *Report) int {
		count := 0
		for _, addr := range r.Ends().Local {
			if addr.IsValid() && current[interfaceOf{origin: OriginOf(r.Key), addr: addr}] {
				count++
			}
		}
		return count
	}

	keepsLeftovers := map[Origin]bool{}
	for _, r := range links {
		if isDualStack(r) && replacements(r) == len(r.Ends().Local) {
			keepsLeftovers[OriginOf(r.Key)] = true
		}
	}
	return slices.DeleteFunc(links, func(r *Report) bool {
		return isDualStack(r) && keepsLeftovers[OriginOf(r.Key)] && replacements(r) == 0
	})
}

func isInOtherTopology(link linkstate.Key) bool {
	return lsattr.Topology(link.Identity().Descriptors) != lsattr.StandardTopology
}

// isDualStack says whether an IGP describes a link with both families in the standard topology.
func isDualStack(r *Report) bool {
	ends := r.Ends()
	hasIPv6 := ends.Local[1].IsValid() || ends.Remote[1].IsValid()
	return !r.IsDirect() && !isInOtherTopology(r.Key) && ends.Local[0].IsValid() && hasIPv6
}
