package lsp

import (
	"context"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"time"

	"github.com/cespare/xxhash/v2"

	"github.com/pcc-agent/pcc-agent/internal/agent/fib"
	"github.com/pcc-agent/pcc-agent/internal/describe"
	"github.com/pcc-agent/pcc-agent/internal/task"
	"github.com/pcc-agent/pcc-agent/pcep"
)

// This file moves a requested path off a busy link, and keeps it from swinging back. A PCE counts an
// LSP's own traffic in the load of its path, so the path that it has just left always looks better.

const (
	// A path that an LSP has left is held down for minPathHoldDown, and pathHoldDownFactor times
	// as long each time that it has to leave it again.
	minPathHoldDown    = 15 * time.Minute
	maxPathHoldDown    = 24 * time.Hour
	pathHoldDownFactor = 4
	// maxLeftPaths bounds the paths that an LSP remembers. While all are held down, so is any other.
	maxLeftPaths = 16
)

// NoteLoad takes the utilisation of a local link in percent, which is 0 if it is unknown.
func (m *Manager) NoteLoad(link int, percent float64) {
	m.loadsMu.Lock()
	defer m.loadsMu.Unlock()

	if percent == m.loads[link] {
		return
	}
	if percent == 0 {
		delete(m.loads, link)
	} else {
		m.loads[link] = percent
	}
	task.Wake(m.loadChanged)
}

// reviewLoads has the LSPs ask again whose first link has passed their bound (utilisation draft, section 7.1).
func (m *Manager) reviewLoads() {
	for l, r := range m.requests {
		congested := m.isCongested(l)
		if congested && !r.congested {
			m.askAfresh(r, reportLead)
		}
		r.congested = congested
	}
}

// isCongested says that a local link which carries an LSP is busier than the LSP allows.
func (m *Manager) isCongested(l *lsp) bool {
	bounds := l.attributes.Utilizations
	at := slices.IndexFunc(bounds, func(u pcep.Utilization) bool { return u.Type == pcep.LBU })
	if at < 0 || !l.up || len(l.steer) == 0 {
		return false
	}

	m.loadsMu.Lock()
	defer m.loadsMu.Unlock()
	isOver := func(hop fib.Hop) bool { return m.loads[hop.Link] > float64(bounds[at].Percent) }
	return slices.ContainsFunc(m.held[fib.Key{Prefix: l.steer[0]}].Hops(), isOver)
}

// followsLoad says whether the best path depends on the traffic, of which the LSP's own is a part.
func followsLoad(constraints pcep.Attributes) bool {
	return len(constraints.Utilizations) > 0 || isLoadObjective(constraints.Objective)
}

func isLoadObjective(objective *pcep.Objective) bool {
	return objective != nil && (objective.Code == pcep.MUP || objective.Code == pcep.MRUP)
}

// leftPath is a path that an LSP left while it still worked. It is kept in the state file.
type leftPath struct {
	// SIDs is a hash of the segment list.
	SIDs     uint64        `json:"sids"`
	At       time.Time     `json:"at"`
	HoldDown time.Duration `json:"hold_down"`
}

// leftPaths is never changed in place, so a query may share it.
type leftPaths []leftPath

func hashSIDs(segments []pcep.Segment) uint64 { return xxhash.Sum64String(fmt.Sprint(segments)) }

// holdDownLeft returns what remains of the hold-down, if that is cut to a limit.
func (p leftPath) holdDownLeft(limit time.Duration, now time.Time) time.Duration {
	return max(0, p.At.Add(min(p.HoldDown, limit)).Sub(now))
}

