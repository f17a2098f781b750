package bgpls

import (
	"net/netip"
	"time"
)

// State is how far the session with a neighbour has come: "connecting",
// "listening", "opening", "established", or "paused" after too many objects.
type State string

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
	all := []NeighborStatus{}
	for _, n := range c.sessions.Neighbors() {
		all = append(all, NeighborStatus{
			Address:   n.Address,
			ASN:       n.ASN,
			RouterID:  n.RouterID,
			State:     State(n.State),
			Since:     n.Since,
			EndOfRIB:  n.EndOfRIB,
			LastError: n.LastError,
			Nodes:     n.Nodes,
			Links:     n.Links,
			Prefixes:  n.Prefixes,
			SIDs:      n.SIDs,
			Stale:     n.Stale,
			Updates:   n.Updates,
			Skipped:   n.Skipped,
			Looped:    n.Looped,
			Malformed: n.Malformed,
		})
	}
	return all
}
