package ted

import "time"

// WasLoading says whether the PCC was part way through its sync at some time since the one given, or is
// loading its feed. One that has reported nothing may have nothing to report.
func (s *Session) WasLoading(since time.Time) bool {
	s.source.db.mu.Lock()
	defer s.source.db.mu.Unlock()

	justSynced := s.stats.Synced && s.opened.Add(s.stats.SyncTime).After(since)
	return s.stats.Reports > 0 && (justSynced || !s.published.remote)
}
