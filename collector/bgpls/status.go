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

// NeighborStatus is a snapshot of one neighbour.
type NeighborStatus struct {
	Address netip.AddrPort
	ASN     uint32
	// RouterID is set while the session is established.
	RouterID netip.Addr
	State    State
	// Since is when the session last came up or went down, or else when the neighbour was added.
	Since time.Time
	// EndOfRIB says that the neighbour has sent its whole table on this session.
	EndOfRIB bool
	// LastError is why a connection last failed or ended.
	LastError error

	// Nodes, Links, Prefixes and SIDs count the objects that are held from the neighbour.
	Nodes, Links, Prefixes, SIDs int
	// Stale counts those of them that are kept through a graceful restart.
	Stale int

	// Updates counts UPDATE messages. It and the counters below run on across sessions.
	Updates uint64
	// Skipped counts NLRIs that PCEP-LS has no object for.
	Skipped uint64
	// Looped counts NLRIs that carried our own AS number or BGP identifier.
	Looped uint64
	// Malformed counts the faults in UPDATEs that did not end the session.
	Malformed uint64
}

// Neighbors returns the status of each neighbour, in the order of the settings.
// Any goroutine may call it.
func (c *Collector) Neighbors() []NeighborStatus {
	c.mu.Lock()
	defer c.mu.Unlock()

	all := make([]NeighborStatus, 0, len(c.neighbors))
	for _, n := range c.neighbors {
		all = append(all, n.status())
	}
	return all
}

func (n *neighbor) status() NeighborStatus {
	counts := n.rib.count(n.table)

	n.mu.Lock()
	defer n.mu.Unlock()

	status := NeighborStatus{
		Address:   n.settings.Address,
		ASN:       n.settings.ASN,
		Since:     n.since,
		EndOfRIB:  n.synced,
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
