package ted

import (
	"net/netip"
	"slices"
	"time"

	"github.com/pcc-agent/pcc-agent/internal/lsattr"
	"github.com/pcc-agent/pcc-agent/linkstate"
)

// Origin is one router as one protocol instance describes it: its own agent, or one level or area of an IGP.
// Whoever reports an origin reports all of its links, which is what makes a missing link evidence of a failure.
type Origin struct {
	Protocol    linkstate.Protocol
	universe    uint64
	descriptors linkstate.TLVs
}

// OriginOf returns the origin of a node, or of the near end of a link.
func OriginOf(key linkstate.Key) Origin {
	id := key.Identity()
	return Origin{Protocol: id.Protocol, universe: id.Universe, descriptors: id.Local}
}

// coverage says how recently all links of an origin were known.
type coverage struct {
	// fresh says that a PCC reports the origin in full right now.
	fresh bool
	// lostAt is the last time that a PCC which did so lost contact.
	lostAt time.Time
}

func (a *alias) coverage(origin Origin) coverage {
	var c coverage
	for _, entries := range []set[*entry]{a.nodes, a.links} {
		for e := range entries {
			if OriginOf(e.key) != origin {
				continue
			}

			for _, r := range e.reports {
				switch {
				case r.standing != nil && r.standing.carriesLinks && r.standing.isSettled(r):
					return coverage{fresh: true}
				case r.Stale != nil && r.Stale.describedInFull(r) && r.Stale.Since.After(c.lostAt):
					c.lostAt = r.Stale.Since
				}
			}
		}
	}
	return c
}

// Vouches says whether every link of an origin is known, so that one which is missing is gone.
func (j *Join) Vouches(origin Origin) bool {
	a := j.aliases[aliasKeyOf(origin.Protocol, origin.universe, origin.descriptors)]
	return a != nil && a.coverage(origin).fresh
}

// linkReports returns the reports that count of the links that leave a node, in the order of their keys.
func (j *Join) linkReports(n *Node) []*Report {
	var entries []*entry
	for _, a := range n.aliases {
		entries = append(entries, sorted(a.links)...)
		delete(j.staleLinks, a)
	}
	if len(n.aliases) > 1 {
		slices.SortFunc(entries, byKey)
	}

	reports := make([]*Report, 0, len(entries))
	covered := map[Origin]coverage{}
	for _, e := range entries {
		for _, r := range e.current() {
			if r.Stale == nil || !j.isOverruled(e, r, covered) {
				reports = append(reports, r)
			}
		}
	}

	reports = j.withoutLeftovers(reports)
	down := downAddresses(n, entries, reports)
	if len(down) == 0 {
		return reports
	}
	return slices.DeleteFunc(reports, func(r *Report) bool {
		local := r.Ends().Local
		return r.isLearned() && (slices.Contains(down, local[0]) || slices.Contains(down, local[1]))
	})
}

// isOverruled says whether a later, full description of its origin lacks a stale link. Without this, a PCC that
// is away would keep a link alive whose failure another has reported.
func (j *Join) isOverruled(e *entry, stale *Report, covered map[Origin]coverage) bool {
	a := j.aliasOf(e)
	j.staleLinks.add(a)

	origin := OriginOf(e.key)
	c, known := covered[origin]
	if !known {
		c = a.coverage(origin)
		covered[origin] = c
	}
	return c.fresh || c.lostAt.After(stale.Stale.Since)
}

// downAddresses returns the addresses of the interfaces that a node's own agent knows to be down. An IGP may
// take seconds to withdraw their links, and some never do. A PCE that has lost the agent goes on
// relaying them.
func downAddresses(n *Node, entries []*entry, links []*Report) []netip.Addr {
	var down []netip.Addr
	for _, r := range n.Reports {
		if r.IsDirect() {
			down = append(down, lsattr.DownInterfaces(r.Attrs)...)
		}
	}
	for _, e := range entries {
		if at := slices.IndexFunc(e.reports, func(r *Report) bool { return r.withdrawn }); at >= 0 {
			local := e.reports[at].Ends().Local
			down = append(down, local[:]...)
		}
	}

	// An unnumbered link borrows its address from an interface that is still there.
	return slices.DeleteFunc(down, func(addr netip.Addr) bool {
		isUp := func(r *Report) bool {
			local := r.Ends().Local
			return r.isOwn() && slices.Contains(local[:], addr)
		}
		return !namesInterface(n, addr) || slices.ContainsFunc(links, isUp)
	})
}

// namesInterface says whether an address can tell one of a node's interfaces from the others.
func namesInterface(n *Node, addr netip.Addr) bool {
	return addr.IsValid() && !addr.IsLinkLocalUnicast() && !slices.Contains(n.RouterIDs, addr)
}
