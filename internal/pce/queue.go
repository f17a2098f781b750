package pce

import (
	"context"
	"slices"
	"sync"
	"time"

	"github.com/pcc-agent/pcc-agent/internal/task"
	"github.com/pcc-agent/pcc-agent/pcep"
)

// priorities is how many values the RP object's 3-bit Pri field has. The highest is served first
// (RFC 5440, section 7.4.1).
const priorities = 8

// overloadLimits bounds the queue (RFC 5440, section 7.14). The sessions that have jobs waiting share both limits
// equally. Once high jobs wait, the PCE is overloaded for each session that has its share of them, until that
// session is down to its share of low.
type overloadLimits struct {
	high int
	low  int
	// duration is how long a PCC is told that the overload will last.
	duration time.Duration
}

// queue holds the jobs of all sessions for the workers. The sessions take turns, so that none can starve another.
type queue struct {
	// ready wakes one idle worker. It is never closed.
	ready chan struct{}

	mu sync.Mutex
	// backlogs has the sessions with jobs waiting, and turns has the same in the order in which they are served.
	backlogs map[*neighbor]*backlog
	turns    []*backlog
	size     int
}

// backlog is the waiting jobs of one session: by priority, and within one in order of arrival.
type backlog struct {
	neighbor *neighbor
	jobs     [priorities][]*job
	size     int
	// overloaded says that the PCC was told of an overload, and so must be told of its end.
	overloaded bool
}

// push queues a job and returns true, or tells the PCC that its requests are cancelled by overload.
func (q *queue) push(j *job) (queued bool) {
	q.mu.Lock()
	defer q.mu.Unlock()

	b := q.backlogs[j.neighbor]
	if b == nil {
		b = q.addBacklog(j.neighbor)
	}

	hasItsShare := b.size >= max(1, j.overload.high/len(q.turns))
	if q.size >= j.overload.high && hasItsShare {
		b.overloaded = true
	}
	if b.overloaded {
		notifyOverload(j) // Under mu, so that the overload's end cannot overtake this message.
		return false
	}

	priority := j.priority()
	b.jobs[priority] = append(b.jobs[priority], j)
	b.size++
	q.size++
	task.Wake(q.ready)
	return true
}

func (q *queue) addBacklog(n *neighbor) *backlog {
	if q.backlogs == nil {
		q.backlogs = map[*neighbor]*backlog{}
	}

	b := &backlog{neighbor: n}
	q.backlogs[n] = b
	q.turns = append(q.turns, b)
	return b
}

// pop returns the next job, or nil if there is none.
func (q *queue) pop() *job {
	q.mu.Lock()
	defer q.mu.Unlock()
	if len(q.turns) == 0 {
		return nil
	}

	b := q.turns[0]
	q.turns = append(slices.Delete(q.turns, 0, 1), b)

	priority := priorities - 1
	for len(b.jobs[priority]) == 0 {
		priority--
	}
	waiting := b.jobs[priority]
	j := waiting[0]
	waiting[0] = nil // Or the array would keep the job alive.
	b.jobs[priority] = waiting[1:]

	q.noteTaken(b, j)
	task.Wake(q.ready) // There may be more, for another worker.
	return j
}

// remove takes a job out, unless a worker has it already.
func (q *queue) remove(j *job) {
	q.mu.Lock()
	defer q.mu.Unlock()

	b := q.backlogs[j.neighbor]
	if b == nil {
		return
	}

	priority := j.priority()
	if at := slices.Index(b.jobs[priority], j); at >= 0 {
		b.jobs[priority] = slices.Delete(b.jobs[priority], at, at+1)
		q.noteTaken(b, j)
	}
}

// noteTaken counts a job that has left a backlog, and tells a PCC that may ask again. The caller holds mu.
func (q *queue) noteTaken(b *backlog, j *job) {
	b.size--
	q.size--

	if b.overloaded && b.size <= j.overload.low/len(q.turns) {
		b.overloaded = false
		b.neighbor.session.Send(pcep.Notification{Code: pcep.NotifyOverloadEnded}.Message())
	}
	if b.size == 0 {
		delete(q.backlogs, b.neighbor)
		q.turns = slices.DeleteFunc(q.turns, func(other *backlog) bool { return other == b })
	}
}

// notifyOverload refuses a job.
func notifyOverload(j *job) {
	n := j.neighbor
	n.log.Log(n.server.once.Level("overload"), "overloaded; refusing path requests")
	overload := pcep.Notification{Code: pcep.NotifyOverloaded, Duration: j.overload.duration, About: rpObjects(j.List)}
	n.session.Send(overload.Message())
}

// work is one worker: it runs jobs until ctx ends.
func (q *queue) work(ctx context.Context, run func(*job)) {
	for ctx.Err() == nil {
		j := q.pop()
		if j != nil {
			run(j)
			continue
		}

		select {
		case <-q.ready:
		case <-ctx.Done():
		}
	}
}

// Queued returns the number of jobs that wait for a worker.
func (s *Server) Queued() int {
	s.queue.mu.Lock()
	defer s.queue.mu.Unlock()
	return s.queue.size
}
