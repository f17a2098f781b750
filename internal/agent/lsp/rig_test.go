package lsp

import (
	"context"
	"fmt"
	"net/netip"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/pcc-agent/pcc-agent/internal/agent/fib"
	"github.com/pcc-agent/pcc-agent/internal/agent/protect"
	"github.com/pcc-agent/pcc-agent/internal/events"
	"github.com/pcc-agent/pcc-agent/internal/task"
	"github.com/pcc-agent/pcc-agent/internal/test/fibtest"
	"github.com/pcc-agent/pcc-agent/internal/test/testenv"
	"github.com/pcc-agent/pcc-agent/pcep"
)

const intentTLV pcep.TLVType = 65533

var (
	self     = netip.MustParseAddr("192.0.2.1")
	r4       = netip.MustParseAddr("192.0.2.4")
	r5       = netip.MustParseAddr("192.0.2.5")
	neighbor = netip.MustParseAddr("10.0.0.1")
)

// rig is a router whose kernel and state file outlast its manager. It runs on virtual time.
type rig struct {
	*Manager
	t       *testing.T
	kernel  *fibtest.Table
	config  Settings
	running *task.Task
	// label is that of the adjacency to neighbor.
	label uint32
	// relabel stands for the kernel collector.
	relabel atomic.Pointer[func(link int)]
	// newProber, if set, gives each run its prober.
	newProber func() *protect.Prober
}

func withRig(t *testing.T, test func(r *rig)) {
	synctest.Test(t, func(t *testing.T) {
		test(&rig{t: t, kernel: fibtest.New(), config: Settings{
			UsesRoutes: true, AcceptInitiated: true, MSD: 16, MaxInitiated: 20_000,
			AdjacencyLabels: true, FirstLabel: 100, LabelCount: 100,
			RedelegationTimeout: time.Second, StateTimeout: time.Minute,
			StateFile: filepath.Join(t.TempDir(), "lsps"), Namespace: "first",
			Requests: RequestSettings{Timeout: 10 * time.Second, Reoptimize: time.Minute, MaxPending: 16},
		}})
	})
}

func (r *rig) must(err error) {
	r.t.Helper()
	if err != nil {
		r.t.Fatal(err)
	}
}

func (r *rig) open() {
	r.Manager = New(func(fib.Owner) (fib.Table, error) { return r.kernel, nil }, testenv.Quiet().WithField("", ""))
	r.Events = new(events.History)
	if r.newProber != nil {
		r.Prober = r.newProber()
	}
	r.relabel.Store(new(func(int) {}))
	r.Relabel = func(link int) { (*r.relabel.Load())(link) }
	r.must(r.Start(r.t.Context(), r.config))
}

func (r *rig) start(definitions ...Definition) {
	r.open()
	r.reload(definitions...)
	r.running = task.Go(r.t.Context(), r.Run)
	r.t.Cleanup(r.running.Stop)
}

func (r *rig) reload(definitions ...Definition) {
	r.must(r.Start(r.t.Context(), r.config))
	r.label = r.Label(1, "eth0", []netip.Addr{neighbor})[0]
	r.Configure(slices.Clone(definitions), func(bool) netip.Addr { return self })
}

func (r *rig) stop(how Stop) {
	r.Freeze()
	r.running.Stop()
	r.Close(how)
}

// kill ends the manager with no last write.
func (r *rig) kill() {
	r.running.Stop()
	r.watcher.Stop()
}

func (r *rig) pass(d time.Duration) {
	time.Sleep(d)
	synctest.Wait()
}

// expectRoutes compares the prefix routes, as their addresses and what they push.
func (r *rig) expectRoutes(want string) {
	r.t.Helper()
	routes, _ := r.kernel.List()
	var got []string
	for key, route := range routes {
		switch {
		case key.IsLabel():
		case route.SIDs != nil:
			got = append(got, fmt.Sprint(key.Prefix.Addr(), route.SIDs))
		default:
			got = append(got, fmt.Sprint(key.Prefix.Addr(), route.Labels))
		}
	}
	slices.Sort(got)
	if strings.Join(got, "; ") != want {
		r.t.Fatalf("got routes %q, want %q", got, want)
	}
}

// withoutWrites fails if f writes to the kernel.
func (r *rig) withoutWrites(f func()) {
	r.t.Helper()
	before := r.kernel.Writes()
	f()
	synctest.Wait()
	if n := r.kernel.Writes() - before; n != 0 {
		r.t.Fatalf("%d writes to the kernel", n)
	}
}

func delegatedLSP(name string, to netip.Addr) Definition {
	return Definition{
		Name: name, Endpoint: to, Color: 1, Preference: 200, Setup: pcep.SetupSRMPLS,
		Steer: []netip.Prefix{netip.PrefixFrom(to, to.BitLen())}, NextHop: neighbor, Delegate: true,
	}
}

