package linkprobe

import (
	"math"
	"math/rand/v2"
	"time"

	"github.com/pcc-agent/pcc-agent/collector/kernel"
	"github.com/pcc-agent/pcc-agent/internal/agent/stamp"
)

// State is our verdict on the link to a neighbour.
//
//	             a reply              no replies
//	unmeasured ---------> measured --------------> stale
//	                       |  ^  ^                 | | ^
//	                       |  |  +---- a reply ----+ | |
//	   no answer from the  |  |                      | | an answer from
//	   kernel either       v  | a reply              | | the kernel
//	                      failed <-------------------+ |
//	                         +-------------------------+
//
// Replies come from a program, which may be restarting, stopped or starved. So when they stop, the
// neighbour's kernel is asked, and the link has failed only if that is silent too.
type State string

// The states. Only a link that is Failed is withdrawn.
const (
	Unmeasured State = "unmeasured"
	Measured   State = "measured"
	Stale      State = "stale"
	Failed     State = "failed"
)

const (
	// missLimit is the rounds without a reply that make a link stale, or failed if nothing else came.
	missLimit = 3
	// The kernel must have ignored minQueries, for minSilence and for silenceRoundTrips.
	minQueries        = 2
	minSilence        = 200 * time.Millisecond
	silenceRoundTrips = 3
	// queryGap is the least time between queries to the kernel, however short the interval.
	queryGap = 100 * time.Millisecond
	// While replies come, the kernel is asked once in each verifyInterval, up to verifyQueries times,
	// to learn whether its silence would mean anything.
	verifyInterval = time.Minute
	verifyQueries  = 5
	// maxPending is how many of the latest probes a reply may be for.
	maxPending = 256
)

// pendingProbe is a probe that has had no reply.
type pendingProbe struct {
	sequence uint32
	// timestamp is what it carried.
	timestamp stamp.Timestamp
	// left is when it was sent: by the kernel's clock if stamped, and else by ours.
	left    time.Time
	stamped bool
}

// session is the probing of one neighbour.
type session struct {
	// path is nil until it is opened. openErr says why that failed.
	path    path
	openErr error

	ssid           uint16
	sent, answered uint64
	pending        [maxPending]pendingProbe

	state State
	// missed counts the rounds since the last reply.
	missed    int
	silence   silence
	roundTrip time.Duration
	witness   witness

	delay delayMeter
	loss  lossMeter
	// reported is what the collector is given. Its figures last changed at reportedAt.
	reported   kernel.Measurement
	reportedAt time.Time
}

// witness is what we know of the neighbour's kernel, which answers whether or not its agent runs.
type witness struct {
	// verified says that it answers our queries while the link is sound.
	verified bool
	verifyAt time.Time
	// unanswered counts the queries since its last answer.
	unanswered int
	lastQuery  time.Time
}

// silence is what has passed since the last sign of life.
type silence struct {
	rounds, queries int
	firstQuery      time.Time
}

func newSession() *session {
	return &session{ssid: 1 + rand.N[uint16](math.MaxUint16), state: Unmeasured}
}

func (s *session) closePath() {
	if s.path != nil {
		s.path.close()
		s.path = nil
	}
	// The answers to our queries went with the sockets.
	s.silence = silence{}
}

// receive takes all that has come in since the last round, and judges the link by it.
func (s *session) receive(in inbox, settings Settings, now time.Time) {
	for _, departure := range in.departures {
		// Each device of a stack gives a timestamp, and an encrypting one gives noise with it. The first counts.
		probe := s.findPending(departure.sequence)
		if probe != nil && probe.timestamp == departure.timestamp && !probe.stamped {
			probe.left = departure.left
			probe.stamped = true
		}
	}
	if in.refused {
		s.loss.interrupt()
	}

	answeredBefore := s.answered
	for _, reply := range in.replies {
		s.takeReply(reply, settings)
	}

	s.judge(s.answered > answeredBefore, in, now)
	s.updateReport(settings, now)
}

func (s *session) findPending(sequence uint32) *pendingProbe {
	probe := &s.pending[sequence%maxPending]
	if probe.left.IsZero() || probe.sequence != sequence {
		return nil
	}
	return probe
}

// takeReply turns a reply into samples. A duplicate, or one to no probe of ours, is ignored.
func (s *session) takeReply(reply receivedReply, settings Settings) {
	// A reflector that knows only RFC 8762 gives no SSID.
	isOurs := reply.SSID == s.ssid || reply.SSID == 0
	probe := s.findPending(reply.SenderSequence)
	if probe == nil || !isOurs {
		return
	}
	roundTrip := reply.arrived.Sub(probe.left) - reply.Residence()
	*probe = pendingProbe{}
	s.answered++

	received, counted := receivedCount(reply.UsableTLVs())
	s.loss.add(tally{sequence: reply.SenderSequence, received: received, counted: counted}, settings)

	// What lies outside these bounds comes of a clock that was set meanwhile.
	if roundTrip >= 0 && roundTrip/2 <= maxDelay && reply.Residence() >= 0 {
		s.roundTrip = roundTrip
		s.delay.add(roundTrip/2, settings)
	}
}

