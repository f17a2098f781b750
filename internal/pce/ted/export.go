package ted

import (
	"slices"

	"github.com/pcc-agent/pcc-agent/internal/lsattr"
	"github.com/pcc-agent/pcc-agent/linkstate"
)

// Audience says whom an Export is for.
type Audience int

const (
	// ForPCEs keeps each object's descriptors, as a PCE makes its own join.
	ForPCEs Audience = iota
	// ForBGP gives the agents' links descriptors that mirror those of their other direction, and leaves out
	// our private attributes.
	ForBGP
)

// Export follows the join for one reader, who passes it on. It has one version of each object that the join
// uses, stale ones included, and so not the links that are known to be down.
type Export struct {
	db       *DB
	audience Audience
	changed  chan struct{}

	// db.reading guards the rest. The one reader changes it under the read lock.

	pending map[linkstate.Key]Exported
	// links holds the keys under which each node's links are exported.
	links map[*Node][]linkstate.Key
	// loading holds a report of each PCC that has added objects from a sync or a feed that is still arriving.
	loading map[string]*Report
	// arrived and otherNodes are those of the next Delta.
	arrived, otherNodes bool
}

// Exported is the present state of an object.
type Exported struct {
	linkstate.Object
	// Relays names the PCEs that it has passed through, this one included.
	Relays lsattr.Relays
	// report is nil if the object is gone.
	report *Report
}

// Delta is what has changed since the reader last looked. It may repeat what has not.
type Delta struct {
	Objects   []Exported
	Withdrawn []linkstate.Key
	// Arrived says that some of the objects are from a sync or a feed that has not ended, and Loading that
	// one which earlier objects were from may not have either.
	Arrived, Loading bool
	// OtherNodes says that a node has come or gone.
	OtherNodes bool
}

// SetRelayID names this PCE in what it exports. A report that already has the name is a loop.
func (db *DB) SetRelayID(id lsattr.RelayID) {
	db.mu.Lock()
	defer db.mu.Unlock()
	db.store.self = id
}

func (db *DB) openExports() []*Export {
	if exports := db.exports.Load(); exports != nil {
		return *exports
	}
	return nil
}

// OpenExport starts an Export, whose first Delta has everything. The caller must close it.
func (db *DB) OpenExport(audience Audience) *Export {
	x := &Export{
		db:       db,
		audience: audience,
		changed:  make(chan struct{}, 1),
		pending:  map[linkstate.Key]Exported{},
		links:    map[*Node][]linkstate.Key{},
		loading:  map[string]*Report{},
	}

	db.reading.Lock()
	defer db.reading.Unlock()

	for _, a := range db.join.aliases {
		for _, entries := range []set[*entry]{a.nodes, a.prefixes} {
			for e := range entries {
				x.note(e.key, preferred(e.current()))
			}
		}
	}
	for _, n := range db.join.Nodes {
		if n != nil {
			x.noteLinks(n)
		}
	}

	for _, e := range x.pending {
		x.noteArrival(e.report)
	}

	db.exports.Store(new(append(slices.Clone(db.openExports()), x)))
	return x
}

// Close ends the Export.
func (x *Export) Close() {
	x.db.reading.Lock()
	defer x.db.reading.Unlock()

	others := slices.DeleteFunc(slices.Clone(x.db.openExports()), func(other *Export) bool { return other == x })
	x.db.exports.Store(&others)
}

// Changed signals that Take may have something.
func (x *Export) Changed() <-chan struct{} { return x.changed }

