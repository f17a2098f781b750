package pce

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/pcc-agent/pcc-agent/internal/pce/compute"
	"github.com/pcc-agent/pcc-agent/internal/pce/config"
	"github.com/pcc-agent/pcc-agent/pcep"
)

const (
	// syncTimer is how long a set waits for its requests (RFC 5440, appendix B).
	syncTimer = time.Minute
	// maxOpenSets bounds the sets of one PCC that wait so.
	maxOpenSets                    = 64
	tlvRequestMissing pcep.TLVType = 3
)

// job is a request, or those that SVECs tie together.
type job struct {
	compute.Job
	pcc   *pcc
	paths *config.Paths
	// missing lists the requests that have yet to arrive.
	missing []uint32
	timer   *time.Timer
	// lost lists those that were refused.
	lost []uint32
	// failed says that one of them was refused, and refused that the PCC has been told.
	failed, refused bool
	ctx             context.Context
	cancel          context.CancelFunc
}

// requests is the jobs of one PCC that have no answer yet.
type requests struct {
	mu   sync.Mutex
	open []*job
	live map[*job]bool
}

func (j *job) rps() (list []pcep.Object) {
	for _, r := range j.List {
		list = append(list, pcep.RP{ID: r.ID}.Object())
	}
	return list
}

func (j *job) has(id uint32) bool {
	return slices.Contains(j.missing, id) || slices.ContainsFunc(j.List, func(r pcep.Request) bool { return r.ID == id })
}

func (p *pcc) newJob() *job {
	current := p.server.settings.Load()
	j := &job{pcc: p, paths: &current.Paths, Job: compute.Job{Policy: current.policy, PCC: p.name, Head: p.stateful}}
	if _, wanted := p.session.Peer().TLVs.Get(p.dialect.HopNames); wanted {
		j.NamesTLV = p.dialect.HopNames
	}
	return j
}

func (p *pcc) receiveRequests(m pcep.Message) error {
	all, err := pcep.ParseRequests(m)
	if err != nil {
		return err
	}
	p.requests.mu.Lock()
	defer p.requests.mu.Unlock()
	for _, set := range all.Sets {
		if len(p.requests.open) >= maxOpenSets || len(set.Requests) > compute.MaxSet {
			return pcep.ErrUnsupportedParameter.Errorf("an SVEC of more than %d requests, or too many incomplete ones", compute.MaxSet).With((&job{Job: compute.Job{Requests: all}}).rps()...)
		}
		p.openSet(set)
	}
	var errs []error
	for _, r := range all.List {
		if err := p.addRequest(r); err != nil {
			errs = append(errs, err.With(pcep.RP{ID: r.ID}.Object()))
		}
	}
	p.requests.open = slices.DeleteFunc(p.requests.open, func(j *job) bool {
		// A set that has failed stays, to refuse those of its requests that are still to come.
		if len(j.missing) == 0 || j.failed {
			errs = append(errs, p.complete(j))
		}
		if len(j.missing) == 0 {
			j.timer.Stop()
		}
		return len(j.missing) == 0
	})
	return errors.Join(errs...)
}

// openSet starts a job for a set, and folds in those that share a request with it.
func (p *pcc) openSet(set pcep.SVEC) {
	j := p.newJob()
	j.Sets = []pcep.SVEC{set}
	p.requests.open = slices.DeleteFunc(p.requests.open, func(other *job) bool {
		if !slices.ContainsFunc(set.Requests, other.has) {
			return false
		}
		other.timer.Stop()
		j.Sets, j.List, j.Ignored = append(j.Sets, other.Sets...), append(j.List, other.List...), append(j.Ignored, other.Ignored...)
		j.missing, j.failed = append(j.missing, other.missing...), j.failed || other.failed
		return true
	})
	for _, id := range set.Requests {
		if !j.has(id) {
			j.missing = append(j.missing, id)
		}
	}
	j.failed = j.failed || len(j.missing)+len(j.List) > compute.MaxSet || len(j.Sets) > compute.MaxSet
	j.timer = time.AfterFunc(syncTimer, func() {
		p.requests.mu.Lock()
		defer p.requests.mu.Unlock()
		if at := slices.Index(p.requests.open, j); at >= 0 {
			p.requests.open = slices.Delete(p.requests.open, at, at+1)
			if !j.refused {
				p.session.Send(j.incomplete().Message())
			}
		}
	})
	p.requests.open = append(p.requests.open, j)
}

