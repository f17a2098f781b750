// Package reporter turns snapshots of link state into ordered reports.
//
// A [Reporter] is the database that collectors write to. Each PCE session opens a
// [Feed] on it, which remembers only the objects that differ from what its PCE
// holds, so a slow PCE delays nobody else and costs bounded memory.
//
//	Replace, Learn --> Reporter --> for each Feed:
//	                                policy --> quota --> pending reports --> Run
//
// One lock, the Reporter's, guards the database and the pending reports of every
// feed. The goroutine that calls [Feed.Run] encodes reports under that lock, and
// writes them outside it.
//
// To follow a change, start at Reporter.change in reporter.go, and go on to
// Feed.entryChanged in feed.go and Feed.Run in send.go. The notifications of the
// remote state, and their order among the reports, are in remote.go.
package reporter

import (
	"sync"

	"github.com/pcc-agent/pcc-agent/collector"
	"github.com/pcc-agent/pcc-agent/linkstate"
)

// Reporter is the agent's link-state database. It is a collector.Sink.
type Reporter struct {
	// mu guards the database, and the state of every feed.
	mu sync.Mutex
	// ordered holds nodes, links, prefixes and SIDs apart, for syncing in that order.
	ordered [stages][]*entry
	// scopes holds the entries in the latest snapshot of each scope.
	scopes map[string][]*entry
	down   downInterfaces
	lsIDs  idTable[uint64]
	teIDs  idTable[uint32]
	feeds  []*Feed
	// remoteState is what SetRemoteState was last given.
	remoteState collector.RemoteState
	// viewsBefore is scratch space that saves change an allocation.
	viewsBefore []view
	// hash is Key.Hash, except in tests of collisions.
	hash func(linkstate.Key) uint64
}

// New returns an empty database.
func New() *Reporter {
	return &Reporter{
		scopes: map[string][]*entry{},
		down:   downInterfaces{byScope: map[string]downInterface{}, nodes: map[*entry]bool{}},
		lsIDs:  newIDTable[uint64](),
		teIDs:  newIDTable[uint32](),
		hash:   linkstate.Key.Hash,
	}
}

// Replace implements collector.Sink.
func (r *Reporter) Replace(snapshots ...collector.Snapshot) {
	r.mu.Lock()
	defer r.mu.Unlock()

	for _, snapshot := range snapshots {
		r.replaceScope(snapshot)
	}
	r.replaceDown(snapshots)
}

// replaceScope makes a scope hold the objects of its snapshot, and no others.
func (r *Reporter) replaceScope(snapshot collector.Snapshot) {
	var entries []*entry
	inSnapshot := make(map[*entry]bool, len(snapshot.Objects))
	for _, o := range snapshot.Objects {
		e := r.findOrAdd(o.Key)
		if e == nil || inSnapshot[e] {
			continue // Not reportable, or a duplicate.
		}
		entries = append(entries, e)
		inSnapshot[e] = true

		version := localVersion{
			scope:          snapshot.Scope,
			interfaceNames: snapshot.Interface,
			attrs:          o.Attrs.Canonical(),
		}
		if isOwnNode(e) {
			version.down = r.down.sorted
			r.down.nodes[e] = true
		}
		r.change(e, func() { e.setLocal(version) })
	}

	for _, e := range r.scopes[snapshot.Scope] {
		if !inSnapshot[e] {
			r.change(e, func() { e.removeLocal(snapshot.Scope) })
			r.noteRemovalFrom(snapshot.Scope, e)
			if len(e.local) == 0 {
				delete(r.down.nodes, e)
			}
		}
	}

	if len(entries) == 0 {
		delete(r.scopes, snapshot.Scope)
	} else {
		r.scopes[snapshot.Scope] = entries
	}
}

// Learn implements collector.Sink.
func (r *Reporter) Learn(objects []linkstate.Object, withdrawn []linkstate.Key) {
	r.mu.Lock()
	defer r.mu.Unlock()

	for _, key := range withdrawn {
		if e := r.lsIDs.find(key, r.hash(key)); e != nil {
			r.change(e, e.removeLearned)
		}
	}
	for _, o := range objects {
		e := r.findOrAdd(o.Key)
		if e != nil {
			r.change(e, func() { e.setLearned(o.Attrs.Canonical()) })
		}
	}
}

// findOrAdd returns the entry for a key, which it makes if there is none. It
// returns nil if the key names no node, link, prefix or SID.
func (r *Reporter) findOrAdd(key linkstate.Key) *entry {
	hash := r.hash(key)
	if e := r.lsIDs.find(key, hash); e != nil {
		return e
	}
	kind := key.Kind()
	if !isReportable(kind) {
		return nil
	}

	e := &entry{key: key, kind: kind}
	e.lsID = r.lsIDs.assign(e, hash)
	if carriedByTE(kind) {
		e.teID = r.teIDs.assign(e, uint32(hash))
	}

	stage := stageOf(kind)
	e.index = int32(len(r.ordered[stage]))
	r.ordered[stage] = append(r.ordered[stage], e)
	return e
}

// change alters an entry and lets each feed work out what that means for its PCE.
// A feed keeps no copy of the database, so it is given its view from before.
func (r *Reporter) change(e *entry, alter func()) {
	r.viewsBefore = r.viewsBefore[:0]
	for _, f := range r.feeds {
		r.viewsBefore = append(r.viewsBefore, f.viewOf(e))
	}

	alter()

	// Hold a reference, so that no feed deletes the entry before the next has seen it.
	e.refs++
	for i, f := range r.feeds {
		f.entryChanged(e, r.viewsBefore[i])
	}
	r.release(e)
}

// release drops one reference to an entry. It deletes the entry if that was the
// last, and the object is gone.
func (r *Reporter) release(e *entry) {
	e.refs--
	if e.refs > 0 || e.exists() {
		return
	}

	r.lsIDs.free(e.key, e.lsID)
	r.teIDs.free(e.key, e.teID)

	// Order within a stage does not matter, so its last entry fills the gap.
	stage := stageOf(e.kind)
	entries := r.ordered[stage]
	last := len(entries) - 1
	moved := entries[last]
	moved.index = e.index
	entries[e.index] = moved
	entries[last] = nil
	r.ordered[stage] = entries[:last]
}

// Record is an object in the database, with its IDs.
type Record struct {
	linkstate.Object
	LSID uint64
	// TEID is 0 for prefixes and SIDs, which TERpt does not carry.
	TEID uint32
	// Remote says that the object was learned, not collected on this router.
	Remote bool
}

// Records returns the objects that keep accepts: nodes, links, prefixes and then
// SIDs. The database is locked while keep runs.
func (r *Reporter) Records(keep func(linkstate.Key) bool) (list []Record) {
	r.mu.Lock()
	defer r.mu.Unlock()

	for _, entries := range r.ordered {
		for _, e := range entries {
			if e.exists() && keep(e.key) {
				list = append(list, e.record())
			}
		}
	}
	return list
}