// judge moves the session to its next state.
func (s *session) judge(replied bool, in inbox, now time.Time) {
	s.missed++
	s.silence.rounds++
	if replied {
		s.missed = 0
	}
	alive := replied || in.kernelAnswered || in.refused
	if alive {
		s.silence = silence{}
	}

	switch w := &s.witness; {
	case in.kernelAnswered:
		*w = witness{verified: true, verifyAt: now.Add(verifyInterval), lastQuery: w.lastQuery}
	case s.state == Failed:
		w.unanswered = 0
	case alive && w.unanswered >= verifyQueries:
		*w = witness{verifyAt: now.Add(verifyInterval), lastQuery: w.lastQuery}
	}

	switch {
	case replied:
		s.state = Measured
	case s.state == Unmeasured, s.state == Failed && !alive:
	case s.isCutOff(now):
		s.state = Failed
		s.loss.interrupt()
	case s.missed >= missLimit, s.state == Failed:
		s.state = Stale
	}
}

// isCutOff says that nothing comes from the neighbour, not even from a kernel that is known to answer.
// It counts rounds as well as time, so a pause of our own is no evidence.
func (s *session) isCutOff(now time.Time) bool {
	askedEnough := s.silence.rounds >= missLimit && s.silence.queries >= minQueries
	waitedEnough := now.Sub(s.silence.firstQuery) >= max(minSilence, silenceRoundTrips*s.roundTrip)
	return s.witness.verified && askedEnough && waitedEnough
}

// updateReport passes on a failure at once, and new figures once MinInterval allows.
func (s *session) updateReport(settings Settings, now time.Time) {
	s.reported.Failed = s.state == Failed
	if !s.delay.known || now.Sub(s.reportedAt) < settings.MinInterval {
		return
	}

	latest := kernel.Measurement{
		Failed:    s.reported.Failed,
		Known:     true,
		Delay:     s.delay.figures.mean,
		MinDelay:  s.delay.figures.lowest,
		MaxDelay:  s.delay.figures.highest,
		Variation: s.delay.figures.variation,
		Loss:      s.loss.percent,
	}
	if latest != s.reported {
		s.reported = latest
		s.reportedAt = now
	}
}

// send sends the next probe, and a query to the neighbour's kernel if one is due.
func (s *session) send(now time.Time) {
	if s.isQueryDue(now) {
		s.queryKernel(now)
	}

	left := time.Now().Round(0)
	probe := stamp.Probe{
		Sequence: uint32(s.sent),
		Sent:     stamp.NTP(left),
		Error:    stamp.Unsynchronized,
		SSID:     s.ssid,
		TLVs:     []stamp.TLV{countRequest(uint32(s.sent + 1))},
	}
	s.pending[probe.Sequence%maxPending] = pendingProbe{sequence: probe.Sequence, timestamp: probe.Sent, left: left}
	s.sent++
	s.path.probe(probe.Append(make([]byte, 0, probeLen)))
}

func (s *session) isQueryDue(now time.Time) bool {
	wanted := s.missed > 0 || !now.Before(s.witness.verifyAt)
	return wanted && s.state != Unmeasured && now.Sub(s.witness.lastQuery) >= queryGap
}

func (s *session) queryKernel(now time.Time) {
	asked := s.path.queryKernel()
	if !asked {
		return
	}
	// A verdict may rest on this query, so it is doubled against a link that merely loses packets.
	if s.silence.rounds > 0 && s.state != Failed {
		s.path.queryKernel()
	}

	if s.silence.queries == 0 {
		s.silence.firstQuery = now
	}
	s.silence.queries++
	s.witness.unanswered++
	s.witness.lastQuery = now
}

// why tells the operator what is amiss, if anything.
func (s *session) why() string {
	switch {
	case s.openErr != nil:
		return "cannot probe: " + s.openErr.Error()
	case s.state == Unmeasured:
		return "no reply so far: enable [probes] there, and allow UDP port 862"
	case s.state == Failed:
		return "neither probes nor ARP, neighbor discovery or ping are answered"
	case !s.witness.verified && s.sent > verifyQueries:
		return "a failure would not be noticed: that needs CAP_NET_RAW, and answers to ARP, neighbor discovery or ping"
	case s.state == Stale:
		return "probes are not answered, but the neighbor's kernel is there"
	}
	return ""
}
