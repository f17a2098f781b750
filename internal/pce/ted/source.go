package ted

import (
	"time"

	"github.com/pcc-agent/pcc-agent/linkstate"
)

// maxWithdrawals bounds the interfaces of one PCC that are remembered as down.
const maxWithdrawals = 4096

// source is what one PCC has reported, over its present session and earlier ones.
type source struct {
	db   *DB
	name string

	// session is nil while the PCC is away.
	session *Session
	stale   staleSet
	expiry  *time.Timer
	// overlap is what the source holds twice during a sync.
	overlap amount
	// withdrawals holds the links of a PCC that does not name its interfaces that are down.
	withdrawals map[linkstate.Key]*Report
}

// scheduleExpiry sets the timer for the first stale object to age out.
func (s *source) scheduleExpiry() {
	if s.expiry != nil {
		s.expiry.Stop()
	}
	if len(s.stale.objects) == 0 {
		return
	}

	s.expiry = time.AfterFunc(time.Until(s.stale.stats().Until), func() { s.change((*source).expire) })
}

func (s *source) expire() {
	now := time.Now()
	s.stale.dropIf(func(r *Report) bool { return !r.Stale.Until.After(now) })
}

// noteWithdrawal remembers that an agent's link went with its interface, so that an IGP's copy of it, which
// may linger, is not used. If the interface's subnet is still reported, only the neighbour has gone.
func (s *source) noteWithdrawal(link *Report) {
	if len(s.withdrawals) >= maxWithdrawals || s.withdrawals[link.Key] != nil || s.reportsSubnetOf(link) {
		return
	}

	if s.withdrawals == nil {
		s.withdrawals = map[linkstate.Key]*Report{}
	}
	mark := &Report{Object: linkstate.Object{Key: link.Key}, Source: s.name, withdrawn: true}
	s.withdrawals[link.Key] = mark
	s.db.store.replace(nil, mark)
}

func (s *source) reportsSubnetOf(link *Report) bool {
	subnet := linkstate.Identity{Protocol: linkstate.Direct, Local: link.Key.Identity().Local}
	for family, addr := range link.Ends().Local {
		subnet.Kind = linkstate.PrefixV4 + linkstate.Kind(family)
		for bits := addr.BitLen(); bits > 0; bits-- {
			prefix, _ := addr.Prefix(bits) // The length is within the address's.
			subnet.Descriptors = linkstate.TLVs("").WithPrefix(prefix)
			if e := s.db.store.entries[subnet.Key()]; e != nil && len(e.latest) > 0 {
				return true
			}
		}
	}
	return false
}

func (s *source) forgetWithdrawal(key linkstate.Key) {
	if mark := s.withdrawals[key]; mark != nil {
		delete(s.withdrawals, key)
		s.db.store.replace(mark, nil)
	}
}

func (s *source) forgetWithdrawals() {
	for key := range s.withdrawals {
		s.forgetWithdrawal(key)
	}
}
