// Package linkprobe measures the delay and loss to each neighbour with STAMP, finds the links
// that fail with their carrier up, and says which probes of neighbours are answered.
//
// The kernel collector tells it the neighbours, and reports what it finds. Each neighbour has a
// session (session.go), whose samples become damped figures (delay.go, loss.go). Timestamps come
// from the kernel, so nothing waits for a reply: one round in each interval reads what has come
// in, judges it, and sends the next probes.
//
// One lock, Prober.mu, guards all state. Rounds run on the goroutine of Run.
//
// Start reading at Prober.Run, then at the states in session.go.
package linkprobe

import (
	"context"
	"maps"
	"net"
	"net/netip"
	"slices"
	"sync"
	"time"

	"github.com/sirupsen/logrus"

	"github.com/pcc-agent/pcc-agent/collector/kernel"
	"github.com/pcc-agent/pcc-agent/internal/logging"
	"github.com/pcc-agent/pcc-agent/internal/task"
)

// maxSessions bounds the neighbours that are probed, each of which takes two sockets.
const maxSessions = 4096

// Settings say what is probed, and which changes are worth a report.
type Settings struct {
	Enabled  bool
	Interval time.Duration
	// Include chooses the interfaces, by their names.
	Include func(names []string) bool

	// A new delay is reported only if it differs from the last by more than Threshold
	// percent and by more than Floor, and MinInterval has passed.
	Threshold   float64
	Floor       time.Duration
	MinInterval time.Duration
}

// link is a chosen interface.
type link struct {
	name    string
	mac     net.HardwareAddr
	subnets []netip.Prefix
	// sessions has the neighbours that we probe, and senders those that probe us.
	sessions map[netip.Addr]*session
	senders  map[netip.Addr]*sender
}

// Prober probes the neighbours of one router. Its methods are safe for concurrent use.
type Prober struct {
	// Changed must be set before Run. It is told the interfaces for which Follow has a new answer.
	Changed func(index int)

	log       *logrus.Entry
	once      logging.Once
	stateFile string
	// wake tells Run that the settings have changed.
	wake chan struct{}

	mu       sync.Mutex
	network  network
	settings Settings
	links    map[int]*link
	sessions int
	// restored holds what an earlier run knew, until Run begins.
	restored map[savedKey]savedSession
	// unsaved says that the state file is out of date.
	unsaved bool
}

// New returns a prober that is not enabled. It takes over what the state file holds, if there is one.
func New(log *logrus.Entry, stateFile string) *Prober {
	p := &Prober{
		log:       log,
		stateFile: stateFile,
		wake:      make(chan struct{}, 1),
		network:   newSockets(),
		links:     map[int]*link{},
	}
	p.restore()
	return p
}

// Configure applies new settings. The caller must have Follow called again for every interface.
func (p *Prober) Configure(settings Settings) {
	p.mu.Lock()
	defer p.mu.Unlock()

	if settings.Enabled != p.settings.Enabled || settings.Interval != p.settings.Interval {
		task.Wake(p.wake)
	}
	p.settings = settings
}

// Follow takes an interface's neighbours, and returns what is known of each, or nil if it is not probed.
func (p *Prober) Follow(i kernel.ProbedInterface) []kernel.Measurement {
	p.mu.Lock()
	defer p.mu.Unlock()

	l := p.links[i.Index]
	chosen := p.settings.Enabled && len(i.Names) > 0 && p.settings.Include(i.Names)
	if !chosen {
		if l != nil {
			p.endSessions(l, nil)
			delete(p.links, i.Index)
		}
		return nil
	}

	if l == nil {
		l = &link{sessions: map[netip.Addr]*session{}, senders: map[netip.Addr]*sender{}}
		p.links[i.Index] = l
	}
	// A socket keeps the source address that it was opened with.
	if !slices.Equal(l.subnets, i.Subnets) || !slices.Equal(l.mac, i.MAC) {
		l.closePaths()
	}
	l.name = i.Names[0]
	l.mac = i.MAC
	l.subnets = i.Subnets

	p.endSessions(l, i.Neighbors)
	measurements := make([]kernel.Measurement, len(i.Neighbors))
	for n, neighbor := range i.Neighbors {
		if s := p.sessionFor(i.Index, l, neighbor); s != nil {
			measurements[n] = s.reported
		}
	}
	return measurements
}

// endSessions ends a link's sessions, but for those with some neighbours.
func (p *Prober) endSessions(l *link, keep []netip.Addr) {
	for neighbor, s := range l.sessions {
		if !slices.Contains(keep, neighbor) {
			s.closePath()
			delete(l.sessions, neighbor)
			p.sessions--
			p.unsaved = true
		}
	}
}

