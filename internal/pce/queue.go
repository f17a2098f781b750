package pce

import (
	"context"
	"sync"

	"github.com/pcc-agent/pcc-agent/internal/task"
	"github.com/pcc-agent/pcc-agent/pcep"
)

// queue holds jobs for the workers, by priority. It is overloaded from when it
// reaches the high threshold until it is down to the low one.
type queue struct {
	ready chan struct{}

	mu         sync.Mutex
	jobs       [8][]*job
	size       int
	overloaded bool
	// told holds the PCCs that have heard of the overload.
	told map[*pcc]bool
}

func (j *job) priority() (highest uint8) {
	for _, r := range j.List {
		highest = max(highest, r.Priority)
	}
	return highest
}

// push queues a job, or tells its PCC that the requests are cancelled by overload.
func (q *queue) push(j *job) bool {
	q.mu.Lock()
	defer q.mu.Unlock()
	if q.overloaded = q.overloaded || q.size >= j.paths.OverloadHigh; q.overloaded {
		if q.told == nil {
			q.told = map[*pcc]bool{}
		}
		q.told[j.pcc] = true
		j.pcc.log.Log(j.pcc.server.once.Level("overload"), "overloaded; refusing path requests")
		j.pcc.session.Send(pcep.Notification{Code: pcep.NotifyOverloaded, Duration: j.paths.OverloadDuration, About: j.rps()}.Message())
		return false
	}
	q.jobs[j.priority()] = append(q.jobs[j.priority()], j)
	q.size++
	q.signal()
	return true
}

func (q *queue) signal() { task.Wake(q.ready) }

func (q *queue) pop() *job {
	q.mu.Lock()
	defer q.mu.Unlock()
	for priority := len(q.jobs) - 1; priority >= 0; priority-- {
		if len(q.jobs[priority]) == 0 {
			continue
		}
		j := q.jobs[priority][0]
		q.jobs[priority][0], q.jobs[priority] = nil, q.jobs[priority][1:]
		if q.size--; q.overloaded && q.size <= *j.paths.OverloadLow {
			for p := range q.told {
				p.session.Send(pcep.Notification{Code: pcep.NotifyOverloadEnded}.Message())
			}
			q.overloaded, q.told = false, nil
		}
		q.signal() // There may be more, for another worker.
		return j
	}
	return nil
}

// work runs jobs until ctx ends.
func (q *queue) work(ctx context.Context, run func(*job)) {
	for ctx.Err() == nil {
		if j := q.pop(); j != nil {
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
