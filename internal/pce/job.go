package pce

import (
	"cmp"
	"context"
	"slices"
	"time"

	"github.com/pcc-agent/pcc-agent/internal/pce/compute"
	"github.com/pcc-agent/pcc-agent/pcep"
)

// For how long a NO-PATH may say that the TED is incomplete. Some PCCs never end their sync, and some routers have
// no PCC.
const (
	// syncPatience counts from the start of a session.
	syncPatience = 30 * time.Second
	// startPatience counts from the start of the PCE.
	startPatience = 15 * time.Second
)

// job is what a worker computes in one go: a path request, or all those that SVECs tie together.
type job struct {
	compute.Job
	neighbor *neighbor
	overload overloadLimits

	// ctx is set when the job is submitted. It ends if the job is cancelled or the session ends.
	ctx    context.Context
	cancel context.CancelFunc
}

// newJob returns a job without requests, under the settings in force.
func (n *neighbor) newJob() *job {
	current := n.server.settings.Load()
	j := &job{
		Job:      compute.Job{Policy: current.policy, PCC: n.name(), Head: n.stateful},
		neighbor: n,
		overload: current.overload,
	}
	if n.advertises(n.dialect.HopNames) {
		j.NamesTLV = n.dialect.HopNames
		j.StrictProtection = true // Only our agent asks for names, and its first release sends no E flag.
	}
	return j
}

// admit adds a request to the job, or returns the error that refuses it.
func (j *job) admit(r pcep.Request) *pcep.Error {
	ignored, err := compute.Screen(j.Policy, &r)
	err = cmp.Or(err, checkSetup(&r, &j.neighbor.stateful))
	for _, svec := range j.Sets {
		err = cmp.Or(err, compute.ScreenSet(svec))
	}
	if err != nil {
		return err
	}

	j.List = append(j.List, r)
	j.Ignored = append(j.Ignored, ignored)
	return nil
}

// checkSetup holds a request to the path setup types and the MSD of its session (RFC 8408, 8664 and 9603).
func checkSetup(r *pcep.Request, negotiated *pcep.Stateful) *pcep.Error {
	setup := r.TLVs.SetupType()
	exceedsMSD := func(m pcep.Metric) bool {
		boundsDepth := m.Type == pcep.MetricSIDDepth && m.Bound
		return boundsDepth && float64(m.Value) > float64(negotiated.Depth(setup))
	}

	switch {
	case !slices.Contains(setupTypes, setup):
		return pcep.ErrUnsupportedSetup.Fatalf("%v", setup)
	case setup == pcep.SetupSRv6 && !negotiated.Supports(setup):
		return &pcep.Error{Code: pcep.ErrSRv6NotNegotiated}
	case setup != pcep.SetupRSVP && slices.ContainsFunc(r.Metrics, exceedsMSD):
		return &pcep.Error{Code: pcep.ErrMSDExceedsSession}
	default:
		return nil
	}
}

// has says whether the request with this ID was admitted to the job.
func (j *job) has(id uint32) bool {
	return slices.ContainsFunc(j.List, func(r pcep.Request) bool { return r.ID == id })
}

// priority is the highest among the job's requests.
func (j *job) priority() uint8 {
	var highest uint8
	for _, r := range j.List {
		highest = max(highest, r.Priority)
	}
	return highest
}

// rpObjects returns the RP objects by which a PCErr or a PCNtf refers to requests.
func rpObjects(requests []pcep.Request) []pcep.Object {
	var objects []pcep.Object
	for _, r := range requests {
		objects = append(objects, pcep.RP{ID: r.ID}.Object())
	}
	return objects
}

// answer computes a job and sends the replies, unless it is cancelled first. It runs on a worker.
func (s *Server) answer(j *job) {
	n := j.neighbor
	defer n.finishJob(j)
	if j.ctx.Err() != nil {
		return
	}

	answer := s.compute(j)
	if j.ctx.Err() != nil {
		return
	}

	if answer.CutShort {
		n.log.Log(n.once.Level("work limit"), "a path search reached paths.work_limit; the answer may not be the best")
	}
	// The requests of a job are counted together, by the outcome of the first.
	if answer.List[0].NoPath == nil {
		s.requestStats.found.Add(uint64(len(answer.List)))
	} else {
		s.requestStats.noPath.Add(uint64(len(answer.List)))
	}
	if !n.isAgent() {
		j.dropUnaskedUtilizations(answer.List)
	}
	n.sendReplies(answer.Replies)
}

// compute answers a job. While the TED is incomplete, a NO-PATH says "PCE unavailable" too, so that the PCC
// asks another PCE (draft-dhodylee-pce-pcep-te-data-extn-02, section 5).
func (s *Server) compute(j *job) compute.Answer {
	var requests []*pcep.Request
	for i := range j.List {
		requests = append(requests, &j.List[i])
	}

	began := time.Now()
	release := s.network.Read()
	j.Booked = s.LSPs.Booked(j.PCC, requests...)
	answer := s.network.Answer(j.ctx, &j.Job)
	awaitsRouters := s.network.AwaitsRouters() && began.Sub(s.started) < startPatience
	release()

	why := answer.List[0].NoPath
	if why == nil {
		return answer
	}

	// Routers without a PCC are common, so they do not count once a way is known and only constraints fail.
	mayLackRouters := awaitsRouters && !why.Constraints
	if mayLackRouters || s.wasLoading(began) {
		for _, reply := range answer.List {
			reply.NoPath.Unavailable = true
		}
	}
	return answer
}

// wasLoading says whether a new session has been sending its link state since some time.
func (s *Server) wasLoading(since time.Time) bool {
	return slices.ContainsFunc(s.registry.up(), func(n *neighbor) bool {
		return since.Sub(n.since) < syncPatience && n.source.WasLoading(since)
	})
}

// dropUnaskedUtilizations takes the BU objects out of the paths for requests that had none. FRR's pathd can ask
// for the least utilised path, and stops reading its session at the BU object that would describe it.
func (j *job) dropUnaskedUtilizations(replies []pcep.Reply) {
	for i, reply := range replies {
		if len(j.List[i].Utilizations) > 0 || len(j.Ignored[i].Utilizations) > 0 {
			continue
		}
		for at := range reply.Paths {
			reply.Paths[at].Utilizations = nil
		}
	}
}

// sendReplies sends each reply, with the SVECs that list it, as a PCRep of its own: a whole set might not fit in one.
func (n *neighbor) sendReplies(replies pcep.Replies) {
	for _, reply := range replies.List {
		single := pcep.Replies{List: []pcep.Reply{reply}}
		for _, svec := range replies.Sets {
			if slices.Contains(svec.Requests, reply.ID) {
				single.Sets = append(single.Sets, svec)
			}
		}
		n.session.Send(fitted(single))
	}
}

// fitted returns the PCRep of one reply. If that is too long for a message, which would end the session, it
// says that we cannot answer.
func fitted(single pcep.Replies) pcep.Message {
	const headerLen = 4 // That of a message, and that of an object.

	m := single.Message()
	size := headerLen
	for _, o := range m.Objects {
		size += headerLen + len(o.Body)
	}
	if size <= pcep.MaxMessageLen {
		return m
	}

	refusal := pcep.Reply{RP: single.List[0].RP, NoPath: &pcep.NoPath{Unavailable: true}}
	return pcep.Replies{List: []pcep.Reply{refusal}}.Message()
}
