package compute

import (
	"context"

	"github.com/pcc-agent/pcc-agent/internal/pce/cspf"
	"github.com/pcc-agent/pcc-agent/internal/pce/ted"
	"github.com/pcc-agent/pcc-agent/pcep"
)

// This file serves disjoint groups (RFC 8800), by the rules of a diverse SVEC.

// Footprint is what an LSP occupies: all links of all its ways. An end is nil if it is not known.
type Footprint struct {
	From, To *ted.Node
	Links    cspf.Path
}

func (f Footprint) query() cspf.Query {
	const noNode = -1
	q := cspf.Query{From: noNode, To: noNode}
	if f.From != nil {
		q.From = index(f.From)
	}
	if f.To != nil {
		q.To = index(f.To)
	}
	return q
}

func pairProblem(kind pcep.Disjointness, a, b Footprint) *cspf.Problem {
	both := cspf.Diversity{Members: []int{0, 1}, Node: kind&pcep.DisjointNode != 0, SRLG: kind&pcep.DisjointSRLG != 0}
	return &cspf.Problem{Queries: []cspf.Query{a.query(), b.query()}, Diverse: []cspf.Diversity{both}}
}

// Overlap says whether two LSPs share a link, or anything else that the kind of disjointness forbids.
func (n *Network) Overlap(kind pcep.Disjointness, a, b Footprint) bool {
	return n.graph.Conflicts(pairProblem(kind, a, b), []cspf.Path{a.Links, b.Links})
}

// ClearOf passes the links that an LSP with the ends of own can take without overlapping another.
func (n *Network) ClearOf(kind pcep.Disjointness, own, other Footprint) cspf.Test {
	problem := pairProblem(kind, own, other)
	trial := []cspf.Path{{0}, other.Links}

	return func(link int32) bool {
		trial[0][0] = link
		return !n.graph.Conflicts(problem, trial)
	}
}

// AnswerApart computes up to MaxSet jobs of one request each, for disjoint paths of the least total cost. Each
// keeps its own head end, bookings and usable links. The replies are in the order of the jobs.
func (n *Network) AnswerApart(ctx context.Context, kind pcep.Disjointness, jobs []Job) Answer {
	set := pcep.SVEC{Link: true, Node: kind&pcep.DisjointNode != 0, SRLG: kind&pcep.DisjointSRLG != 0}
	set.Process = true

	all := Job{Policy: jobs[0].Policy, parts: jobs}
	for i := range jobs {
		request := jobs[i].List[0]
		request.ID = uint32(i + 1)
		all.List = append(all.List, request)
		set.Requests = append(set.Requests, request.ID)
	}
	all.Sets = []pcep.SVEC{set}
	return n.Answer(ctx, &all)
}

// of returns the job as one of its requests sees it.
func (j *Job) of(request int) *Job {
	if j.parts == nil {
		return j
	}

	part := j.parts[request]
	part.Requests = j.Requests
	return &part
}
