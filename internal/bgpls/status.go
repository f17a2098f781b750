package bgpls

import (
	"net/netip"
	"time"

	"github.com/pcc-agent/pcc-agent/linkstate"
)

// State is how far the session with a neighbour has come: "connecting",
// "listening", "opening", "established", or "paused" after too many objects.
type State string

const (
	stateConnecting  State = "connecting"
	stateListening   State = "listening"
	stateOpening     State = "opening"
	stateEstablished State = "established"
	statePaused      State = "paused"
)

// NeighborStatus is a snapshot of one neighbour. For a receiver the fields mean what they do in
// package collector/bgpls. For an advertiser, EndOfRIB, Updates and the counts of objects are of
// what was sent.
type NeighborStatus struct {
	Address   netip.AddrPort
	ASN       uint32
	RouterID  netip.Addr
	State     State
	Since     time.Time
	EndOfRIB  bool
	LastError error

	Nodes, Links, Prefixes, SIDs, Stale int
	Updates, Skipped, Looped, Malformed uint64

	// Pending counts the objects that wait to be sent.
	Pending int
	// Oversized counts the advertisements that did not fit in an UPDATE whole.
	Oversized uint64
}

// Neighbors returns the status of each neighbour, in the order of the settings.
// Any goroutine may call it.
func (s *Sessions) Neighbors() []NeighborStatus {
	s.mu.Lock()
	defer s.mu.Unlock()

	all := make([]NeighborStatus, 0, len(s.neighbors))
	for _, n := range s.neighbors {
		all = append(all, n.status())
	}
	return all
}

func (n *neighbor) status() NeighborStatus {
	counts := n.rib.count(n.table)

	n.mu.Lock()
	defer n.mu.Unlock()

	progress := exportProgress{counts: counts, endOfRIB: n.synced}
	if n.current != nil && n.current.feed != nil {
		progress = n.current.feed.status()
	}
	counts = progress.counts

	status := NeighborStatus{
		Address:   n.settings.Address,
		ASN:       n.settings.ASN,
		Since:     n.since,
		EndOfRIB:  progress.endOfRIB,
		Pending:   progress.pending,
		Oversized: n.oversized.Load(),
		LastError: n.lastError,
		Nodes:     counts.held[linkstate.Node],
		Links:     counts.held[linkstate.Link],
		Prefixes:  counts.held[linkstate.PrefixV4] + counts.held[linkstate.PrefixV6],
		SIDs:      counts.held[linkstate.SRv6SID],
		Stale:     counts.stale,
		Updates:   n.updates.Load(),
		Skipped:   n.skipped.Load(),
		Looped:    n.looped.Load(),
		Malformed: n.malformed.Load(),
	}

	switch {
	case n.current != nil && n.current.established:
		status.State = stateEstablished
		status.RouterID = n.current.open.routerID
	case time.Now().Before(n.pausedUntil):
		status.State = statePaused
	case n.connections.Load() > 0:
		status.State = stateOpening
	case n.settings.Passive:
		status.State = stateListening
	default:
		status.State = stateConnecting
	}
	return status
}