// sessionFor returns the session with a neighbour, new if need be, or nil if there can be none.
func (p *Prober) sessionFor(index int, l *link, neighbor netip.Addr) *session {
	if s := l.sessions[neighbor]; s != nil || !neighbor.IsValid() {
		return s
	}
	if p.sessions == maxSessions {
		p.log.WithField("limit", maxSessions).Log(p.once.Level("limit"), "too many neighbors; the rest are not probed")
		return nil
	}

	s := newSession()
	if saved, ok := p.restored[savedKey{Index: index, Name: l.name, Neighbor: neighbor}]; ok {
		s.restore(saved)
	}
	l.sessions[neighbor] = s
	p.sessions++
	return s
}

func (l *link) closePaths() {
	for _, s := range l.sessions {
		s.closePath()
	}
}

// Run probes until ctx ends. Call it once Follow has been told of every interface.
func (p *Prober) Run(ctx context.Context) {
	defer p.stop()

	p.mu.Lock()
	p.unsaved = p.restored != nil
	p.restored = nil
	p.mu.Unlock()

	select {
	case <-p.wake: // The first round has the settings so far.
	default:
	}

	var savedAt time.Time
	for {
		changed, settings := p.round()
		for _, index := range changed {
			p.Changed(index)
		}

		// The wait begins after the round, so however late that was, its probes get a whole interval.
		var next <-chan time.Time
		if settings.Enabled {
			next = time.After(settings.Interval)
		}
		if !settings.Enabled || time.Since(savedAt) >= saveInterval {
			p.save()
			savedAt = time.Now()
		}

		select {
		case <-next:
		case <-p.wake:
		case <-ctx.Done():
			return
		}
	}
}

func (p *Prober) stop() {
	p.save()

	p.mu.Lock()
	defer p.mu.Unlock()
	for _, l := range p.links {
		l.closePaths()
	}
	p.network.close()
}

// round serves every session once. It returns the interfaces that have something new to report.
func (p *Prober) round() (changed []int, settings Settings) {
	p.mu.Lock()
	defer p.mu.Unlock()

	if !p.settings.Enabled {
		for _, l := range p.links {
			p.endSessions(l, nil)
		}
		p.network.close()
		return nil, p.settings
	}

	now := time.Now()
	p.network.poll()
	ready := make([]*session, 0, p.sessions)
	for index, l := range p.links {
		for neighbor, s := range l.sessions {
			before := s.saved()
			p.receive(s, target{index: index, mac: l.mac, neighbor: neighbor}, l.name, now)
			if s.openErr == nil {
				ready = append(ready, s)
			}
			if s.reported != before.Reported {
				changed = append(changed, index)
			}
			p.unsaved = p.unsaved || s.saved() != before
		}
	}

	// The probes go in one burst, so that a neighbour on many links wakes once for them all.
	for _, s := range ready {
		s.send(now)
	}
	return changed, p.settings
}

// receive has a session judge what has come in, or else opens its sockets. Without those nothing is sent,
// so nothing is concluded.
func (p *Prober) receive(s *session, to target, name string, now time.Time) {
	if s.path != nil {
		s.receive(s.path.read(), p.settings, now)
		return
	}

	s.path, s.openErr = p.network.open(to)
	if s.openErr != nil {
		p.log.WithError(s.openErr).WithField("interface", name).Log(p.once.Level("open"), "cannot probe a neighbor")
	}
}

// Status is one neighbour, and what is reported of the link to it.
type Status struct {
	Interface string
	Neighbor  netip.Addr
	State     State
	kernel.Measurement
	Sent, Answered uint64
	// Why tells the operator what is amiss, if anything.
	Why string
}

// Neighbors returns the status of every session, by interface index and address.
func (p *Prober) Neighbors() []Status {
	p.mu.Lock()
	defer p.mu.Unlock()

	var all []Status
	for _, index := range slices.Sorted(maps.Keys(p.links)) {
		l := p.links[index]
		for _, neighbor := range slices.SortedFunc(maps.Keys(l.sessions), netip.Addr.Compare) {
			s := l.sessions[neighbor]
			all = append(all, Status{
				Interface:   l.name,
				Neighbor:    neighbor,
				State:       s.state,
				Measurement: s.reported,
				Sent:        s.sent,
				Answered:    s.answered,
				Why:         s.why(),
			})
		}
	}
	return all
}
