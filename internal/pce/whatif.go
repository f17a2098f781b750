package pce

import (
	"context"
	"errors"

	"github.com/pcc-agent/pcc-agent/internal/admin"
	"github.com/pcc-agent/pcc-agent/internal/pathquery"
	"github.com/pcc-agent/pcc-agent/internal/pce/compute"
	"github.com/pcc-agent/pcc-agent/pcep"
)

// ownName is what a PCE calls itself in its answers.
const ownName = "self"

// Path answers "pce path". It books nothing, and hides nothing, as the operator can see the whole topology anyway.
func (s *Server) Path(ctx context.Context, query pathquery.Query) (pathquery.Paths, error) {
	job, err := s.whatIfJob(query)
	if err != nil {
		return pathquery.Paths{}, admin.UsageError{Err: err}
	}

	answer, err := s.computeInTurn(ctx, job)
	if err != nil {
		return pathquery.Paths{}, err
	}
	paths := pathquery.NewPaths(job.Requests, answer.Replies, job.NamesTLV, nil)
	return pathquery.Paths{PCE: ownName, Paths: paths}, nil
}

func (s *Server) whatIfJob(query pathquery.Query) (*compute.Job, error) {
	if !query.From.IsSet() {
		return nil, errors.New("--from is missing: want the name or address of the source")
	}
	resolved, err := query.Resolved(s.resolveNode)
	if err != nil {
		return nil, err
	}
	requests, err := resolved.Requests()
	if err != nil {
		return nil, err
	}

	current := s.settings.Load()
	policy := *current.policy
	policy.HideHops = false
	policy.HideCosts = false
	job := &compute.Job{
		Requests:         requests,
		Policy:           &policy,
		NamesTLV:         current.Listener.Dialect().HopNames,
		Head:             pcep.Stateful{Setups: setupTypes, MSD: pcep.Unlimited, MSDv6: pcep.Unlimited},
		StrictProtection: true,
	}

	for i := range job.List {
		ignored, refusal := compute.Screen(job.Policy, &job.List[i])
		if refusal != nil {
			return nil, refusal
		}
		job.Ignored = append(job.Ignored, ignored)
	}
	return job, nil
}

// computeInTurn takes one question at a time, so that scripts cannot crowd out the PCCs' requests and repairs.
func (s *Server) computeInTurn(ctx context.Context, job *compute.Job) (compute.Answer, error) {
	select {
	case s.whatIfTurn <- struct{}{}:
		defer func() { <-s.whatIfTurn }()
	case <-ctx.Done():
		return compute.Answer{}, context.Cause(ctx)
	}

	release := s.network.Read()
	defer release()
	job.Booked = s.LSPs.Booked(job.PCC)
	return s.network.Answer(ctx, job), nil
}
