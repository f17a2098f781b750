package ted

import (
	"slices"
	"time"

	"github.com/pcc-agent/pcc-agent/linkstate"
)

// Origin is one router as one protocol instance describes it: its own agent, or one level or area of
// an IGP. Whoever reports an origin reports all of its links, which is what makes a missing link
// evidence of a failure.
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

// knowledge says, for each origin, how recently all of its links were known.
type knowledge map[Origin]coverage

type coverage struct {
	// fresh says that a PCC reports the origin in full right now.
	fresh bool
	// lostAt is the last time that a PCC which did so lost contact.
	lostAt time.Time
}

func (k knowledge) noteFresh(o linkstate.Object) {
	if o.Key.Kind() <= linkstate.Link {
		k[OriginOf(o.Key)] = coverage{fresh: true}
	}
}

func (k knowledge) noteStale(key linkstate.Key, lostAt time.Time) {
	if key.Kind() > linkstate.Link {
		return
	}

	origin := OriginOf(key)
	if c := k[origin]; !c.fresh && lostAt.After(c.lostAt) {
		k[origin] = coverage{lostAt: lostAt}
	}
}

// withoutSuperseded drops the stale reports that newer knowledge overrules. Those are the ones that
// some PCC has reported afresh, and the links that a later, full description of their origin lacks.
// Without this, a PCC that is away would keep a link alive whose failure another has reported.
func (k knowledge) withoutSuperseded(reports []Report) []Report {
	refreshed := map[linkstate.Key]bool{}
	for i := range reports {
		if reports[i].Stale != nil {
			refreshed[reports[i].Key] = false
		}
	}
	if len(refreshed) == 0 {
		return reports
	}

	for i := range reports {
		r := &reports[i]
		if _, hasStaleCopy := refreshed[r.Key]; hasStaleCopy && r.Stale == nil {
			refreshed[r.Key] = true
		}
	}

	return slices.DeleteFunc(reports, func(r Report) bool {
		return r.Stale != nil && (refreshed[r.Key] || k.overrules(&r))
	})
}

func (k knowledge) overrules(stale *Report) bool {
	if stale.Key.Kind() != linkstate.Link {
		return false
	}

	c := k[OriginOf(stale.Key)]
	return c.fresh || c.lostAt.After(stale.Stale.Since)
}

// Vouches says whether every link of an origin is known, so that one which is missing is gone.
func (t *Topology) Vouches(origin Origin) bool { return t.knowledge[origin].fresh }