func (p *pcc) addRequest(r pcep.Request) *pcep.Error {
	j := p.newJob()
	at := slices.IndexFunc(p.requests.open, func(j *job) bool { return slices.Contains(j.missing, r.ID) })
	if at >= 0 {
		j = p.requests.open[at]
	}
	ignored, err := compute.Screen(j.Policy, &r)
	err = cmp.Or(err, p.checkSetup(&r))
	for _, set := range j.Sets {
		err = cmp.Or(err, compute.ScreenSet(set))
	}
	if j.missing = slices.DeleteFunc(j.missing, func(id uint32) bool { return id == r.ID }); err != nil {
		j.failed, j.lost = true, append(j.lost, r.ID)
		p.server.requestStats.refused.Add(1)
		return err
	}
	j.List, j.Ignored = append(j.List, r), append(j.Ignored, ignored)
	if at < 0 {
		p.submit(j)
	}
	return nil
}

func (p *pcc) complete(j *job) error {
	if j.failed && (!j.refused || len(j.List) > 0) {
		defer func() { j.refused, j.List = true, nil }()
		return j.incomplete()
	}
	if len(j.List) > 0 {
		p.submit(j)
	}
	return nil
}

// incomplete cancels a set, as RFC 5440, section 7.13.3 says.
func (j *job) incomplete() *pcep.Error {
	err := (&pcep.Error{Code: pcep.ErrSyncRequestMissing}).With(j.rps()...)
	for _, id := range slices.Concat(j.lost, j.missing) {
		err.TLVs = append(err.TLVs, pcep.Uint32TLV(tlvRequestMissing, id))
	}
	return err
}

func (p *pcc) submit(j *job) {
	j.ctx, j.cancel = context.WithCancel(p.session.Context())
	if !p.server.queue.push(j) {
		j.cancel()
		p.server.requestStats.overloaded.Add(uint64(len(j.List)))
		return
	}
	if p.requests.live == nil {
		p.requests.live = map[*job]bool{}
	}
	p.requests.live[j] = true
}

// cancelRequests drops each job that has one of the requests, or all for nil.
func (p *pcc) cancelRequests(ids []uint32) {
	named := func(j *job) bool { return ids == nil || slices.ContainsFunc(ids, j.has) }
	// The rest of a set goes with it, and the PCC must not be left waiting for those.
	tell := func(j *job) {
		rest := slices.DeleteFunc(j.rps(), func(rp pcep.Object) bool { return slices.Contains(ids, pcep.RequestIDs([]pcep.Object{rp})[0]) })
		if ids != nil && len(rest) > 0 {
			p.session.Send(pcep.Notification{Code: pcep.NotifyPCECancels, About: rest}.Message())
		}
	}
	p.requests.mu.Lock()
	defer p.requests.mu.Unlock()
	p.requests.open = slices.DeleteFunc(p.requests.open, func(j *job) bool {
		if named(j) {
			j.timer.Stop()
			tell(j)
		}
		return named(j)
	})
	for j := range p.requests.live {
		if named(j) && j.ctx.Err() == nil {
			j.cancel()
			tell(j)
		}
	}
}

// answer computes a job and sends the replies. It runs on a worker.
func (s *Server) answer(j *job) {
	defer func() {
		j.cancel()
		j.pcc.requests.mu.Lock()
		defer j.pcc.requests.mu.Unlock()
		delete(j.pcc.requests.live, j)
	}()
	if j.ctx.Err() != nil {
		return
	}
	n := s.network()
	j.Booked = s.LSPs.Booked(n, j.PCC, &j.List[0])
	a := n.Answer(j.ctx, &j.Job)
	if j.ctx.Err() != nil {
		return
	}
	if a.CutShort {
		j.pcc.log.Log(j.pcc.once.Level("work limit"), "a path search reached paths.work_limit; the answer may not be the best")
	}
	if a.List[0].NoPath == nil {
		s.requestStats.found.Add(uint64(len(a.List)))
	} else {
		s.requestStats.noPath.Add(uint64(len(a.List)))
	}
	// One reply to a message, as a whole set might not fit.
	for _, reply := range a.List {
		sets := slices.DeleteFunc(slices.Clone(a.Sets), func(set pcep.SVEC) bool { return !slices.Contains(set.Requests, reply.ID) })
		j.pcc.session.Send(pcep.Replies{Sets: sets, List: []pcep.Reply{reply}}.Message())
	}
}

// network returns the present topology, ready for searching.
func (s *Server) network() *compute.Network {
	topology := s.TED.Topology()
	s.preparing.Lock()
	defer s.preparing.Unlock()
	if s.prepared == nil || s.prepared.Topology != topology {
		s.prepared = compute.NewNetwork(topology)
	}
	return s.prepared
}

// requestStats counts requests by their outcome.
type requestStats struct{ found, noPath, refused, overloaded atomic.Uint64 }
