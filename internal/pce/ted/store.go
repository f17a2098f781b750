package ted

import (
	"cmp"
	"slices"
	"strings"

	"github.com/pcc-agent/pcc-agent/internal/lsattr"
	"github.com/pcc-agent/pcc-agent/linkstate"
	"github.com/pcc-agent/pcc-agent/pcep"
)

// Report is one PCC's word on one object. It is never changed, only replaced.
type Report struct {
	linkstate.Object
	Source string
	ID     uint64
	// relays names the PCEs that have passed the object on. It is no part of Attrs.
	relays lsattr.Relays
	// Stale is nil while the PCC stands by the report.
	Stale *Staleness
	// standing is that of the session, and nil for a stale report.
	standing *standing
	Form     pcep.Form
	// withdrawn marks what is left of an agent's link whose interface went down.
	withdrawn bool
}

// standing is how far a session has got, as the join sees it.
type standing struct {
	// local and remote say that the session has delivered all objects of that sort.
	local, remote bool
	// carriesLinks says that the PCC's policy lets links through, so that a lack of them means something.
	carriesLinks bool
}

func (s *standing) isSettled(r *Report) bool {
	if r.isLearned() {
		return s.remote
	}
	return s.local
}

// Loading says whether the PCC is still sending the sync or the feed that the report is part of. It is for
// readers of the Join.
func (r *Report) Loading() bool { return r.standing != nil && !r.standing.isSettled(r) }

// IsDirect says whether the report is an agent's of its own router.
func (r *Report) IsDirect() bool { return !isRemote(r.Key) }

// isRemote says whether a key names what a routing protocol describes.
func isRemote(key linkstate.Key) bool { return key.Protocol() != linkstate.Direct }

// isLearned says whether the PCC has the object from elsewhere: from BGP-LS, or as a PCE from its own PCCs.
func (r *Report) isLearned() bool { return isRemote(r.Key) || r.relays != "" }

// isOwn says whether the PCC is the router that the report describes.
func (r *Report) isOwn() bool { return !r.isLearned() }

// update applies the attributes of a PCEP report to a Report that is not yet stored.
func (r *Report) update(attrs linkstate.TLVs) {
	r.Attrs, r.relays = lsattr.CutRelays(lsattr.WithRelays(r.Attrs, r.relays).Apply(attrs))
}

// entry is all reports of one key. Its slices are sorted, and never changed, only replaced.
type entry struct {
	key linkstate.Key

	// The store's lock guards these.
	latest []*Report
	// dirtyAt is one more than the entry's place in the store's list of changes, or 0.
	dirtyAt int32
	inJoin  bool

	// reports is what the join has taken of latest.
	reports []*Report
}

func byKey(a, b *entry) int { return a.key.Compare(b.key) }

func (e *entry) current() []*Report { return current(e.reports) }

// current returns the reports of one key that count: the fresh ones, or the stale ones if there is no other.
func current(reports []*Report) []*Report {
	isFresh := func(r *Report) bool { return r.Stale == nil && !r.withdrawn }
	if !slices.ContainsFunc(reports, func(r *Report) bool { return !isFresh(r) }) {
		return reports
	}

	anyFresh := slices.ContainsFunc(reports, isFresh)
	return slices.DeleteFunc(slices.Clone(reports), func(r *Report) bool {
		return r.withdrawn || anyFresh && r.Stale != nil
	})
}

// store holds every report by its key, and notes what the join has yet to hear of.
type store struct {
	entries map[linkstate.Key]*entry
	held    amount
	// self is this PCE among the relays of a report.
	self lsattr.RelayID

	dirty     []*entry
	standings map[*standing]standing
	notices   []linkNotice
}

func newStore() store {
	return store{entries: map[linkstate.Key]*entry{}, standings: map[*standing]standing{}}
}

// isLoop says whether a report has come back from our own export, or from too far. Its session holds it, but
// it counts for nothing, or an object that is withdrawn would live on in the cycle.
func (s *store) isLoop(r *Report) bool {
	return r.relays.Contains(s.self) || r.relays.Len() > lsattr.MaxRelays
}

// replace puts one report in the place of another of the same key. Either may be nil. The new one shares
// its bytes with any that says the same, so that a second feeder of a network costs little.
func (s *store) replace(old, report *Report) {
	key := cmp.Or(old, report).Key
	e := s.entries[key]
	if e == nil {
		e = &entry{key: key}
		s.entries[key] = e
	}

	next := make([]*Report, 0, len(e.latest)+1)
	for _, other := range e.latest {
		if report != nil && other.Attrs == report.Attrs {
			report.Attrs = other.Attrs
		}
		if other != old {
			next = append(next, other)
		}
	}
	if report != nil && !s.isLoop(report) {
		report.Key = e.key
		next = append(next, report)
		slices.SortFunc(next, bySource)
	}

	s.held = s.held.plus(amountOf(report)).minus(amountOf(old))
	e.latest = next
	s.markDirty(e)
}

func bySource(a, b *Report) int {
	return cmp.Or(strings.Compare(a.Source, b.Source), cmp.Compare(a.Form, b.Form), cmp.Compare(a.ID, b.ID))
}

// markDirty keeps the list of changes no longer than the store, also while nobody reads: what came and
// went in the meantime is not on it.
func (s *store) markDirty(e *entry) {
	if len(e.latest) > 0 || e.inJoin {
		if e.dirtyAt == 0 {
			s.dirty = append(s.dirty, e)
			e.dirtyAt = int32(len(s.dirty))
		}
		return
	}

	delete(s.entries, e.key)
	if e.dirtyAt != 0 {
		last := s.dirty[len(s.dirty)-1]
		s.dirty[e.dirtyAt-1] = last
		last.dirtyAt = e.dirtyAt
		s.dirty[len(s.dirty)-1] = nil
		s.dirty = s.dirty[:len(s.dirty)-1]
	}
}

// batch is the changes since the join last took any.
type batch struct {
	updates   []update
	standings map[*standing]standing
	notices   []linkNotice
}

type update struct {
	entry   *entry
	reports []*Report
	// isNew says that the join did not have the entry.
	isNew bool
}

func (s *store) take() batch {
	taken := batch{updates: make([]update, len(s.dirty)), notices: s.notices}
	s.notices = nil
	for i, e := range s.dirty {
		taken.updates[i] = update{entry: e, reports: e.latest, isNew: !e.inJoin}
		e.dirtyAt = 0
		e.inJoin = len(e.latest) > 0
		if !e.inJoin {
			delete(s.entries, e.key)
		}
	}
	s.dirty = nil

	if len(s.standings) > 0 {
		taken.standings = s.standings
		s.standings = map[*standing]standing{}
	}
	return taken
}
