package protect

import (
	"net/netip"
	"time"

	"github.com/pcc-agent/pcc-agent/internal/agent/fib"
)

const (
	// lostRounds is how many rounds in a row a path must miss to count as silent.
	lostRounds = 3
	// witnessRounds is how far a witness must be ahead of a silent path. One round is no proof,
	// as the reflector may have stopped between the probes of the two.
	witnessRounds = 2
	// answerMargin is how much longer than the usual round trip an answer may take.
	answerMargin = 5 * time.Millisecond
	// longestRoundTrip is allowed a path that has yet to be answered.
	longestRoundTrip = time.Second
	// roundTripDecay is the fraction by which each quicker answer lowers the round trip that is allowed.
	roundTripDecay = 16
)

// State is the verdict on a path. The zero State is that of a path which is not watched.
type State string

const (
	// Pending is a new path, whose first answer may be on the way.
	Pending State = "pending"
	// Unprobed has never been answered, and nothing says that it should have been.
	Unprobed State = "unprobed"
	// Up is answered, by the tail end's reflector or by its kernel.
	Up State = "up"
	// Silent is no longer answered, but has no witness.
	Silent State = "silent"
	// Failed is not answered, though a witness was.
	Failed State = "failed"
	// Holding has failed before, and has yet to be answered for the hold time.
	Holding State = "holding"
)

// Path is what is probed.
type Path struct {
	Source, Endpoint netip.Addr
	// Route has the next hops and the segments, as the LSP's traffic would get them.
	Route fib.Route
}

// round numbers the intervals. In each one every path is probed.
type round int64

// tailEnd is what the paths to one endpoint share.
type tailEnd struct {
	sessions map[*session]bool
	// reflects says that its reflector has answered on some path.
	reflects bool
}

// session is the probing of one path.
type session struct {
	Path
	tail  *tailEnd
	state State
	// id is even. It is the SSID of the probes with a routed reply, and the next is that of the others.
	id uint16

	first     round
	startedAt time.Time
	// overdue is the last round whose answer should be here.
	overdue round
	// answered is the last round that had an answer of any kind, and reflected the last with a STAMP reply.
	answered, reflected round
	// steadySince is the first round that was reflected after the last gap.
	steadySince round
	// heard says that the path has ever been answered.
	heard bool
	// unsendable says that it has not, and that this router could not send its last probes.
	unsendable bool
	// roundTrip follows the slowest of the recent answers.
	roundTrip time.Duration
	// holdSince is when the present run of answers began. It is zero while there is none.
	holdSince time.Time
}

// noteAnswer takes the answer to one of a round's probes.
func (s *session) noteAnswer(r round, kind Kind, roundTrip time.Duration) {
	roundTrip = min(max(roundTrip, 0), longestRoundTrip)
	if !s.heard {
		s.roundTrip = roundTrip
	}
	s.roundTrip = max(roundTrip, s.roundTrip-s.roundTrip/roundTripDecay)
	s.heard = true
	s.unsendable = false
	s.answered = max(s.answered, r)

	if kind == Echo {
		return
	}
	if s.reflected < s.first || r-s.reflected > witnessRounds {
		s.steadySince = r
	}
	s.reflected = max(s.reflected, r)
	s.tail.reflects = true
}

// patience is how long after its probe an answer is overdue.
func (s *session) patience() time.Duration { return s.roundTrip + answerMargin }

func (s *session) isSilent() bool { return s.overdue-s.answered >= lostRounds }

// needsEcho says that the tail end's kernel should be asked too, as its reflector may be the only thing amiss.
func (s *session) needsEcho() bool {
	expected := s.tail.reflects || s.state == Failed || s.state == Holding
	return expected && s.reflected < s.overdue
}

// hasWitness says that the reflector has been answering another path throughout this one's
// silence, and still is. An echo is no witness: routers police ICMP, and not evenly.
func (s *session) hasWitness() bool {
	for other := range s.tail.sessions {
		isCurrent := other.reflected >= max(other.overdue, other.first)
		isAhead := other.reflected >= s.answered+witnessRounds
		wasSteady := s.overdue-other.steadySince+1 >= lostRounds
		if isCurrent && isAhead && wasSteady {
			return true
		}
	}
	return false
}

// judge returns the path's next state.
func (s *session) judge(now time.Time, hold time.Duration) State {
	isAnswered := s.heard && !s.isSilent()
	if !isAnswered {
		s.holdSince = time.Time{}
	} else if s.holdSince.IsZero() {
		s.holdSince = now
	}

	expectsNoAnswer := s.overdue >= s.first && (!s.tail.reflects || s.unsendable)
	recovering := s.state == Failed || s.state == Holding
	switch {
	case s.isSilent() && s.hasWitness():
		return Failed
	case isAnswered && recovering && now.Sub(s.holdSince) < hold:
		return Holding
	case isAnswered:
		return Up
	case s.state == Holding && expectsNoAnswer && now.Sub(s.startedAt) >= hold:
		return Unprobed // Only its first hop had failed, and no answer is to be had.
	case recovering:
		return s.state
	case s.heard && s.tail.reflects:
		return Silent
	case expectsNoAnswer:
		return Unprobed
	}
	return s.state
}
