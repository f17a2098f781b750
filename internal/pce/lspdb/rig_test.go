package lspdb_test

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/pcc-agent/pcc-agent/internal/events"
	"github.com/pcc-agent/pcc-agent/internal/pce/compute"
	"github.com/pcc-agent/pcc-agent/internal/pce/lspdb"
	"github.com/pcc-agent/pcc-agent/internal/pce/present"
	"github.com/pcc-agent/pcc-agent/internal/pce/ted"
	"github.com/pcc-agent/pcc-agent/internal/test/pcetest"
	"github.com/pcc-agent/pcc-agent/internal/test/testenv"
	"github.com/pcc-agent/pcc-agent/internal/view"
	"github.com/pcc-agent/pcc-agent/linkstate"
	"github.com/pcc-agent/pcc-agent/pcep"
)

const (
	staleTime = 2 * time.Minute
	hold      = 25 * time.Second
	// long is longer than any timer of the PCE's.
	long = time.Hour
)

// rig is a PCE's databases in virtual time, with no sessions around them.
type rig struct {
	*testing.T
	ted      *ted.DB
	db       *lspdb.DB
	events   events.History
	settings atomic.Pointer[lspdb.Settings]
}

func run(t *testing.T, test func(*rig)) {
	synctest.Test(t, func(t *testing.T) { test(newRig(t)) })
}

// newRig starts a PCE. A second one in the same test stands for a restart.
func newRig(t *testing.T, declared ...lspdb.AddRequest) *rig {
	r := &rig{T: t, ted: ted.New()}

	r.db = lspdb.New(testenv.Quiet(), r.settings.Load, compute.NewNetwork(r.ted))
	r.db.SetHistory(&r.events)
	r.ted.SetHistory(&r.events)
	go r.ted.RecordLinks(t.Context())

	r.declare(declared...)
	go r.db.Run(t.Context(), r.ted.Changed())
	return r
}

func (r *rig) declare(declared ...lspdb.AddRequest) {
	r.settings.Store(&lspdb.Settings{
		MaxPerPCC:  30_000,
		Hold:       hold,
		StickyTime: time.Minute,
		Policy:     &compute.Policy{AllowUtilization: true, WorkLimit: 1e6},
		Declared:   declared,
	})
	r.db.Reconfigured()
}

// square has two ways from r1 to r4: by r2 with the labels 112 and 124, and at twice the cost by r3.
func square(m pcetest.Mesh) []linkstate.Object {
	return slices.Concat(m.Nodes(1, 2, 3, 4), m.Link(1, 2, 10), m.Link(2, 4, 10), m.Link(1, 3, 20), m.Link(3, 4, 20))
}

func without(objects []linkstate.Object, gone ...linkstate.Object) []linkstate.Object {
	return slices.DeleteFunc(slices.Clone(objects), func(o linkstate.Object) bool {
		return slices.ContainsFunc(gone, func(g linkstate.Object) bool { return g.Key == o.Key })
	})
}

// ownedBy returns what one router's agent reports of some objects.
func ownedBy(node int, objects []linkstate.Object) []linkstate.Object {
	return slices.DeleteFunc(slices.Clone(objects), func(o linkstate.Object) bool {
		return o.Key.Identity().Local.Addr(linkstate.RouterID) != pcetest.RouterID(node)
	})
}

func (r *rig) feed(name string, objects []linkstate.Object) *pcetest.Feeder {
	return pcetest.NewFeeder(r.T, r.ted, name).Report(objects...).EndSync()
}

// agents syncs an agent on each of r1 to r4, and returns them by their number.
func (r *rig) agents(objects []linkstate.Object) [5]*pcetest.Feeder {
	var all [5]*pcetest.Feeder
	for n := 1; n <= 4; n++ {
		all[n] = r.feed(fmt.Sprint("r", n), ownedBy(n, objects))
	}
	return all
}

func (r *rig) rows() view.LSPs {
	synctest.Wait()
	return present.LSPs(r.db)
}

func (r *rig) row(name string) view.LSP {
	r.Helper()
	for _, row := range r.rows() {
		if row.Name == name {
			return row
		}
	}
	r.Fatalf("no LSP %q in %+v", name, r.rows())
	return view.LSP{}
}

// command runs something that waits for a PCC, and returns what waits for its outcome.
func (r *rig) command(f func() error) func() error {
	done := make(chan error, 1)
	go func() { done <- f() }()
	return func() error { return <-done }
}

func (r *rig) update(name string, path lspdb.PathRequest) func() error {
	return r.command(func() error {
		request := lspdb.UpdateRequest{Key: lspdb.Key{PCC: "r1", Name: name}, PathRequest: path}
		_, err := r.db.Update(r.Context(), request)
		return err
	})
}

func (r *rig) must(err error) {
	r.Helper()
	if err != nil {
		r.Fatal(err)
	}
}

// pcc plays a head end.
type pcc struct {
	*lspdb.PCC
	r *rig

	mu    sync.Mutex
	inbox []pcep.Message
}

// What a PCC can do, as flags for open.
type ability int

const (
	// plain is like FRR's pathd: no SR Policy association, and no intent TLV.
	plain ability = iota
	// agent is like our own.
	agent
)

