package pcetest

import (
	"fmt"
	"testing"

	"github.com/pcc-agent/pcc-agent/internal/pce/ted"
	"github.com/pcc-agent/pcc-agent/linkstate"
	"github.com/pcc-agent/pcc-agent/pcep"
)

// Mesh makes the objects of small networks as one protocol describes them. The link from a to b leaves by
// an address that ends in a, has 100 Mbit/s, and has the adjacency label 100+10a+b.
type Mesh linkstate.Protocol

// The meshes: as agents report themselves, and as a feed relays an IGP.
const (
	Agents = Mesh(linkstate.Direct)
	OSPF   = Mesh(linkstate.OSPFv2)
)

func (m Mesh) descriptors(node int) linkstate.TLVs {
	return linkstate.TLVs("").WithAddr(linkstate.RouterID, 0, RouterID(node))
}

// Nodes returns the nodes with these numbers.
func (m Mesh) Nodes(numbers ...int) []linkstate.Object {
	var nodes []linkstate.Object
	for _, n := range numbers {
		id := linkstate.Identity{Kind: linkstate.Node, Protocol: linkstate.Protocol(m), Local: m.descriptors(n)}
		attrs := linkstate.TLVs("").With(linkstate.NodeName, fmt.Sprint("r", n))
		nodes = append(nodes, linkstate.Object{Key: id.Key(), Attrs: attrs})
	}
	return nodes
}

// Half returns one direction of a link.
func (m Mesh) Half(from, to int, metric uint32) linkstate.Object {
	wire := 10*min(from, to) + max(from, to)
	id := linkIdentity(m.descriptors(from), m.descriptors(to), Interface(wire, from), Interface(wire, to))
	id.Protocol = linkstate.Protocol(m)

	attrs := Load(100e6, 0).WithUints(linkstate.TEMetric, metric).WithAdjacencyLabel(uint32(100 + 10*from + to))
	return linkstate.Object{Key: id.Key(), Attrs: attrs}
}

// Link returns both directions of a link.
func (m Mesh) Link(a, b int, metric uint32) []linkstate.Object {
	return []linkstate.Object{m.Half(a, b, metric), m.Half(b, a, metric)}
}

// Feeder plays a PCC's reports into a TED, with no PCEP session.
type Feeder struct {
	*ted.Session
	t       testing.TB
	objects map[linkstate.Key]pcep.Report
	lastID  uint64
	synced  bool
}

// NewFeeder opens a PCC's session, and starts its sync. It may report 1,000 objects.
func NewFeeder(t testing.TB, db *ted.DB, name string) *Feeder {
	return NewFeederOf(t, db, name, 1000)
}

// NewFeederOf is NewFeeder with another limit.
func NewFeederOf(t testing.TB, db *ted.DB, name string, maxObjects int) *Feeder {
	negotiated := ted.Negotiated{
		Dialect:    pcep.DefaultDialect(),
		Agreed:     [2]bool{pcep.LS: true},
		Remote:     [2]bool{pcep.LS: true},
		MaxObjects: maxObjects,
	}
	return &Feeder{Session: db.Open(name, negotiated), t: t, objects: map[linkstate.Key]pcep.Report{}}
}

func (f *Feeder) send(r pcep.Report) {
	f.t.Helper()
	dialect := pcep.DefaultDialect()
	m := pcep.Message{Type: dialect.LSMessage, Objects: []pcep.Object{dialect.ReportObject(pcep.LS, r)}}
	if err := f.Receive(pcep.LS, m); err != nil {
		f.t.Fatal(err)
	}
}

// Report reports objects, or changes them. They get IDs in the order in which they first come.
func (f *Feeder) Report(objects ...linkstate.Object) *Feeder {
	f.t.Helper()
	for _, o := range objects {
		r, known := f.objects[o.Key]
		if !known {
			f.lastID++
			r = pcep.Report{ID: f.lastID, Kind: o.Key.Kind(), Protocol: o.Key.Protocol(), Key: o.Key}
		}

		change := r
		change.Sync = !f.synced
		change.Attrs = r.Attrs.Diff(o.Attrs)
		f.send(change)

		r.Attrs = o.Attrs
		f.objects[o.Key] = r
	}
	return f
}

// Remove withdraws objects.
func (f *Feeder) Remove(objects ...linkstate.Object) {
	f.t.Helper()
	for _, o := range objects {
		r := f.objects[o.Key]
		f.send(pcep.Report{ID: r.ID, Kind: r.Kind, Protocol: r.Protocol, Remove: true})
		delete(f.objects, o.Key)
	}
}

// EndSync sends the end marker.
func (f *Feeder) EndSync() *Feeder {
	f.t.Helper()
	f.send(pcep.EndOfSync())
	f.synced = true
	return f
}
