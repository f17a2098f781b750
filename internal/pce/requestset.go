package pce

import (
	"slices"
	"time"

	"github.com/pcc-agent/pcc-agent/internal/pce/compute"
	"github.com/pcc-agent/pcc-agent/pcep"
)

// tlvRequestMissing is the REQ-MISSING TLV (RFC 5440, section 7.15).
const tlvRequestMissing pcep.TLVType = 3

// setState says what will become of a requestSet.
//
//	setCollecting --a request is refused, or the set is too big--> setFailed --PCErr sent--> setCancelled
//
// In every state, a set ends when its last request arrives or its SyncTimer expires.
type setState int

const (
	// setCollecting goes to the workers once all its requests are there.
	setCollecting setState = iota
	// setFailed will never be computed, and the PCC has yet to be told.
	setFailed
	// setCancelled has failed and the PCC knows. It stays to refuse the requests that are still to come.
	setCancelled
)

// requestSet collects the requests that SVECs tie together, which may arrive
// in several messages (RFC 5440, section 7.13.3). pendingRequests.mu guards it.
type requestSet struct {
	// job holds the SVECs and the requests admitted so far.
	job   *job
	state setState
	// missing lists the requests that have yet to arrive, and refused those that arrived and were not admitted.
	missing []uint32
	refused []uint32
	timer   *time.Timer
}

// has says whether the set holds or awaits the request with this ID.
func (s *requestSet) has(id uint32) bool { return s.awaits(id) || s.job.has(id) }

func (s *requestSet) awaits(id uint32) bool { return slices.Contains(s.missing, id) }

func (s *requestSet) allArrived() bool { return len(s.missing) == 0 }

func (s *requestSet) tooBig() bool {
	return len(s.missing)+len(s.job.List) > compute.MaxSet || len(s.job.Sets) > compute.MaxSet
}

func (s *requestSet) fail() {
	if s.state == setCollecting {
		s.state = setFailed
	}
}

// merge takes over a set that shares a request with this one, as the two must be computed together.
func (s *requestSet) merge(other *requestSet) {
	s.job.Sets = append(s.job.Sets, other.job.Sets...)
	s.job.List = append(s.job.List, other.job.List...)
	s.job.Ignored = append(s.job.Ignored, other.job.Ignored...)
	s.missing = append(s.missing, other.missing...)
	s.refused = append(s.refused, other.refused...)
	if other.state != setCollecting {
		s.fail()
	}
}

// admit takes a request that the set awaits. If that is refused, the whole set fails.
func (s *requestSet) admit(r pcep.Request) *pcep.Error {
	if err := s.job.admit(r); err != nil {
		s.refuse(r.ID)
		return err
	}

	s.stopAwaiting(r.ID)
	return nil
}

// refuse fails the set for a request that it awaits.
func (s *requestSet) refuse(id uint32) {
	s.stopAwaiting(id)
	s.refused = append(s.refused, id)
	s.fail()
}

func (s *requestSet) stopAwaiting(id uint32) {
	s.missing = slices.DeleteFunc(s.missing, func(awaited uint32) bool { return awaited == id })
}

// needsCancelling says whether the set has failed and the PCC may still expect a reply:
// it has not been told, or it has sent more of the set's requests since.
func (s *requestSet) needsCancelling() bool {
	sentMore := s.state == setCancelled && len(s.job.List) > 0
	return s.state == setFailed || sentMore
}

// cancel gives up the requests admitted so far, and returns the PCErr that says so.
// It has a REQ-MISSING TLV for each request that the set lacks (RFC 5440, section 7.13.3).
func (s *requestSet) cancel() *pcep.Error {
	err := (&pcep.Error{Code: pcep.ErrSyncRequestMissing}).With(rpObjects(s.job.List)...)
	for _, id := range slices.Concat(s.refused, s.missing) {
		err.TLVs = append(err.TLVs, pcep.Uint32TLV(tlvRequestMissing, id))
	}

	s.state = setCancelled
	s.job.List = nil
	s.job.Ignored = nil
	s.job.Sets = nil
	return err
}