func (r *rig) open(name string, can ability) *pcc {
	p := &pcc{r: r}
	p.PCC = r.db.OpenPCC(lspdb.Negotiated{
		Name:     name,
		Identity: name,
		Local:    pcetest.RouterID(99),
		Dialect:  pcep.DefaultDialect(),
		Stateful: pcep.Stateful{
			Enabled:     true,
			Flags:       pcep.CanUpdate | pcep.CanInitiate,
			Setups:      []pcep.SetupType{pcep.SetupRSVP, pcep.SetupSRMPLS},
			MSD:         8,
			ListsPolicy: can == agent,
			Disjoint:    can == agent,
		},
		KeepsIntent: can == agent,
		TakesMTU:    can == agent,
		TakesReason: can == agent,
		IsAgent:     can == agent,
		Send: func(m pcep.Message) {
			p.mu.Lock()
			defer p.mu.Unlock()
			p.inbox = append(p.inbox, m)
		},
	})
	return p
}

// connect opens a session and syncs these LSPs.
func (r *rig) connect(name string, can ability, states ...pcep.State) *pcc {
	r.Helper()
	p := r.open(name, can)
	p.report(states...)
	p.report(pcep.State{LSP: &pcep.LSP{}, ERO: &pcep.Route{}})
	return p
}

// report lets the PCE finish first. A review that has begun would judge the reports by the topology as it was then.
func (p *pcc) report(states ...pcep.State) {
	p.r.Helper()
	synctest.Wait()
	for _, s := range states {
		p.r.must(p.Receive(s.Message(pcep.MsgReport)))
	}
}

// expect checks all that the PCE has sent since the last call, such as "update a [112 124]".
func (p *pcc) expect(want ...string) []pcep.State {
	p.r.Helper()
	states := p.take()

	var got []string
	for _, s := range states {
		verb := "update"
		switch {
		case s.SRP.Remove:
			verb = "remove"
		case s.Endpoints != nil || s.ERO == nil:
			verb = "initiate"
		}
		got = append(got, fmt.Sprint(verb, " ", cmp.Or(s.LSP.Name, "-"), " ", events.NewRoute(&s).Segments))
	}

	if !slices.Equal(got, want) {
		p.r.Fatalf("the PCE sent %q, want %q\n%s", got, want, present.LSPs(p.r.db).Text())
	}
	return states
}

// take returns all that the PCE has sent since the last call.
func (p *pcc) take() []pcep.State {
	p.r.Helper()
	synctest.Wait()
	p.mu.Lock()
	defer p.mu.Unlock()

	var states []pcep.State
	for _, m := range p.inbox {
		parsed, err := pcep.ParseStates(m)
		p.r.must(err)
		states = append(states, parsed...)
	}
	p.inbox = nil
	return states
}

// quiet checks that the PCE sends nothing for some time.
func (p *pcc) quiet(d time.Duration) {
	p.r.Helper()
	time.Sleep(d)
	p.expect()
}

// obey expects one request for an LSP, takes it as our agent would, and returns the LSP's new report.
func (p *pcc) obey(s pcep.State, want string) pcep.State {
	p.r.Helper()
	return p.answer(s, p.expect(want)[0], pcep.Up)
}

func (p *pcc) answer(s, asked pcep.State, operation pcep.Operation) pcep.State {
	p.r.Helper()
	s.LSP = new(*s.LSP)
	s.SRP = asked.SRP
	s.ERO = cmp.Or(asked.ERO, s.ERO)
	s.LSP.TLVs = asked.LSP.TLVs
	s.LSP.Remove = asked.SRP.Remove
	s.LSP.Operation = pcep.Down
	if len(s.Hops()) > 0 {
		s.LSP.Operation = operation
	}

	if s.LSP.Create && p.IsAgent && asked.ERO != nil {
		s.Attributes = asked.Attributes
		s.Policy = asked.Policy
		s.Disjoint = asked.DisjointAfter(s.Disjoint)
		s.LeftGroups = asked.LeftGroups
	}
	s.Bandwidth = cmp.Or(asked.Bandwidth, s.Bandwidth)

	p.report(s)
	s.SRP = &pcep.SRP{Setup: s.SRP.Setup}
	return s
}

// lsp is the report of a delegated LSP from r1 to r4. It is up if it has a path.
func lsp(name string, rate linkstate.Bandwidth, labels ...uint32) pcep.State {
	s := pcep.State{
		SRP: &pcep.SRP{Setup: pcep.SetupSRMPLS},
		ERO: testenv.Labels(labels...),
		LSP: &pcep.LSP{
			ID:       uint32(name[0]),
			Name:     name,
			Delegate: true,
			Admin:    true,
			Source:   pcetest.RouterID(1),
			Endpoint: pcetest.RouterID(4),
		},
	}
	if rate > 0 {
		s.Bandwidth = &pcep.Bandwidth{Rate: rate}
	}
	if len(labels) > 0 {
		s.LSP.Operation = pcep.Up
	}
	return s
}

func with(s pcep.State, change func(*pcep.State)) pcep.State {
	s.LSP = new(*s.LSP)
	change(&s)
	return s
}

func createdA() pcep.State {
	return with(lsp("a", 0), func(s *pcep.State) { s.LSP.Create = true })
}

func segments(labels ...uint32) []pcep.Segment {
	list, _ := pcep.Segments(testenv.Labels(labels...).Hops, pcep.ClassERO)
	return list
}

func (r *rig) expectConstraints(name, want string) {
	r.Helper()
	if got := strings.Join(r.row(name).Constraints, "; "); got != want {
		r.Errorf("the constraints are %q, want %q", got, want)
	}
}