// with returns the list after one more path has been left. If it is full, the entry that ends first makes room.
func (all leftPaths) with(segments []pcep.Segment, now time.Time) leftPaths {
	added := leftPath{SIDs: hashSIDs(segments), At: now, HoldDown: minPathHoldDown}

	var kept leftPaths
	for _, p := range all {
		forgotten := now.Sub(p.At) > p.HoldDown+maxPathHoldDown
		switch {
		case forgotten:
		case p.SIDs == added.SIDs:
			added.HoldDown = min(pathHoldDownFactor*p.HoldDown, maxPathHoldDown)
		default:
			kept = append(kept, p)
		}
	}

	slices.SortFunc(kept, func(a, b leftPath) int { return b.At.Add(b.HoldDown).Compare(a.At.Add(a.HoldDown)) })
	return append(kept[:min(len(kept), maxLeftPaths-1)], added)
}

// holdDownLeft returns how long the LSP must yet stay off a path, if each hold-down is cut to a limit.
func (all leftPaths) holdDownLeft(segments []pcep.Segment, limit time.Duration, now time.Time) time.Duration {
	sids := hashSIDs(segments)
	untilRoom := limit
	for _, p := range all {
		if p.SIDs == sids {
			return p.holdDownLeft(limit, now)
		}
		untilRoom = min(untilRoom, p.holdDownLeft(limit, now))
	}

	if len(all) < maxLeftPaths {
		return 0
	}
	return untilRoom
}

// withoutSwinging returns the path to take after a PCE has offered one, or else why the LSP stays. It
// goes back to a path that is held down only if the present one has failed, which only the PCE can see.
func (q *query) withoutSwinging(ctx context.Context, c *computer, offered []pcep.Segment) ([]pcep.Segment, string) {
	if q.current == nil || sameSIDs(offered, q.current) {
		return offered, ""
	}

	// A path that cannot be checked may be dropping packets, so its hold-down does not grow.
	waypoints := waypointsOf(q.current)
	limit := maxPathHoldDown
	if waypoints == nil {
		limit = minPathHoldDown
	}
	left := q.left.holdDownLeft(offered, limit, time.Now())
	if left == 0 {
		return offered, ""
	}

	why := fmt.Sprintf("%s offers a path that is held down for another %s, as the LSP may be chasing its own traffic",
		c.Name, describe.Duration(left))
	if waypoints == nil {
		return nil, why
	}

	same, err := q.ask(ctx, c, q.checkRequest(waypoints))
	noPath, isNoPath := errors.AsType[noPathError](err)
	switch {
	case isNoPath && !noPath.lacksKnowledge():
		return offered, ""
	case err == nil && sameNAIs(same, q.current) && !sameSIDs(same, q.current):
		return same, "" // A router on the way has new SIDs.
	}
	return nil, why
}

// checkRequest asks for the present path by its waypoints, whatever its load.
func (q *query) checkRequest(waypoints []pcep.Hop) pcep.Request {
	request := q.request
	request.Include = &pcep.Route{Flags: pcep.Flags{Process: true}, Hops: waypoints}
	request.Utilizations = nil
	if isLoadObjective(request.Objective) {
		request.Objective = nil
	}
	return request
}

// waypointsOf returns the IRO subobjects for a path, or nil unless each segment says where it leads.
func waypointsOf(segments []pcep.Segment) []pcep.Hop {
	var hops []pcep.Hop
	for _, s := range segments {
		if !s.Remote.IsGlobalUnicast() {
			return nil
		}

		hop := pcep.PrefixHop(netip.PrefixFrom(s.Remote, s.Remote.BitLen()))
		if s.Remote.Is4() && s.RemoteID != 0 {
			hop.Type = pcep.HopUnnumbered
			hop.Number = s.RemoteID
		}
		hops = append(hops, hop)
	}
	return hops
}

// sameNAIs says whether two segment lists lead over the same nodes and adjacencies, whatever their SIDs.
func sameNAIs(a, b []pcep.Segment) bool {
	return slices.EqualFunc(a, b, func(a, b pcep.Segment) bool {
		return a.Local == b.Local && a.Remote == b.Remote && a.LocalID == b.LocalID && a.RemoteID == b.RemoteID
	})
}