func staticLSP(name string, to netip.Addr, label uint32) Definition {
	d := delegatedLSP(name, to)
	d.Preference = 50
	d.Delegate = false
	d.Segments = []pcep.Segment{{Setup: pcep.SetupSRMPLS, Label: label}}
	return d
}

// fakePCE records what it is sent.
type fakePCE struct {
	*Peer
	r *rig
	// reading is closed while the PCE reads.
	reading chan struct{}

	mu      sync.Mutex
	reports []pcep.State
	// queued is what a session's send queue would hold, and mostQueued its peak.
	queued, mostQueued int
}

func (r *rig) connect(name string, options ...func(*fakePCE, *Session)) *fakePCE {
	p := &fakePCE{r: r, reading: make(chan struct{})}
	close(p.reading)
	session := Session{
		Name: name, Intent: intentTLV, Send: p.take, Flush: p.flush,
		Source: func(bool) netip.Addr { return self },
		Negotiated: pcep.Stateful{
			Flags: pcep.CanUpdate | pcep.CanInitiate, ListsPolicy: true,
			Setups: []pcep.SetupType{pcep.SetupSRMPLS, pcep.SetupSRv6},
		},
	}
	for _, option := range options {
		option(p, &session)
	}

	p.Peer = r.Attach(session)
	go p.Run(r.t.Context())
	return p
}

func withoutIntent(_ *fakePCE, s *Session) { s.Intent = 0 }
func withoutSRv6(_ *fakePCE, s *Session)   { s.Negotiated.Setups = s.Negotiated.Setups[:1] }
func notReading(p *fakePCE, _ *Session)    { p.reading = make(chan struct{}) }

func (p *fakePCE) take(m pcep.Message) {
	encoded, err := m.MarshalBinary()
	states, parseErr := pcep.ParseStates(m)
	if err != nil || parseErr != nil {
		p.r.t.Errorf("a bad report: %v, %v", err, parseErr)
	}

	p.mu.Lock()
	defer p.mu.Unlock()
	p.reports = append(p.reports, states...)
	p.queued += len(encoded)
	p.mostQueued = max(p.mostQueued, p.queued)
}

func (p *fakePCE) flush() error {
	select {
	case <-p.reading:
	case <-p.r.t.Context().Done():
		return context.Canceled
	}

	p.mu.Lock()
	defer p.mu.Unlock()
	p.queued = 0
	return nil
}

// heard returns the reports since the last call.
func (p *fakePCE) heard() []pcep.State {
	synctest.Wait()
	p.mu.Lock()
	defer p.mu.Unlock()

	reports := p.reports
	p.reports = nil
	return reports
}

// expect compares the reports since the last call, without the end marker and the adjacency's label.
func (p *fakePCE) expect(want string) {
	p.r.t.Helper()
	var got []string
	for _, s := range p.heard() {
		if s.LSP.ID == 0 {
			continue
		}
		segments, _ := pcep.Segments(s.ERO.Hops, pcep.ClassERO)
		text := fmt.Sprint(s.LSP.Name, " ", s.LSP.Operation, " ", segments)
		text = strings.Replace(text, fmt.Sprint("[", p.r.label), "[adj", 1)
		if s.LSP.Delegate {
			text += " D"
		}
		if s.LSP.Remove {
			text += " R"
		}
		if intent, has := s.LSP.TLVs.Get(intentTLV); has {
			text += " " + string(intent)
		}
		if s.Rate() > 0 {
			text += fmt.Sprint(" ", float32(s.Rate()))
		}
		got = append(got, text)
	}
	if strings.Join(got, "; ") != want {
		p.r.t.Fatalf("%s got %q, want %q", p.Name, got, want)
	}
}

// request is a PCUpd or a PCInitiate in the making.
type request struct{ pcep.State }

func path(labels ...uint32) request {
	return request{pcep.State{
		SRP: &pcep.SRP{ID: 7, Setup: pcep.SetupSRMPLS},
		LSP: &pcep.LSP{Delegate: true, Admin: true},
		ERO: testenv.Labels(labels...),
	}}
}

func (q request) intent(value string) request {
	q.LSP.TLVs = pcep.TLVs{{Type: intentTLV, Value: []byte(value)}}
	return q
}

func (q request) bandwidth() request {
	q.Bandwidth = &pcep.Bandwidth{Rate: 500}
	return q
}

func (p *fakePCE) update(id uint32, q request) {
	p.r.t.Helper()
	q.LSP.ID = id
	p.r.must(p.Receive(q.Message(pcep.MsgUpdate)))
}

func (p *fakePCE) giveBack(id uint32) {
	q := path()
	q.LSP.Delegate = false
	p.update(id, q)
}

func (p *fakePCE) initiate(name string, to netip.Addr, q request) {
	p.r.t.Helper()
	q.LSP.Name = name
	q.Color = 5
	q.Endpoints = &pcep.Endpoints{Source: self, Destination: to}
	p.r.must(p.Receive(q.Message(pcep.MsgInitiate)))
}
