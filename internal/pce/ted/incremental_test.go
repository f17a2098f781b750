package ted

import (
	"fmt"
	"math/rand/v2"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/pcc-agent/pcc-agent/internal/lsattr"
	"github.com/pcc-agent/pcc-agent/linkstate"
	"github.com/pcc-agent/pcc-agent/pcep"
)

// chaos draws objects from so few names and addresses that they collide in every way.
type chaos struct{ *rand.Rand }

func (c chaos) addr(block byte) netip.Addr {
	return netip.AddrFrom4([4]byte{10, block, 0, byte(1 + c.IntN(5))})
}

func (c chaos) descriptors(protocol linkstate.Protocol) linkstate.TLVs {
	var d linkstate.TLVs
	if c.IntN(4) == 0 {
		d = d.WithUints(linkstate.ASN, uint32(1+c.IntN(2)))
	}

	switch {
	case !lsattr.IsISIS(protocol):
		return d.WithAddr(linkstate.RouterID, 0, c.addr(byte(c.IntN(8)/7)))
	case c.IntN(6) == 0:
		return d.With(linkstate.RouterID, "pseudo1")
	default:
		return d.With(linkstate.RouterID, fmt.Sprint("isis0", c.IntN(5)))
	}
}

func (c chaos) key() linkstate.Key {
	protocol := linkstate.Protocol(1 + c.IntN(4))
	id := linkstate.Identity{Kind: linkstate.Node, Protocol: protocol, Local: c.descriptors(protocol)}

	switch c.IntN(5) {
	case 0:
	case 1:
		id.Kind = linkstate.PrefixV4
		id.Descriptors = id.Descriptors.WithPrefix(netip.PrefixFrom(c.addr(byte(c.IntN(2))), 32))
	default:
		id.Kind = linkstate.Link
		id.Remote = c.descriptors(protocol)
		if c.IntN(3) == 0 {
			id.Descriptors = id.Descriptors.WithUints(linkstate.LinkIDs, uint32(1+c.IntN(2)), uint32(c.IntN(3)))
		}
		id.Descriptors = id.Descriptors.WithAddr(linkstate.InterfaceV4, 0, c.addr(1))
		if c.IntN(2) == 0 {
			id.Descriptors = id.Descriptors.WithAddr(linkstate.NeighborV4, 0, c.addr(1))
		}
	}
	return id.Key()
}

func (c chaos) attrs() linkstate.TLVs {
	var attrs linkstate.TLVs
	maybe := func(add func()) {
		if c.IntN(4) == 0 {
			add()
		}
	}
	maybe(func() { attrs = attrs.With(linkstate.NodeName, fmt.Sprint("n", c.IntN(3))) })
	maybe(func() { attrs = attrs.WithAddr(linkstate.LocalRouterV4, 0, c.addr(0)) })
	maybe(func() { attrs = attrs.WithAddr(linkstate.RemoteRouterV4, 0, c.addr(0)) })
	maybe(func() { attrs = attrs.WithUints(linkstate.MaxBandwidth, c.Uint32N(3)) })
	maybe(func() { attrs = lsattr.WithDownInterface(attrs, c.addr(1)) })
	return attrs
}

// render writes out all that a reader can learn of a join.
func render(j *Join) string {
	var b strings.Builder
	id := func(n *Node) string {
		if n == nil {
			return "-"
		}
		return n.ID
	}

	t := j.snapshot()
	t.sort()
	for _, n := range t.Nodes {
		fmt.Fprintf(&b, "node %s %q %v %d %v %x %p\n",
			n.ID, n.Name, n.RouterIDs, n.ASN, n.Pseudo, n.Attrs, first(n.Reports))
		fmt.Fprintln(&b, " by ID and name", id(j.NodeByID(n.ID)), id(j.NodeByName(n.Name)), len(n.Reports))
	}
	for _, l := range t.Links {
		reverse := -1
		if l.Reverse != nil {
			reverse = l.Reverse.Index
		}
		fmt.Fprintf(&b, "link %s>%s %v %d %d %x %p %d\n", l.From.ID, l.To.ID, l.Ends, reverse, l.Port.Index, l.Attrs,
			first(l.Reports), len(l.Reports))
	}
	for _, p := range t.Prefixes {
		fmt.Fprintf(&b, "prefix %s %v %x %d\n", p.Node.ID, p.Prefix, p.Attrs, len(p.Reports))
	}

	for n := range byte(10) {
		fmt.Fprintln(&b, "owner", id(j.Locate(netip.AddrFrom4([4]byte{10, n / 5, 0, 1 + n%5}))))
	}
	fmt.Fprintln(&b, id(j.Home("0")), id(j.Home("1")), j.Unheard())
	return b.String()
}

func first(reports []*Report) *Report {
	if len(reports) == 0 {
		return nil
	}
	return reports[0]
}

// fromScratch joins all that a database holds in one go.
func fromScratch(db *DB) *Join {
	db.mu.Lock()
	defer db.mu.Unlock()

	var all batch
	for key, e := range db.store.entries {
		all.updates = append(all.updates, update{entry: &entry{key: key}, reports: e.latest})
	}
	j := newJoin()
	j.apply(all)
	return j
}

// mirror is what a watcher knows that reads only what it is told has changed.
type mirror struct {
	nodes map[int]string
	links map[int]string
}

func describeNode(n *Node) string { return fmt.Sprint(n.ID, n.RouterIDs, n.ASN, n.Reports) }

func describeLink(l *Link) string {
	return fmt.Sprintf("%p %p %p %p %v %x %v", l.From, l.To, l.Reverse, l.Port, l.Ends, l.Attrs, l.Reports)
}

