package reporter

import (
	"github.com/pcc-agent/pcc-agent/collector"
	"github.com/pcc-agent/pcc-agent/pcep"
)

// SetRemoteState says how much of the remote link state the database holds. It starts as
// complete, and one collector may set it. Set RemoteLoading before the calls of Learn that
// it covers, and another state after them.
func (r *Reporter) SetRemoteState(state collector.RemoteState) {
	r.mu.Lock()
	defer r.mu.Unlock()

	r.remoteState = state
	for _, f := range r.feeds {
		f.updateNotice()
		f.wakeSender()
	}
}

// remoteNotice keeps the notifications of the remote state in order with a feed's reports.
// Loading goes out before any further report. Partial and complete wait behind a barrier
// for the reports that were pending when they were reached.
type remoteNotice struct {
	// atPCE is the state that the PCE holds, or will once the sync is over.
	atPCE collector.RemoteState
	// loadingDue stays set until loading is sent, even if the state has gone back since.
	loadingDue bool

	// waiting says that the state in next stands behind the barrier.
	waiting bool
	next    collector.RemoteState
	// barrier numbers the barriers. A report that was made under a lower number is awaited.
	barrier uint64
	// awaited counts the reports that next still waits for.
	awaited int
}

func (n *remoteNotice) awaits(report *pendingReport) bool {
	return n.waiting && report.barrier < n.barrier
}

// remoteState returns the state as this feed's PCE should see it. An object that the amount
// limit holds back is missing without being gone, just as one that has yet to be loaded.
func (f *Feed) remoteState() collector.RemoteState {
	if f.quota != nil && f.quota.holdsBackRemote() {
		return collector.RemoteLoading
	}
	return f.db.remoteState
}

// updateNotice schedules the notification that the remote state calls for, if any.
func (f *Feed) updateNotice() {
	if !f.policy.notifiesRemoteState() {
		return
	}

	n := &f.notice
	state := f.remoteState()
	switch {
	case state == collector.RemoteLoading:
		n.loadingDue = n.atPCE != collector.RemoteLoading
		n.waiting = false
		n.awaited = 0
	case n.waiting:
		// The barrier stays, or a flapping neighbour could put off the end of loading for
		// ever. A better state gets a barrier of its own afterwards.
		n.next = max(n.next, state)
	case n.loadingDue || state != n.atPCE:
		n.waiting = true
		n.next = state
		n.barrier++
		n.awaited = len(f.pending)
	}
}

// takeNotice returns the state that is to be sent before any further report, if there is one.
func (f *Feed) takeNotice() (state collector.RemoteState, due bool) {
	n := &f.notice
	if n.loadingDue {
		n.loadingDue = false
		n.atPCE = collector.RemoteLoading
		return n.atPCE, true
	}

	for n.waiting && n.awaited == 0 && !due {
		due = n.next != n.atPCE
		n.atPCE = n.next
		n.waiting = false
		f.updateNotice()
	}
	return n.atPCE, due
}

// sendRemoteState writes a PCNtf, if the PCE asked for these. The rate limit does not count it.
func (s *sender) sendRemoteState(state collector.RemoteState) error {
	if !s.policy.notifiesRemoteState() {
		return nil
	}

	var code pcep.NotificationCode
	switch state {
	case collector.RemoteComplete:
		code = s.policy.Dialect.NotifyRemoteComplete
	case collector.RemotePartial:
		code = s.policy.Dialect.NotifyRemotePartial
	default:
		code = s.policy.Dialect.NotifyRemoteLoading
	}

	message, err := pcep.Notification{Code: code}.Message().MarshalBinary()
	if err != nil {
		return err
	}
	return s.write(message)
}
