package lspdb_test

import (
	"fmt"
	"math/rand/v2"
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/pcc-agent/pcc-agent/internal/events"
	"github.com/pcc-agent/pcc-agent/internal/pce/compute"
	"github.com/pcc-agent/pcc-agent/internal/pce/lspdb"
	"github.com/pcc-agent/pcc-agent/internal/pce/ted"
	"github.com/pcc-agent/pcc-agent/internal/sock"
	"github.com/pcc-agent/pcc-agent/internal/test/pcetest"
	"github.com/pcc-agent/pcc-agent/internal/test/testenv"
	"github.com/pcc-agent/pcc-agent/linkstate"
	"github.com/pcc-agent/pcc-agent/pcep"
)

// world is a random IS-IS network, a PCE's databases, and head ends that do as they are told. Nothing happens in
// it but in settle, on the caller's goroutine.
type world struct {
	testing.TB
	*rand.Rand
	ted     *ted.DB
	network *compute.Network
	db      *lspdb.DB
	policy  *compute.Policy
	feeder  *pcetest.Feeder

	nodes int
	// others holds the nodes and prefixes.
	others []linkstate.Object
	wires  []*wire
	msd    int
	heads  map[int]*headEnd
	inbox  []sentTo
}

// wire is a link between two routers. Its adjacency labels are firstLabel plus twice its number, and the next.
type wire struct {
	number     int
	ends       [2]int
	igp, te    uint32
	capacity   linkstate.Bandwidth
	load       linkstate.Bandwidth
	isLabeled  bool
	isReported [2]bool
}

const firstLabel = 100_000

type headEnd struct {
	*lspdb.PCC
	lsps map[uint32]pcep.State
}

type sentTo struct {
	to      *headEnd
	message pcep.Message
}

func newWorld(t testing.TB, seed uint64, hold time.Duration) *world {
	w := &world{TB: t, Rand: rand.New(rand.NewPCG(seed, 0)), ted: ted.New(), msd: 32, heads: map[int]*headEnd{}}
	w.policy = &compute.Policy{AllowUtilization: true, WorkLimit: 1e7}
	settings := &lspdb.Settings{MaxPerPCC: 30_000, Hold: hold, Policy: w.policy}
	w.network = compute.NewNetwork(w.ted)
	w.db = lspdb.New(testenv.Quiet(), func() *lspdb.Settings { return settings }, w.network)
	w.db.SetHistory(new(events.History))
	return w
}

func isisIdentity(kind linkstate.Kind, node int) linkstate.Identity {
	local := linkstate.TLVs("").With(linkstate.RouterID, fmt.Sprintf("%06d", node))
	return linkstate.Identity{Kind: kind, Protocol: linkstate.ISISLevel2, Local: local}
}

func prefixAt(node int, prefix netip.Prefix, attrs linkstate.TLVs) linkstate.Object {
	id := isisIdentity(linkstate.PrefixV4, node)
	id.Descriptors = id.Descriptors.WithPrefix(prefix)
	return linkstate.Object{Key: id.Key(), Attrs: attrs}
}

// addNode adds the next router, with its number as its node SID's index.
func (w *world) addNode() int {
	w.nodes++
	srgb := string(testenv.Hex("0000 004000 04890003 003e80"))
	attrs := linkstate.TLVs("").WithAddr(linkstate.LocalRouterV4, 0, pcetest.RouterID(w.nodes))

	const nodeFlag = 0x40000000
	router := linkstate.Object{
		Key:   isisIdentity(linkstate.Node, w.nodes).Key(),
		Attrs: attrs.With(linkstate.SRCapabilities, srgb),
	}
	nodeSID := pcetest.Attr(linkstate.PrefixSID, nodeFlag, uint32(w.nodes))
	w.others = append(w.others, router, prefixAt(w.nodes, sock.Host(pcetest.RouterID(w.nodes)), nodeSID))
	return w.nodes
}

func (w *world) addWire(a, b int, metric uint32) *wire {
	l := &wire{number: len(w.wires), ends: [2]int{a, b}, igp: metric, te: metric, capacity: 100e9, isLabeled: true}
	l.isReported = [2]bool{true, true}
	w.wires = append(w.wires, l)
	return l
}

// addMesh makes a ring of routers, each with one more link to any other.
func (w *world) addMesh(nodes, metrics int) {
	for range nodes {
		w.addNode()
	}
	for n := 1; n <= nodes; n++ {
		w.addWire(n, n%nodes+1, 1+uint32(w.IntN(metrics)))
		w.addWire(n, (n+w.IntN(nodes-1))%nodes+1, 1+uint32(w.IntN(metrics)))
	}
}

func (l *wire) half(side int) linkstate.Object {
	id := isisIdentity(linkstate.Link, l.ends[side])
	id.Remote = isisIdentity(linkstate.Node, l.ends[1-side]).Local
	id.Descriptors = id.Descriptors.
		WithAddr(linkstate.InterfaceV4, 0, pcetest.Interface(l.number, side)).
		WithAddr(linkstate.NeighborV4, 0, pcetest.Interface(l.number, 1-side))

	attrs := pcetest.Load(l.capacity, min(l.load, l.capacity))
	attrs = attrs.WithUints(linkstate.TEMetric, l.te).WithUints(linkstate.IGPMetric, l.igp)
	if l.isLabeled {
		attrs = attrs.WithAdjacencyLabel(uint32(firstLabel + 2*l.number + side))
	}
	return linkstate.Object{Key: id.Key(), Attrs: attrs}
}