// follow notes what an update of the join has changed. As there, the work is in proportion to the changed
// objects and the links of the nodes that they touch.
func (x *Export) follow(b batch, changes *Changes) {
	for _, u := range b.updates {
		key := u.entry.key
		r := preferred(u.entry.current())
		if key.Kind() != linkstate.Link {
			x.note(key, r)
		}
		if u.isNew {
			x.noteArrival(r)
		}
		if key.Kind() == linkstate.Node && (u.isNew || r == nil) {
			x.otherNodes = true
		}
	}

	var touched set[*Node]
	for _, l := range slices.Concat(changes.Links, changes.RemovedLinks) {
		touched.add(l.From)
		if x.audience == ForBGP && l.Reverse != nil {
			touched.add(l.To)
		}
	}
	if x.audience == ForBGP {
		for _, n := range changes.Nodes {
			for neighbor := range n.arriving {
				touched.add(neighbor)
			}
		}
	}

	// A link may have moved from one node to another, so all old keys go before any new one comes.
	for n := range touched {
		for _, key := range x.links[n] {
			x.note(key, nil)
		}
		delete(x.links, n)
	}
	for n := range touched {
		x.noteLinks(n)
	}
}

func (x *Export) note(key linkstate.Key, r *Report) {
	if r == nil {
		x.pending[key] = Exported{}
		return
	}
	x.pending[key] = Exported{Object: r.Object, report: r}
}

// noteArrival follows the first report of an object, which may be nil.
func (x *Export) noteArrival(r *Report) {
	if r != nil && r.Loading() {
		x.arrived = true
		x.loading[r.Source] = r
	}
}

// noteLinks exports the links that leave a node.
func (x *Export) noteLinks(n *Node) {
	for _, l := range n.Out {
		chosen := map[linkstate.Key]Exported{}
		for _, r := range l.Reports {
			o := r.Object
			if x.audience == ForBGP {
				o = mirrored(l, r)
			}
			if rival := chosen[o.Key].report; rival == nil || isPreferred(r, rival) {
				chosen[o.Key] = Exported{Object: o, report: r}
			}
		}

		for key, e := range chosen {
			x.pending[key] = e
			x.links[n] = append(x.links[n], key)
		}
	}
}

// preferred chooses among the reports of one key, or returns nil if there is none.
func preferred(reports []*Report) *Report {
	var best *Report
	for _, r := range reports {
		if best == nil || isPreferred(r, best) {
			best = r
		}
	}
	return best
}

// isPreferred prefers the report that is nearer its origin, and then one that has attributes.
func isPreferred(r, rival *Report) bool {
	if r.relays.Len() != rival.relays.Len() {
		return r.relays.Len() < rival.relays.Len()
	}
	return r.Attrs != "" && rival.Attrs == ""
}

// Take returns what has changed.
func (x *Export) Take() Delta {
	_, release := x.db.Read()
	defer release()

	x.db.mu.Lock()
	self := x.db.store.self
	x.db.mu.Unlock()

	delta := Delta{Arrived: x.arrived, OtherNodes: x.otherNodes}
	x.arrived = false
	x.otherNodes = false

	onlySelf := lsattr.Relays("").With(self)
	for key, e := range x.pending {
		r := e.report
		if r == nil {
			delta.Withdrawn = append(delta.Withdrawn, key)
			continue
		}

		e.Attrs = x.withoutPrivate(e.Attrs, r)
		e.Relays = r.relays + onlySelf
		delta.Objects = append(delta.Objects, e)
	}
	x.pending = map[linkstate.Key]Exported{}

	for source, r := range x.loading {
		if !r.Loading() {
			delete(x.loading, source)
		}
	}
	delta.Loading = len(x.loading) > 0
	return delta
}

// StopWaiting has the next Delta disregard the syncs and feeds that have not ended.
func (x *Export) StopWaiting() {
	x.db.reading.RLock()
	defer x.db.reading.RUnlock()
	clear(x.loading)
}

// withoutPrivate takes out what the audience is not to see. An interface that was down when contact was lost
// may be up by now, and another PCE would believe our word over a fresh report of its link.
func (x *Export) withoutPrivate(attrs linkstate.TLVs, r *Report) linkstate.TLVs {
	switch {
	case !r.IsDirect():
		return attrs
	case x.audience == ForBGP:
		return lsattr.WithoutDownInterfaces(attrs).WithMTU(0)
	case r.Stale != nil:
		return lsattr.WithoutDownInterfaces(attrs)
	default:
		return attrs
	}
}
