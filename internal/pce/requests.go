package pce

import (
	"context"
	"errors"
	"reflect"
	"slices"
	"sync"
	"time"

	"github.com/pcc-agent/pcc-agent/internal/pce/compute"
	"github.com/pcc-agent/pcc-agent/pcep"
)

const (
	// syncTimer is how long a set waits for its requests (RFC 5440, appendix B).
	syncTimer = time.Minute
	// maxIncompleteSets bounds the sets of one session that wait so.
	maxIncompleteSets = 64
)

// pendingRequests is the path requests of one session that have no answer yet.
// The session's goroutine, the SyncTimers and the workers share it.
type pendingRequests struct {
	mu sync.Mutex
	// incomplete holds the sets that wait for more requests.
	incomplete []*requestSet
	// submitted holds the jobs that are queued or being computed.
	submitted map[*job]bool
	// latest holds the last of those to start with each request ID.
	latest map[uint32]*job
}

// takeSets removes the incomplete sets that match, stops their timers and returns them. The caller holds mu.
func (p *pendingRequests) takeSets(match func(*requestSet) bool) []*requestSet {
	var taken []*requestSet
	kept := p.incomplete[:0]
	for _, set := range p.incomplete {
		if match(set) {
			set.timer.Stop()
			taken = append(taken, set)
		} else {
			kept = append(kept, set)
		}
	}

	clear(p.incomplete[len(kept):])
	p.incomplete = kept
	return taken
}

// receiveRequests takes a PCReq. It returns the PCErrs for the requests and sets that it refuses.
func (n *neighbor) receiveRequests(m pcep.Message) error {
	received, err := pcep.ParseRequests(m)
	if err != nil {
		return err
	}

	if len(received.List) == 1 && n.answerName(&received.List[0]) {
		return nil
	}

	n.requests.mu.Lock()
	defer n.requests.mu.Unlock()

	arrived := map[uint32]bool{}
	for _, r := range received.List {
		arrived[r.ID] = true
	}
	isAbsent := func(id uint32) bool { return !arrived[id] }

	// A set that comes with all of its requests does not wait, so there may be any number of those.
	room := maxIncompleteSets - len(n.requests.incomplete)
	for _, svec := range received.Sets {
		if slices.ContainsFunc(svec.Requests, isAbsent) {
			room--
		}
		if room < 0 || len(svec.Requests) > compute.MaxSet {
			return n.refuseAll(received.List)
		}
		n.openSet(svec)
	}

	var refusals []error
	for _, r := range received.List {
		if err := n.admitRequest(r); err != nil {
			n.server.requestStats.refused.Add(1)
			refusals = append(refusals, err.With(pcep.RP{ID: r.ID}.Object()))
		}
	}

	refusals = append(refusals, n.advanceSets()...)
	return errors.Join(refusals...)
}

// refuseAll refuses the requests of a PCReq that is over a limit on SVECs, and fails the sets that await them.
// The caller holds requests.mu.
func (n *neighbor) refuseAll(requests []pcep.Request) error {
	for _, set := range n.requests.incomplete {
		for _, r := range requests {
			if set.awaits(r.ID) {
				set.refuse(r.ID)
			}
		}
	}
	n.server.requestStats.refused.Add(uint64(len(requests)))

	// A set with no other request needs no PCErr of its own.
	n.requests.takeSets(func(set *requestSet) bool { return set.allArrived() && len(set.job.List) == 0 })

	const problem = "an SVEC of more than %d requests, or too many incomplete ones"
	refusal := pcep.ErrUnsupportedParameter.Errorf(problem, compute.MaxSet).With(rpObjects(requests)...)
	return errors.Join(refusal, errors.Join(n.advanceSets()...))
}

// openSet starts a set for an SVEC, and merges into it those that share a request with it.
// The caller holds requests.mu.
func (n *neighbor) openSet(svec pcep.SVEC) {
	set := &requestSet{job: n.newJob()}
	set.job.Sets = []pcep.SVEC{svec}

	overlaps := func(other *requestSet) bool { return slices.ContainsFunc(svec.Requests, other.has) }
	for _, other := range n.requests.takeSets(overlaps) {
		set.merge(other)
	}
	for _, id := range svec.Requests {
		if !set.has(id) {
			set.missing = append(set.missing, id)
		}
	}
	set.refused = slices.DeleteFunc(set.refused, set.awaits) // The PCC is to send those again.
	if set.tooBig() {
		set.fail()
	}

	set.timer = time.AfterFunc(syncTimer, func() { n.expireSet(set) })
	n.requests.incomplete = append(n.requests.incomplete, set)
}