func (l *wire) halves() (reported []linkstate.Object) {
	for side, isReported := range l.isReported {
		if isReported {
			reported = append(reported, l.half(side))
		}
	}
	return reported
}

// feed opens the feeder's session and syncs the network as it is.
func (w *world) feed() {
	w.feeder = pcetest.NewFeederOf(w.TB, w.ted, "feed", 1_000_000).Report(w.others...)
	for _, l := range w.wires {
		w.feeder.Report(l.halves()...)
	}
	w.feeder.EndSync()
}

func (w *world) cut(l *wire, sides ...int) {
	for _, side := range sides {
		if l.isReported[side] {
			l.isReported[side] = false
			w.feeder.Remove(l.half(side))
		}
	}
}

func (w *world) mend(l *wire) {
	l.isReported = [2]bool{true, true}
	w.feeder.Report(l.halves()...)
}

// connect opens a head end's session, and syncs the LSPs that it has.
func (w *world) connect(node int) *headEnd {
	if w.heads[node] == nil {
		w.heads[node] = &headEnd{lsps: map[uint32]pcep.State{}}
	}
	h := w.heads[node]

	h.PCC = w.db.OpenPCC(lspdb.Negotiated{
		Name:    pcetest.RouterID(node).String(),
		Address: pcetest.RouterID(node),
		Dialect: pcep.DefaultDialect(),
		Stateful: pcep.Stateful{
			Enabled: true,
			Flags:   pcep.CanUpdate,
			Setups:  []pcep.SetupType{pcep.SetupSRMPLS},
			MSD:     w.msd,
		},
		Send: func(m pcep.Message) { w.inbox = append(w.inbox, sentTo{to: h, message: m}) },
	})
	for _, s := range h.lsps {
		w.report(h, s)
	}
	w.report(h, pcep.State{LSP: &pcep.LSP{}, ERO: &pcep.Route{}})
	return h
}

func (w *world) report(h *headEnd, s pcep.State) {
	if err := h.Receive(s.Message(pcep.MsgReport)); err != nil {
		w.Fatal(err)
	}
}

// delegate reports a new LSP that has no path.
func (w *world) delegate(id uint32, from, to int, constraints pcep.Attributes) {
	h := w.heads[from]
	if h == nil {
		h = w.connect(from)
	}

	h.lsps[id] = pcep.State{
		SRP: &pcep.SRP{Setup: pcep.SetupSRMPLS},
		ERO: &pcep.Route{},
		LSP: &pcep.LSP{
			ID:       id,
			Name:     fmt.Sprint("lsp", id),
			Delegate: true,
			Admin:    true,
			Source:   pcetest.RouterID(from),
			Endpoint: pcetest.RouterID(to),
		},
		Attributes: constraints,
	}
	w.report(h, h.lsps[id])
}

// answer takes every update that was sent, and returns the names of their LSPs in order.
func (w *world) answer() (names []string) {
	inbox := w.inbox
	w.inbox = nil

	for _, r := range inbox {
		if isCannotJoin(r.message) {
			continue
		}

		updates, err := pcep.ParseStates(r.message)
		if err != nil {
			w.Fatal(err)
		}

		s := r.to.lsps[updates[0].LSP.ID]
		s.LSP = new(*s.LSP)
		s.ERO = updates[0].ERO
		s.LSP.Operation = pcep.Down
		if len(s.Hops()) > 0 {
			s.LSP.Operation = pcep.Up
		}
		r.to.lsps[s.LSP.ID] = s

		s.SRP = updates[0].SRP
		w.report(r.to, s)
		names = append(names, s.LSP.Name)
	}
	return names
}

// isCannotJoin says that a message is the PCErr for a strict member with no disjoint path, which needs no answer.
func isCannotJoin(m pcep.Message) bool {
	if m.Type != pcep.MsgError {
		return false
	}
	refusals, _ := pcep.ParseErrors(m)
	return len(refusals) == 1 && refusals[0].Code == pcep.ErrCannotJoin
}

// settle lets the PCE work until it sends no more, and returns the names of the LSPs that it updated.
func (w *world) settle() (names []string) {
	for rounds := 0; ; rounds++ {
		w.db.Work(w.TB)
		if len(w.inbox) == 0 {
			return names
		}
		if rounds > 1000 {
			w.Fatalf("the PCE does not come to rest: %v", names[len(names)-10:])
		}
		names = append(names, w.answer()...)
	}
}

// users counts, for each wire, the LSPs that have one of its adjacency labels.
func (w *world) users() []int {
	counts := make([]int, len(w.wires))
	for _, h := range w.heads {
		for _, s := range h.lsps {
			segments, _ := pcep.Segments(s.Hops(), pcep.ClassERO)
			for _, segment := range segments {
				if segment.Label >= firstLabel {
					counts[(segment.Label-firstLabel)/2]++
				}
			}
		}
	}
	return counts
}

// wireWith returns the wire whose number of LSPs is nearest to a count.
func (w *world) wireWith(count int) (*wire, int) {
	users := w.users()
	distance := func(n int) int { return max(n-count, count-n) }
	nearest := slices.MinFunc(w.wires, func(a, b *wire) int {
		return distance(users[a.number]) - distance(users[b.number])
	})
	return nearest, users[nearest.number]
}

// pair returns two routers out of the first so many.
func (w *world) pair(nodes int) (from, to int) {
	from = 1 + w.IntN(nodes)
	return from, (from+w.IntN(nodes-1))%nodes + 1
}

func bandwidth(rate linkstate.Bandwidth) pcep.Attributes {
	return pcep.Attributes{Bandwidth: &pcep.Bandwidth{Rate: rate}}
}