func (m mirror) follow(update func() *Changes) {
	c := update()
	for _, n := range c.RemovedNodes {
		delete(m.nodes, n.Index)
	}
	for _, l := range c.RemovedLinks {
		delete(m.links, l.Index)
	}
	for _, n := range c.Nodes {
		m.nodes[n.Index] = describeNode(n)
	}
	for _, l := range c.Links {
		m.links[l.Index] = describeLink(l)
	}
}

func (m mirror) check(t *testing.T, j *Join) {
	t.Helper()
	all := j.everything()
	if len(all.Nodes) != len(m.nodes) || len(all.Links) != len(m.links) {
		t.Fatalf("the watcher has %d nodes and %d links of %d and %d",
			len(m.nodes), len(m.links), len(all.Nodes), len(all.Links))
	}
	for _, n := range all.Nodes {
		if m.nodes[n.Index] != describeNode(n) {
			t.Fatalf("the watcher was not told of node %s", n.ID)
		}
	}
	for _, l := range all.Links {
		if m.links[l.Index] != describeLink(l) {
			t.Fatalf("the watcher was not told of the link from %s to %s", l.From.ID, l.To.ID)
		}
	}
}

// pccSim is a PCC that does anything that the drafts allow.
type pccSim struct {
	session *Session
	held    []pcep.Report
	lastID  uint64
}

func (p *pccSim) step(t *testing.T, c chaos, db *DB, name string) {
	dialect := pcep.DefaultDialect()
	send := func(r pcep.Report) {
		r.Sync = !p.session.Stats().Synced && !r.IsEndOfSync()
		m := pcep.Message{Type: dialect.LSMessage, Objects: []pcep.Object{dialect.ReportObject(pcep.LS, r)}}
		if err := p.session.Receive(pcep.LS, m); err != nil {
			t.Fatal(err)
		}
	}

	at := c.IntN(max(1, len(p.held)))
	switch roll := c.IntN(100); {
	case p.session == nil:
		both := [2]bool{true, true}
		p.session = db.Open(name, Negotiated{
			Dialect:    dialect,
			Agreed:     both,
			Remote:     both,
			MaxObjects: 1000,
			Extended:   roll < 50,
		})
		p.held = nil
	case roll < 2:
		p.session.Close(time.Duration(c.IntN(3)) * time.Minute)
		p.session = nil
	case roll < 8:
		send(pcep.EndOfSync())
	case roll < 12:
		p.session.SetRemoteState(RemoteState(c.IntN(3)), time.Minute)
	case roll < 35 && len(p.held) > 0:
		send(pcep.Report{ID: p.held[at].ID, Kind: p.held[at].Kind, Protocol: p.held[at].Protocol, Remove: true})
		p.held = slices.Delete(p.held, at, at+1)
	case roll < 55 && len(p.held) > 0:
		change := p.held[at]
		p.held[at].Attrs = c.attrs()
		change.Attrs = change.Attrs.Diff(p.held[at].Attrs)
		send(change)
	default:
		key := c.key()
		if !slices.ContainsFunc(p.held, func(r pcep.Report) bool { return r.Key == key }) {
			p.lastID++
			p.held = append(p.held, pcep.Report{
				ID:       p.lastID,
				Kind:     key.Kind(),
				Protocol: key.Protocol(),
				Key:      key,
				Attrs:    c.attrs(),
			})
			send(p.held[len(p.held)-1])
		}
	}
}

func TestTheKeptJoinEqualsOneFromScratch(t *testing.T) {
	for seed := range uint64(40) {
		synctest.Test(t, func(t *testing.T) {
			c := chaos{rand.New(rand.NewPCG(seed, 0))}
			db := New()
			watcher := mirror{nodes: map[int]string{}, links: map[int]string{}}
			db.Watch(watcher.follow)

			var pccs [3]pccSim
			for step := range 400 {
				who := c.IntN(len(pccs))
				pccs[who].step(t, c, db, fmt.Sprint(who))
				time.Sleep(time.Duration(c.IntN(2000)) * time.Millisecond)
				synctest.Wait()
				if c.IntN(3) > 0 {
					continue
				}

				j, release := db.Read()
				got := render(j)
				want := render(fromScratch(db))
				if got != want {
					t.Fatalf("seed %d, step %d: %s", seed, step, firstDifference(got, want))
				}
				watcher.check(t, j)
				release()
			}

			for _, p := range pccs {
				if p.session != nil {
					p.session.Close(time.Minute)
				}
			}
			time.Sleep(time.Hour)
			expectEmpty(t, db)
		})
	}
}

func firstDifference(got, want string) string {
	wanted := strings.Split(want, "\n")
	for i, line := range strings.Split(got, "\n") {
		if i >= len(wanted) || line != wanted[i] {
			return fmt.Sprintf("\n got %s\nwant %s", line, wanted[min(i, len(wanted)-1)])
		}
	}
	return "it is shorter"
}

func expectEmpty(t *testing.T, db *DB) {
	j, release := db.Read()
	defer release()

	left := []int{
		len(db.sources), len(db.store.entries), db.store.held.objects,
		len(j.aliases), len(j.standIns), len(j.withRouterID), len(j.withBaseID), len(j.withName),
		len(j.homes), len(j.interfaces), len(j.mentions), len(j.prefixes),
		len(j.staleLinks), len(j.Nodes) - len(j.freeNodes), len(j.Links) - len(j.freeLinks),
	}
	if slices.Max(left) > 0 {
		t.Errorf("the indexes still hold %v", left)
	}
	if db.store.held != (amount{}) || db.overlap != (amount{}) {
		t.Errorf("the sums are still %v and %v", db.store.held, db.overlap)
	}
}
