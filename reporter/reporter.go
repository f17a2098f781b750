// Package reporter turns snapshots of link state into ordered reports.
//
// A Reporter is the database that collectors write to. Each PCE session opens a
// Feed on it, which remembers only the objects that differ from what its PCE
// holds, so a slow PCE delays nobody else and costs bounded memory.
package reporter

import (
	"slices"
	"strings"
	"sync"

	"github.com/pcc-agent/pcc-agent/collector"
	"github.com/pcc-agent/pcc-agent/linkstate"
)

// Reporter is the agent's link-state database. It is a collector.Sink.
type Reporter struct {
	// mu guards the database, and the state of every feed.
	mu sync.Mutex
	// ordered holds nodes, links and prefixes apart, for syncing in that order.
	ordered [stages][]*entry
	scopes  map[string][]*entry
	lsIDs   ids[uint64]
	teIDs   ids[uint32]
	feeds   []*Feed
	// before is scratch space for change.
	before []view
	// hash is Key.Hash, but for tests of collisions.
	hash func(linkstate.Key) uint64
}

// stages counts the steps of a sync: nodes, links, prefixes.
const stages = 3

func stageOf(kind linkstate.Kind) int { return min(int(kind), stages) - 1 }

// entry is one object. It outlives the object until every feed has reported the
// removal, so that its IDs are not given out again too early.
type entry struct {
	key  linkstate.Key
	lsID uint64
	teID uint32
	// index is the entry's place in Reporter.ordered.
	index int32
	// claims are the local scopes that hold the object, in the order of their names.
	claims []claim
	// learned holds the remote version, if isLearned. A local claim hides it.
	learned   linkstate.TLVs
	isLearned bool
	// kind is the key's, kept here so that a snapshot need not fetch every key.
	kind linkstate.Kind
	// owed counts the feeds that have a report of it pending.
	owed uint16
}

type claim struct {
	scope string
	names []string
	attrs linkstate.TLVs
}

func (e *entry) exists() bool { return e.isLearned || len(e.claims) > 0 }

// New returns an empty database.
func New() *Reporter {
	return &Reporter{lsIDs: newIDs[uint64](), teIDs: newIDs[uint32](), scopes: map[string][]*entry{}, hash: linkstate.Key.Hash}
}

// Replace implements collector.Sink.
func (r *Reporter) Replace(snapshots ...collector.Snapshot) {
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, s := range snapshots {
		r.replace(s)
	}
}

func (r *Reporter) replace(s collector.Snapshot) {
	var held []*entry
	kept := make(map[*entry]bool, len(s.Objects))
	find := func(e *entry) (int, bool) {
		return slices.BinarySearchFunc(e.claims, s.Scope, func(c claim, scope string) int { return strings.Compare(c.scope, scope) })
	}
	for _, o := range s.Objects {
		e := r.entry(o.Key)
		if e == nil || kept[e] {
			continue
		}
		held, kept[e] = append(held, e), true
		r.change(e, func() {
			i, found := find(e)
			if !found {
				e.claims = slices.Insert(e.claims, i, claim{})
			}
			e.claims[i] = claim{s.Scope, s.Interface, o.Attrs.Canonical()}
		})
	}
	for _, e := range r.scopes[s.Scope] {
		if i, _ := find(e); !kept[e] {
			r.change(e, func() { e.claims = slices.Delete(e.claims, i, i+1) })
		}
	}
	if r.scopes[s.Scope] = held; len(held) == 0 {
		delete(r.scopes, s.Scope)
	}
}

// Learn implements collector.Sink.
func (r *Reporter) Learn(objects []linkstate.Object, withdrawn []linkstate.Key) {
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, key := range withdrawn {
		if e := r.lsIDs.find(key, r.hash(key)); e != nil {
			r.change(e, func() { e.learned, e.isLearned = "", false })
		}
	}
	for _, o := range objects {
		if e := r.entry(o.Key); e != nil {
			r.change(e, func() { e.learned, e.isLearned = o.Attrs.Canonical(), true })
		}
	}
}

// entry finds or makes the entry for a key. It is nil if the key names no
// node, link or prefix.
func (r *Reporter) entry(key linkstate.Key) *entry {
	hash := r.hash(key)
	e := r.lsIDs.find(key, hash)
	if kind := key.Kind(); e != nil || kind < linkstate.Node || kind > linkstate.PrefixV6 {
		return e
	}
	list := &r.ordered[stageOf(key.Kind())]
	e = &entry{key: key, kind: key.Kind(), index: int32(len(*list))}
	if e.lsID = r.lsIDs.take(e, hash); key.Kind() <= linkstate.Link {
		e.teID = r.teIDs.take(e, uint32(hash))
	}
	*list = append(*list, e)
	return e
}

// change alters an entry and tells each feed what that means for its PCE.
func (r *Reporter) change(e *entry, alter func()) {
	r.before = r.before[:0]
	for _, f := range r.feeds {
		r.before = append(r.before, f.view(e))
	}
	alter()
	e.owed++
	for i, f := range r.feeds {
		f.changed(e, r.before[i])
	}
	r.release(e)
}

// release drops one hold on an entry, and the entry too if nothing needs it.
func (r *Reporter) release(e *entry) {
	if e.owed--; e.owed > 0 || e.exists() {
		return
	}
	r.lsIDs.free(e.key, e.lsID)
	r.teIDs.free(e.key, e.teID)
	list := &r.ordered[stageOf(e.kind)]
	last := len(*list) - 1
	(*list)[e.index], (*list)[last].index = (*list)[last], e.index
	(*list)[last] = nil
	*list = (*list)[:last]
}

// Record is an object in the database, with its IDs.
type Record struct {
	linkstate.Object
	LSID uint64
	// TEID is 0 for prefixes, which TERpt does not carry.
	TEID uint32
	// Remote says that the object was learned, not collected on this router.
	Remote bool
}

// Records returns the objects that keep accepts: nodes, then links, then
// prefixes. The database is locked while keep runs.
func (r *Reporter) Records(keep func(linkstate.Key) bool) (list []Record) {
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, stage := range r.ordered {
		for _, e := range stage {
			if !e.exists() || !keep(e.key) {
				continue
			}
			attrs := e.learned
			if len(e.claims) > 0 {
				attrs = e.claims[0].attrs
			}
			list = append(list, Record{linkstate.Object{Key: e.key, Attrs: attrs}, e.lsID, e.teID, len(e.claims) == 0})
		}
	}
	return list
}
