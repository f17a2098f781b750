package bgpls

import (
	"context"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"sync"
	"time"

	"github.com/sirupsen/logrus"

	"github.com/pcc-agent/pcc-agent/collector"
	"github.com/pcc-agent/pcc-agent/internal/events"
	"github.com/pcc-agent/pcc-agent/internal/logging"
	"github.com/pcc-agent/pcc-agent/internal/sock"
	"github.com/pcc-agent/pcc-agent/internal/task"
	"github.com/pcc-agent/pcc-agent/linkstate"
)

// handoverTimeout is how long an accepted connection waits for its neighbour to take
// it. Only one that is being stopped does not.
const handoverTimeout = time.Second

// Sessions keeps the BGP sessions of one program. With no neighbours it runs nothing.
type Sessions struct {
	log  *logrus.Entry
	once logging.Once
	rib  rib
	// export is nil for a receiver.
	export *Export
	broken chan struct{}
	// configured is closed by the first Configure that succeeds.
	configured chan struct{}

	// These belong to whoever calls Listen, Configure and Close.
	speaker  *speaker
	listener sock.Endpoint
	running  map[Neighbor]*task.Task
	directAs map[netip.AddrPort]linkstate.Protocol

	mu        sync.Mutex
	neighbors []*neighbor
}

// NewAdvertiser returns sessions that send what export holds, and ignore what they receive.
func NewAdvertiser(export *Export, log *logrus.Entry) *Sessions {
	s := NewReceiver(nil, log)
	s.export = export
	return s
}

// NewReceiver returns sessions that hand what they learn to sink, and advertise nothing.
func NewReceiver(sink collector.Sink, log *logrus.Entry) *Sessions {
	s := &Sessions{
		log:        log,
		rib:        rib{sink: sink},
		broken:     make(chan struct{}, 1),
		configured: make(chan struct{}),
		running:    map[Neighbor]*task.Task{},
	}
	s.listener.Serve = s.serve
	s.listener.Log = log
	return s
}

// Listen opens, moves or closes the listener, and gives it the neighbours' TCP-MD5
// keys. It needs no router ID, so it can show a fault before Configure can run.
func (s *Sessions) Listen(ctx context.Context, settings Settings) error {
	keys := settings.md5Keys()
	if len(keys) > 0 {
		if err := sock.CheckMD5(); err != nil {
			return err
		}
	}

	if err := s.listener.SetOn(ctx, settings.Listen, settings.Device, keys); err != nil {
		return fmt.Errorf("bgp.listen: %w", err)
	}
	return nil
}

// Configure starts and stops sessions to match the settings, and leaves the others
// alone. A new AS number or router ID resets them all. They run until ctx ends.
func (s *Sessions) Configure(ctx context.Context, settings Settings) error {
	s.mu.Lock()
	for _, n := range s.neighbors {
		n.deconfigured.Store(!settings.hasNeighborAt(n.settings.Address))
	}
	s.mu.Unlock()

	s.rib.expect(settings.Neighbors)
	return s.apply(ctx, settings)
}

func (s *Sessions) apply(ctx context.Context, settings Settings) error {
	stopSpeaker := s.speakerMustStop(settings)
	for running, t := range s.running {
		otherProtocol := settings.DirectAs[running.Address] != s.directAs[running.Address]
		if stopSpeaker || otherProtocol || !slices.Contains(settings.Neighbors, running) {
			t.Stop()
			delete(s.running, running)
		}
	}
	if stopSpeaker {
		s.speaker.stop()
	}

	if len(settings.Neighbors) > 0 {
		if err := s.startSpeaker(ctx, settings); err != nil {
			return err
		}
	}
	s.directAs = settings.DirectAs
	s.startNeighbors(ctx, settings.Neighbors)

	select {
	case <-s.configured:
	default:
		close(s.configured)
	}
	return nil
}

// speakerMustStop says whether GoBGP is no longer needed, or needs a new start. It
// clears the note of a failure, so the caller must act on the answer.
func (s *Sessions) speakerMustStop(settings Settings) bool {
	if s.speaker == nil {
		return false
	}
	failed := s.speaker.acceptFailed.Swap(false)
	identityChanged := s.speaker.asn != settings.ASN || s.speaker.routerID != settings.identifier()
	return failed || identityChanged || len(settings.Neighbors) == 0
}

// startSpeaker starts GoBGP, unless it is running.
func (s *Sessions) startSpeaker(ctx context.Context, settings Settings) error {
	if s.speaker == nil {
		s.speaker = newSpeaker(s.log, s.broken)
	}
	if s.speaker.started() {
		return nil
	}
	return s.speaker.start(ctx, settings.ASN, settings.identifier())
}

// startNeighbors starts those of the wanted neighbours that are not running.
func (s *Sessions) startNeighbors(ctx context.Context, wanted []Neighbor) {
	s.mu.Lock()
	defer s.mu.Unlock()

	var neighbors []*neighbor
	for _, settings := range wanted {
		if s.running[settings] != nil {
			at := slices.IndexFunc(s.neighbors, func(n *neighbor) bool { return n.settings == settings })
			neighbors = append(neighbors, s.neighbors[at])
			continue
		}

		n := newNeighbor(settings, s.speaker, &s.rib, s.log)
		address := settings.Address.Addr().String()
		n.events = events.FromContext(ctx).Session("bgp "+address, address)
		n.export = s.export
		n.directAs = s.directAs[settings.Address]
		s.running[settings] = task.Go(ctx, n.run)
		neighbors = append(neighbors, n)
	}
	s.neighbors = neighbors
}

// Broken signals that GoBGP has stopped taking connections. The next Configure starts it anew.
func (s *Sessions) Broken() <-chan struct{} { return s.broken }

// Close ends all sessions, and waits for that. They get a Cease, unless the neighbour is
// to keep our routes through a graceful restart.
func (s *Sessions) Close() {
	s.listener.Close()

	// The neighbours stay expected: their objects are lost, not gone.
	_ = s.apply(context.Background(), Settings{}) // Stopping cannot fail.
}

// serve accepts connections. Until the neighbours are known, they wait in the backlog.
func (s *Sessions) serve(ctx context.Context, l net.Listener) {
	select {
	case <-s.configured:
	case <-ctx.Done():
	}
	sock.Serve(ctx, l, s.accept)
}

// accept hands a connection to the neighbour that it comes from, or closes it.
func (s *Sessions) accept(conn net.Conn) {
	from := sock.Addr(conn.RemoteAddr()).WithZone("")
	n := s.neighborAt(from)
	if n == nil {
		s.log.WithField("address", from.String()).
			Log(s.once.Level(from.String()), "refused a BGP connection: not a neighbor")
		_ = conn.Close()
		return
	}

	select {
	case n.inbound <- conn:
	case <-time.After(handoverTimeout):
		_ = conn.Close()
	}
}

// neighborAt returns the neighbour with an address, or nil. Of several that differ
// only in their port, it prefers a passive one.
func (s *Sessions) neighborAt(address netip.Addr) *neighbor {
	s.mu.Lock()
	defer s.mu.Unlock()

	var match *neighbor
	for _, n := range s.neighbors {
		if n.settings.Address.Addr() != address {
			continue
		}
		if match == nil || n.settings.Passive {
			match = n
		}
	}
	return match
}
