package pce

import (
	"context"
	"sync"
	"time"

	"github.com/pcc-agent/pcc-agent/internal/task"
	"github.com/pcc-agent/pcc-agent/pcep"
)

// priorities is how many values the RP object's 3-bit Pri field has. The highest is served first
// (RFC 5440, section 7.4.1).
const priorities = 8

// overloadLimits bounds the queue. The PCE is overloaded from when a job finds
// high others waiting until they are down to low (RFC 5440, section 7.14).
type overloadLimits struct {
	high int
	low  int
	// duration is how long a PCC is told that the overload will last.
	duration time.Duration
}

// queue holds the jobs of all sessions for the workers: by priority, and within one in order of arrival.
type queue struct {
	// ready wakes one idle worker. It is never closed.
	ready chan struct{}

	mu         sync.Mutex
	jobs       [priorities][]*job
	size       int
	overloaded bool
	// notified holds the neighbors that were told of the overload, and so must be told of its end.
	notified map[*neighbor]bool
}

// push queues a job and returns true, or tells the PCC that its requests are cancelled by overload.
func (q *queue) push(j *job) (queued bool) {
	q.mu.Lock()
	defer q.mu.Unlock()

	if q.size >= j.overload.high {
		q.overloaded = true
	}
	if q.overloaded {
		q.notifyOverload(j)
		return false
	}

	priority := j.priority()
	q.jobs[priority] = append(q.jobs[priority], j)
	q.size++
	task.Wake(q.ready)
	return true
}

// pop returns the next job, or nil if there is none.
func (q *queue) pop() *job {
	q.mu.Lock()
	defer q.mu.Unlock()

	for priority := priorities - 1; priority >= 0; priority-- {
		waiting := q.jobs[priority]
		if len(waiting) == 0 {
			continue
		}

		j := waiting[0]
		waiting[0] = nil // Or the array would keep the job alive.
		q.jobs[priority] = waiting[1:]
		q.size--

		if q.overloaded && q.size <= j.overload.low {
			q.endOverload()
		}
		task.Wake(q.ready) // There may be more, for another worker.
		return j
	}
	return nil
}

// notifyOverload refuses a job. The caller holds mu, so that the overload's end cannot overtake this message.
func (q *queue) notifyOverload(j *job) {
	n := j.neighbor
	if q.notified == nil {
		q.notified = map[*neighbor]bool{}
	}
	q.notified[n] = true

	n.log.Log(n.server.once.Level("overload"), "overloaded; refusing path requests")
	overload := pcep.Notification{Code: pcep.NotifyOverloaded, Duration: j.overload.duration, About: rpObjects(j.List)}
	n.session.Send(overload.Message())
}

// endOverload tells the PCCs that were refused that they may ask again. The caller holds mu.
func (q *queue) endOverload() {
	for n := range q.notified {
		n.session.Send(pcep.Notification{Code: pcep.NotifyOverloadEnded}.Message())
	}
	q.overloaded = false
	q.notified = nil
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
