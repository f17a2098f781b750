package ted

import (
	"time"
)

// RemoteState is how much a PCC knows of the link state that it relays from its own feed. The end
// marker cannot say that: an agent that has just started syncs long before its BGP session is up.
type RemoteState uint8

const (
	// RemoteComplete says that the PCC has its whole feed. What it does not report is gone.
	RemoteComplete RemoteState = iota
	// RemotePartial says that a part of the feed is lost. The nodes that are reported are reported in
	// full, and the stale objects of others stay.
	RemotePartial
	// RemoteLoading says that a feed is arriving or being taken away. Nothing follows from what is
	// missing, and an object that is removed turns stale.
	RemoteLoading
)

func (r RemoteState) String() string { return [...]string{"complete", "partial", "loading"}[r] }

// quietFeed is how long the feed of a PCC that cannot say so must add nothing to count as loaded.
const quietFeed = 2 * time.Second

// remoteFeed is a session's side of RemoteState.
type remoteFeed struct {
	state RemoteState
	// announced says that the PCC tells us its state. Otherwise we guess it.
	announced bool
	// objects counts the remote objects that the session holds.
	objects int
	// staleTime is how long objects are kept that the PCC has lost with its feed.
	staleTime time.Duration
	// loss is shared by the objects that turn stale in one spell of loading.
	loss *Staleness
	// quiet ends a spell of loading that we have guessed.
	quiet *time.Timer
}

// SetRemoteState takes the PCC's word on its feed. What it loses while loading is kept for staleTime.
func (s *Session) SetRemoteState(state RemoteState, staleTime time.Duration) {
	s.change(func() {
		s.remote.announced = true
		s.remote.staleTime = staleTime
		s.enterRemoteState(state)
	})
}

func (s *Session) enterRemoteState(state RemoteState) {
	s.remote.state = state
	if state != RemoteLoading {
		s.remote.loss = nil
	}

	if state == RemoteComplete && s.stats.Synced {
		s.dropReplaced(everything)
	}
}

// publishStanding tells the join how far the session has got, if that has changed.
func (s *Session) publishStanding() {
	settled := s.stats.Synced || s.sentChange
	now := standing{local: settled, remote: settled && s.remote.state != RemoteLoading, carriesLinks: s.carriesLinks}
	if now == s.published {
		return
	}

	db := s.source.db
	s.published = now
	db.store.standings[s.standing] = now
	if settled && db.hasNotedLinks { // The sync may have brought back a link that was down.
		db.wakeRecorder()
	}
}

// keepsRemoved says whether a removal only means that the PCC has lost sight of the object.
func (s *Session) keepsRemoved(r *Report) bool {
	return r.isLearned() && s.remote.announced && s.remote.state == RemoteLoading && s.remote.staleTime > 0
}

// guessesLoading says whether a PCC that announces nothing seems to have synced ahead of its feed.
func (s *Session) guessesLoading() bool {
	return !s.remote.announced && s.remote.state != RemoteComplete
}

// noteRemoteAddition takes a new remote object as a sign that the feed is loading, until it is quiet.
func (s *Session) noteRemoteAddition() {
	s.remote.objects++
	if !s.guessesLoading() {
		return
	}

	s.remote.state = RemoteLoading
	if s.remote.quiet != nil {
		s.remote.quiet.Reset(quietFeed)
		return
	}
	s.remote.quiet = time.AfterFunc(quietFeed, func() {
		s.change(s.endGuess)
	})
}

// noteRemoteRemoval ends a guess: a feed that withdraws something has loaded.
func (s *Session) noteRemoteRemoval() {
	s.remote.objects--
	s.endGuess()
}

func (s *Session) endGuess() {
	if s.guessesLoading() {
		s.enterRemoteState(RemoteComplete)
	}
}

// followLoop comes before an update. One that leaves the PCC with only our own export of an object is as
// good as a removal, and one that brings the original back as good as an addition.
func (s *Session) followLoop(old, updated *Report) {
	wasLoop := s.source.db.store.isLoop(old)
	isLoop := s.source.db.store.isLoop(updated)

	switch {
	case isLoop && s.keepsRemoved(old):
		s.keepRemoved(old)
	case wasLoop && !isLoop && s.stats.Synced:
		s.source.stale.drop(old.Key)
	}
}