// expireSet ends a set whose SyncTimer has run out (RFC 5440, section 7.13.3).
func (n *neighbor) expireSet(set *requestSet) {
	n.requests.mu.Lock()
	defer n.requests.mu.Unlock()

	at := slices.Index(n.requests.incomplete, set)
	if at < 0 {
		return // It ended while the timer waited for the lock.
	}

	n.requests.incomplete = slices.Delete(n.requests.incomplete, at, at+1)
	if set.state != setCancelled {
		n.session.Send(set.cancel().Message())
	}
}

// admitRequest gives a request to the set that awaits it, or else submits it alone. The caller holds requests.mu.
func (n *neighbor) admitRequest(r pcep.Request) *pcep.Error {
	for _, set := range n.requests.incomplete {
		if set.awaits(r.ID) {
			return set.admit(r)
		}
	}

	j := n.newJob()
	if err := j.admit(r); err != nil {
		return err
	}
	n.submit(j)
	return nil
}

// advanceSets submits the sets that are complete, and returns a PCErr for each that has failed.
// The caller holds requests.mu.
func (n *neighbor) advanceSets() []error {
	var refusals []error
	for _, set := range n.requests.incomplete {
		if set.needsCancelling() {
			refusals = append(refusals, set.cancel())
		}
	}

	for _, set := range n.requests.takeSets((*requestSet).allArrived) {
		if set.state == setCollecting && len(set.job.List) > 0 {
			n.submit(set.job)
		}
	}
	return refusals
}

// submit queues a job for the workers, unless the PCE is overloaded. The caller holds requests.mu.
func (n *neighbor) submit(j *job) {
	// A PCC that sends a request again keeps its ID (RFC 5440, section 7.4.1), and expects one reply. The new job
	// is the one to stay, as the reply to the old one may have crossed it.
	id := j.List[0].ID
	if earlier := n.requests.latest[id]; earlier != nil && reflect.DeepEqual(earlier.Requests, j.Requests) {
		n.withdraw(earlier)
	}

	j.ctx, j.cancel = context.WithCancel(n.session.Context())

	queued := n.server.queue.push(j)
	if !queued {
		j.cancel()
		n.server.requestStats.overloaded.Add(uint64(len(j.List)))
		return
	}

	if n.requests.submitted == nil {
		n.requests.submitted = map[*job]bool{}
		n.requests.latest = map[uint32]*job{}
	}
	n.requests.submitted[j] = true
	n.requests.latest[id] = j
}

// withdraw stops a job, and frees its place in the queue. The caller holds requests.mu.
func (n *neighbor) withdraw(j *job) {
	j.cancel()
	n.server.queue.remove(j)
	n.requests.forget(j)
}

// forget drops a job that was submitted. The caller holds mu.
func (p *pendingRequests) forget(j *job) {
	delete(p.submitted, j)
	if id := j.List[0].ID; p.latest[id] == j {
		delete(p.latest, id)
	}
}

// finishJob forgets a job that a worker is done with.
func (n *neighbor) finishJob(j *job) {
	j.cancel()

	n.requests.mu.Lock()
	defer n.requests.mu.Unlock()
	n.requests.forget(j)
}

// cancelRequests drops each set and job that has one of the requests that the PCC has cancelled.
func (n *neighbor) cancelRequests(ids []uint32) {
	n.requests.mu.Lock()
	defer n.requests.mu.Unlock()

	affected := func(set *requestSet) bool { return slices.ContainsFunc(ids, set.has) }
	for _, set := range n.requests.takeSets(affected) {
		n.notifyRestCancelled(set.job, ids)
	}

	for j := range n.requests.submitted {
		if slices.ContainsFunc(ids, j.has) && j.ctx.Err() == nil {
			n.withdraw(j)
			n.notifyRestCancelled(j, ids)
		}
	}
}

// notifyRestCancelled tells the PCC which of a job's requests go with those that it cancelled itself,
// so that it is not left waiting for them (RFC 5440, section 7.14).
func (n *neighbor) notifyRestCancelled(j *job, cancelledByPCC []uint32) {
	var rest []pcep.Request
	for _, r := range j.List {
		if !slices.Contains(cancelledByPCC, r.ID) {
			rest = append(rest, r)
		}
	}
	if len(rest) > 0 {
		n.session.Send(pcep.Notification{Code: pcep.NotifyPCECancels, About: rpObjects(rest)}.Message())
	}
}

// cancelAllRequests drops every set and job of a session that has ended.
func (n *neighbor) cancelAllRequests() {
	n.requests.mu.Lock()
	defer n.requests.mu.Unlock()

	for _, set := range n.requests.incomplete {
		set.timer.Stop()
	}
	n.requests.incomplete = nil

	for j := range n.requests.submitted {
		n.withdraw(j)
	}
}
