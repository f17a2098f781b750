package compute

import (
	"cmp"
	"context"
	"math"
	"net/netip"
	"slices"
	"strings"

	"github.com/pcc-agent/pcc-agent/internal/pce/cspf"
	"github.com/pcc-agent/pcc-agent/internal/pce/ted"
	"github.com/pcc-agent/pcc-agent/pcep"
)

// Size returns the number of links, which are numbered from 0.
func (n *Network) Size() int { return len(n.links) }

// Link returns a link by its number.
func (n *Network) Link(i int32) *ted.Link { return n.links[i].Link }

// Reserves says whether routers report a link's RSVP reservations themselves.
func (n *Network) Reserves(i int32) bool { return n.links[i].inIGP() }

// LinkName names a link from one topology to the next.
type LinkName struct {
	from, to string
	local    netip.Addr
	id       uint32
}

// Name returns a link's name.
func (n *Network) Name(i int32) LinkName {
	l := &n.links[i]
	return LinkName{l.From.ID, l.To.ID, cmp.Or(l.Local[0], l.Local[1]), l.LocalID}
}

// Head returns the node where a PCC's LSP starts.
func (n *Network) Head(pcc string, source netip.Addr) *ted.Node {
	addr, _ := netip.ParseAddr(strings.TrimPrefix(pcc, ted.AddressMark))
	return cmp.Or(n.homes[pcc], n.nodes[source], n.nodes[addr], n.named[pcc])
}

// Nodes returns the routers on a path.
func (n *Network) Nodes(path cspf.Path) (nodes []*ted.Node) {
	for at, i := range path {
		if at == 0 {
			nodes = append(nodes, n.links[i].From)
		}
		if !n.links[i].To.Pseudo {
			nodes = append(nodes, n.links[i].To)
		}
	}
	return nodes
}

// Cost returns a path's total of the metric that a request minimises.
func (n *Network) Cost(r *pcep.Request, path cspf.Path) float64 {
	return n.weights[(&query{Request: r}).minimized()].Sum(path)
}

// Carried returns the most traffic that can be flowing along the whole of a path:
// what its least loaded link carries. It is infinite if no link is measured.
func (n *Network) Carried(path cspf.Path) float64 {
	most := inf
	for _, i := range path {
		if l := &n.links[i]; !math.IsNaN(l.utilized) {
			most = min(most, l.utilized)
		}
	}
	return most
}

// Within says whether a link stays within utilisation bounds with more traffic on it.
func (n *Network) Within(i int32, bounds []pcep.Utilization, more float64) bool {
	l := &n.links[i]
	return l.virtual || !slices.ContainsFunc(bounds, func(u pcep.Utilization) bool {
		if u.Type == pcep.LRBU {
			return 100*(l.reservedUse+more)/l.reservable > float64(u.Percent)*slack
		}
		return 100*(l.utilized+more)/l.capacity > float64(u.Percent)*slack
	})
}

// Meets says whether a path meets all that a job of one request asks for, but for
// its utilisation bounds.
func (n *Network) Meets(ctx context.Context, job Job, path cspf.Path) bool {
	r := job.List[0]
	r.Utilizations, r.Objective, r.TLVs = nil, nil, nil
	r.Metrics = slices.DeleteFunc(slices.Clone(r.Metrics), func(m pcep.Metric) bool { return !m.Bound || m.Type == pcep.MetricSIDDepth })
	job.List, job.Usable = []pcep.Request{r}, func(i int32) bool { return slices.Contains(path, i) }
	return n.Answer(ctx, &job).Links != nil
}

// Unreserved returns what an LSP with these attributes could book on a link if no other LSP held any.
// It is NaN if the link does not say.
func (n *Network) Unreserved(policy *Policy, a *pcep.Attributes, i int32) float64 {
	if n.links[i].virtual {
		return inf
	}
	class, _ := teClass(policy, a)
	return n.links[i].unreserved[class] * slack
}
