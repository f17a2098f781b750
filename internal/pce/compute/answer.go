package compute

import (
	"cmp"
	"context"
	"errors"
	"slices"

	"github.com/pcc-agent/pcc-agent/internal/pce/cspf"
	"github.com/pcc-agent/pcc-agent/internal/pce/ted"
	"github.com/pcc-agent/pcc-agent/pcep"
)

// Bookings returns the bandwidth that LSPs hold on a port.
type Bookings func(port int32) float64

// Job is screened requests that are computed together.
type Job struct {
	pcep.Requests
	Policy *Policy
	// Ignored holds what Screen took out of each request.
	Ignored []pcep.Attributes
	// PCC is who asks. An unspecified source means its own node. From, if set, overrules both.
	PCC  string
	From *ted.Node
	// NamesTLV, unless 0, is the TLV in which the PCC wants the hops' node names.
	NamesTLV pcep.TLVType
	// Booked may be nil.
	Booked Bookings
	// Head is the PCC's capabilities, which bound the length of an SR path.
	Head pcep.Stateful
	// StrictProtection makes the L flag mandatory without the E flag, for a PCC that is known to mean it so.
	StrictProtection bool
	// Usable, if set, must pass every link.
	Usable cspf.Test
	// Shared says that more jobs from the same head end are to come, so that its shortest paths are worth keeping.
	Shared bool

	// parts, if set, holds the job that each request came from.
	parts []Job
}

func (j *Job) booked(port int32) float64 {
	if j.Booked == nil {
		return 0
	}
	return j.Booked(port)
}

// Answer is the replies to a job.
type Answer struct {
	pcep.Replies
	// CutShort says that the search reached the work limit.
	CutShort bool
	// Routes holds where each reply's path leads, or is nil if there is none. Of several, it has the first.
	Routes []Route
	// Blocked lists the links that were turned down for their bandwidth or load. Room on any other is of no use.
	Blocked []int32
	// Detoured says that the best path over the links could not be written as segments.
	Detoured bool
}

// Answer computes a job. Either all of its requests get a path or none does.
func (n *Network) Answer(ctx context.Context, job *Job) Answer {
	var a Answer
	s := &solver{Network: n, job: job, budget: cspf.Budget{Context: ctx, Steps: job.Policy.WorkLimit}}
	if !s.start(&a.Replies) {
		a.refuse(pcep.NoPath{})
		return a
	}

	paths := s.answer(&a)
	if paths != nil {
		s.describe(paths, &a.Replies)
	}
	for _, path := range paths {
		a.Routes = append(a.Routes, path.Route)
	}

	a.Detoured = s.detoured
	for _, q := range s.queries {
		for link := range q.blocked {
			a.Blocked = append(a.Blocked, link)
		}
	}
	return a
}

// start finds each request's ends and starts its reply. It says whether all ends are known.
func (s *solver) start(replies *pcep.Replies) bool {
	known := true
	for i := range s.job.List {
		q := s.newQuery(s.job.of(i), i)
		s.queries = append(s.queries, q)

		reply := pcep.Reply{
			RP:  pcep.RP{ID: q.ID, Priority: q.Priority, Reoptimize: q.Reoptimize, Bidirectional: q.Bidirectional},
			LSP: q.LSP,
		}
		if q.setup != pcep.SetupRSVP {
			reply.TLVs = pcep.TLVs{q.setup.TLV()}
		}
		if i < len(s.job.Ignored) {
			reply.Attributes = s.job.Ignored[i]
		}
		if q.from == nil || q.to == nil {
			reply.NoPath = &pcep.NoPath{UnknownSource: q.from == nil, UnknownDestination: q.to == nil}
			known = false
		}
		replies.List = append(replies.List, reply)
	}

	if len(s.queries) > 1 {
		s.poolCredit()
	}
	return known
}

// answer returns the paths, or else puts into the replies why there are none.
func (s *solver) answer(a *Answer) []path {
	all := s.job.diversity()
	for _, q := range s.queries {
		all = append(all, q.constraints()...)
	}

	paths, err := s.solve(all, true)
	if errors.Is(err, cspf.ErrNoPath) {
		s.budget.Steps = s.job.Policy.WorkLimit
		mandatory := slices.DeleteFunc(slices.Clone(all), func(c constraint) bool { return c.optional })
		if len(mandatory) == len(all) || s.impossible(mandatory...) {
			a.blame(s.culprits(mandatory))
			return nil
		}
		paths, err = s.relax(all, mandatory, &a.Replies)
	}

	a.CutShort = errors.Is(err, cspf.ErrWorkLimit)
	if paths == nil {
		a.refuse(pcep.NoPath{Unavailable: a.CutShort})
	}
	return paths
}

// impossible says whether constraints provably leave no path.
func (s *solver) impossible(constraints ...constraint) bool {
	_, err := s.solve(constraints, false)
	return errors.Is(err, cspf.ErrNoPath)
}

// culprits returns the constraints that leave no path on their own or, if there are none, a set that does together
// and from which none can be spared.
func (s *solver) culprits(constraints []constraint) []constraint {
	if s.impossible() {
		return nil
	}

	isPossible := func(c constraint) bool { return !s.impossible(c) }
	if alone := slices.DeleteFunc(slices.Clone(constraints), isPossible); len(alone) > 0 {
		return alone
	}

	for i := len(constraints) - 1; i >= 0; i-- {
		if without := slices.Delete(slices.Clone(constraints), i, i+1); s.impossible(without...) {
			constraints = without
		}
	}
	return constraints
}

func (a *Answer) blame(culprits []constraint) {
	a.refuse(pcep.NoPath{Constraints: len(culprits) > 0})
	for _, c := range culprits {
		c.name(&a.Replies, false)
	}
}

func (a *Answer) refuse(why pcep.NoPath) {
	a.Sets = nil
	for i := range a.List {
		reply := &a.List[i]
		reply.NoPath = cmp.Or(reply.NoPath, &why)
		reply.Attributes = pcep.Attributes{}
		reply.Paths = nil
	}
}
