package lsp

import (
	"container/list"
	"context"
	"sync"

	"github.com/pcc-agent/pcc-agent/internal/task"
	"github.com/pcc-agent/pcc-agent/pcep"
)

const (
	// sendWindow is how many bytes of reports a session is given before it must have
	// written them. It is far below the bound on the session's own queue.
	sendWindow = 1 << 20
	// objectHeaderLen is that of RFC 5440, section 7.2.
	objectHeaderLen = 4
	// maxQueuedAnswers is the number of answers in the backlog at which a PCE's requests wait.
	maxQueuedAnswers = 4096
)

// outbox paces the reports to one PCE. They go straight to the session while the window
// has room, and else wait in the backlog. There a newer report of an LSP replaces an
// older one, so the number of LSPs bounds it, however slowly the PCE reads.
type outbox struct {
	// unwritten counts the bytes that the session may not have written yet.
	unwritten int
	// backlog holds *queuedReport, oldest first.
	backlog *list.List
	// replaceable holds the last report of each LSP in the backlog, unless that answers a request.
	replaceable map[*lsp]*list.Element
	// answers counts the reports in the backlog that answer a request.
	answers int
	// groups holds, by PLSP-ID, the disjoint group in the last report that was sent.
	groups map[uint32]*pcep.Disjoint
	// detached says that the PCE has no more part in the LSPs.
	detached bool

	// backlogged wakes Run, and drained wakes Receive.
	backlogged chan struct{}
	drained    *sync.Cond
}

// queuedReport is a report in the backlog. It shares its memory with the LSP, and is encoded when sent.
type queuedReport struct {
	// lsp is nil for the end-of-synchronisation marker.
	lsp   *lsp
	state pcep.State
	// first says that the PCE has not heard of the LSP before.
	first bool
}

func newOutbox(lock sync.Locker) outbox {
	return outbox{
		backlog:     list.New(),
		replaceable: map[*lsp]*list.Element{},
		groups:      map[uint32]*pcep.Disjoint{},
		backlogged:  make(chan struct{}, 1),
		drained:     sync.NewCond(lock),
	}
}

func isAnswer(s *pcep.State) bool { return s.SRP != nil && s.SRP.ID != 0 }

// enqueue sends a report, or puts it in the backlog.
func (p *Peer) enqueue(l *lsp, s pcep.State) {
	if p.backlog.Len() == 0 && p.unwritten < sendWindow {
		p.transmit(s)
		return
	}
	if older := p.replaceable[l]; older != nil && !isAnswer(&s) {
		p.replace(older, s)
		return
	}

	_, known := p.known[l]
	queued := p.backlog.PushBack(&queuedReport{lsp: l, state: s, first: !known})
	switch {
	case isAnswer(&s):
		p.answers++
		delete(p.replaceable, l)
	case !s.LSP.Remove:
		p.replaceable[l] = queued
	}
	task.Wake(p.backlogged)
}

// replace puts a newer report in the place of one in the backlog. An LSP that came and
// went while its first report waited is not reported at all.
func (p *Peer) replace(older *list.Element, s pcep.State) {
	queued := older.Value.(*queuedReport)
	s.LSP.Sync = queued.state.LSP.Sync
	queued.state = s
	if !s.LSP.Remove {
		return
	}

	delete(p.replaceable, queued.lsp)
	if queued.first {
		p.backlog.Remove(older)
	}
}

// transmit hands a report to the session, and charges it to the window.
func (p *Peer) transmit(s pcep.State) {
	p.withdrawOldBinding(s.LSP)
	message := p.adapt(p.tellGroup(s)).Message(pcep.MsgReport)
	for _, o := range message.Objects {
		p.unwritten += objectHeaderLen + len(o.Body)
	}
	p.Send(message)
}

// Run sends the backlog as fast as the PCE reads it, until ctx ends.
func (p *Peer) Run(ctx context.Context) {
	for {
		select {
		case <-p.backlogged:
			p.drain()
		case <-ctx.Done():
			return
		}
	}
}

// drain returns when all reports are written, or the session has ended. It takes the
// manager's lock, and waits for the PCE without it.
func (p *Peer) drain() {
	p.draining.Lock()
	defer p.draining.Unlock()

	written := 0
	for {
		written = p.refill(written)
		if written == 0 {
			return
		}
		if err := p.Flush(); err != nil {
			return
		}
	}
}

// refill takes the bytes that have been written off the window, fills it from the
// backlog, and returns the bytes now in it. It takes the manager's lock.
func (p *Peer) refill(written int) int {
	p.manager.mu.Lock()
	defer p.manager.mu.Unlock()

	p.unwritten -= written
	for p.backlog.Len() > 0 && p.unwritten < sendWindow {
		oldest := p.backlog.Front()
		queued := p.backlog.Remove(oldest).(*queuedReport)
		if p.replaceable[queued.lsp] == oldest {
			delete(p.replaceable, queued.lsp)
		}
		if isAnswer(&queued.state) {
			p.answers--
		}
		p.transmit(queued.state)
	}

	p.drained.Broadcast()
	return p.unwritten
}
