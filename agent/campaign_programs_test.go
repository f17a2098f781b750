package agent

import (
	"context"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"sync/atomic"
	"testing/synctest"
	"time"

	"github.com/sirupsen/logrus"

	"github.com/pcc-agent/pcc-agent/collector"
	"github.com/pcc-agent/pcc-agent/internal/agent/fib"
	"github.com/pcc-agent/pcc-agent/internal/netif"
	"github.com/pcc-agent/pcc-agent/internal/pce"
	pceconfig "github.com/pcc-agent/pcc-agent/internal/pce/config"
	"github.com/pcc-agent/pcc-agent/internal/task"
	"github.com/pcc-agent/pcc-agent/linkstate"
	"github.com/pcc-agent/pcc-agent/reporter"
)

// meshRouter is a router with an agent. Its kernel and its files outlive the agent.
type meshRouter struct {
	number     int
	host       *host
	kernel     *fakeKernel
	configFile string
	// runDir holds the agent's state files.
	runDir string
	// edits counts the changes to each [[pce]] table.
	edits [2]int

	// agent is nil while none runs. The rest belongs to that run.
	agent   *agent
	table   *watchedTable
	restart chan os.Signal
	ended   chan error
}

// watchedTable shows the truth what one run of an agent writes.
type watchedTable struct {
	fib.Table
	truth  *truth
	router int
	// killed discards what the agent writes as it ends, which a dead process would not have.
	killed atomic.Bool
}

// List gives a route whose link is down as the kernel's table does.
func (w *watchedTable) List() (map[fib.Key]fib.Route, error) {
	routes, err := w.Table.List()
	w.truth.locked(func() {
		for key, route := range routes {
			if link := w.truth.nextHop(w.router, &route); link != nil && link.down {
				routes[key] = fib.Route{}
			}
		}
	})
	return routes, err
}

func (w *watchedTable) Put(key fib.Key, route fib.Route, replace bool) error {
	if w.killed.Load() {
		return nil
	}
	if err := w.Table.Put(key, route, replace); err != nil {
		return err
	}
	w.truth.written(w.router, key, &route)
	return nil
}

func (w *watchedTable) Delete(key fib.Key) error {
	if w.killed.Load() {
		return nil
	}
	w.truth.written(w.router, key, nil)
	return w.Table.Delete(key)
}

func (c *campaign) newRouter(number int) *meshRouter {
	name := fmt.Sprint("r", number)
	r := &meshRouter{
		number:     number,
		host:       c.management.addHost(name, time.Duration(number)*time.Millisecond),
		kernel:     newFakeKernel(),
		configFile: filepath.Join(c.dir, name+".toml"),
		runDir:     filepath.Join(c.dir, name),
	}
	c.must(os.Mkdir(r.runDir, 0o700))

	r.kernel.setLink(netif.Link{Index: 1, Names: []string{"lo"}, Type: netif.Loopback, Up: true}, true)
	r.kernel.setAddr(1, routerID(number).String()+"/32", true)
	for _, l := range c.truth.linksFrom(number) {
		r.kernel.setLink(ethernet(l.index(), l.interfaceName()), true)
		r.kernel.setAddr(l.index(), l.local.String()+"/31", true)
	}
	return r
}

func (c *campaign) startAgent(r *meshRouter) {
	c.must(os.WriteFile(r.configFile, []byte(c.agentConfig(r)), 0o600))
	r.restart = make(chan os.Signal)
	options := Options{
		ConfigFile: r.configFile,
		Socket:     filepath.Join(r.runDir, "agent.sock"),
		Log:        c.journal.logger(r.host.name),
		Restart:    r.restart,
	}
	config, err := options.load()
	c.must(err)

	table := &watchedTable{Table: r.kernel.routes, truth: c.truth, router: r.number}
	a := newAgent(options, config, r.kernel, func(fib.Owner) (fib.Table, error) { return table, nil })
	a.dial = r.host.dial
	r.agent = a
	r.table = table
	r.host.revive()
	if r.number == feeder {
		c.feed.attach(a.db)
	}

	started := make(chan struct{})
	r.ended = make(chan error, 1)
	go func() { r.ended <- a.run(context.Background(), func(logrus.Fields) { close(started) }) }()
	select {
	case <-started:
	case err := <-r.ended:
		r.agent = nil
		c.t.Fatalf("%s did not start: %v", r.host.name, err)
	}
}

// stopAgent stops an agent as for a restart.
func (c *campaign) stopAgent(r *meshRouter) {
	if r.number == feeder {
		c.feed.detach()
	}
	close(r.restart)
	r.agent = nil
	c.must(<-r.ended)
}

// killAgent stops an agent, and keeps all that it does on its way out from the network, the kernel and the disk.
func (c *campaign) killAgent(r *meshRouter, keepFiles bool) {
	r.host.kill()
	r.table.killed.Store(true)

	entries, err := os.ReadDir(r.runDir)
	c.must(err)
	files := map[string][]byte{}
	for _, entry := range entries {
		path := filepath.Join(r.runDir, entry.Name())
		if content, err := os.ReadFile(path); err == nil && keepFiles {
			files[path] = content
		}
	}

	c.stopAgent(r)

	c.must(os.RemoveAll(r.runDir))
	c.must(os.Mkdir(r.runDir, 0o700))
	for path, content := range files {
		c.must(os.WriteFile(path, content, 0o600))
	}
}

// reloadAgent does nothing to an agent that is down, which reads its config when it starts.
func (c *campaign) reloadAgent(r *meshRouter) {
	if r.agent != nil {
		c.must(os.WriteFile(r.configFile, []byte(c.agentConfig(r)), 0o600))
		c.must(r.agent.reload())
	}
}

// meshPCE is one of the two PCEs, which keep nothing from one run to the next.
type meshPCE struct {
	host *host
	// edits counts the changes to its [server] table.
	edits int

	// server is nil while none runs. The rest belongs to that run.
	server      *pce.Server
	reconfigure func(*pceconfig.Server) error
	stop        func()
}

func (c *campaign) loadPCEConfig(p *meshPCE) *pceconfig.Server {
	file := filepath.Join(c.dir, p.host.name+".toml")
	c.must(os.WriteFile(file, []byte(c.pceConfig(p)), 0o600))
	config, err := pceconfig.LoadServer(file, "")
	c.must(err)
	return config
}

func (c *campaign) startPCE(p *meshPCE) {
	server, err := pce.New(c.loadPCEConfig(p), c.journal.logger(p.host.name))
	c.must(err)
	server.Dial = p.host.dial
	c.truth.locked(func() { c.truth.syncedAt[p.host] = map[int]time.Time{} })
	p.host.revive()

	ctx, cancel := context.WithCancel(context.Background())
	l := p.host.listen()
	serving := task.Go(ctx, func(context.Context) { server.Serve(ctx, l) })

	p.server = server
	p.reconfigure = func(config *pceconfig.Server) error { return server.Reconfigure(ctx, config) }
	p.stop = func() {
		cancel()
		serving.Stop()
		p.server = nil
	}
	synctest.Wait() // Serve has started its dialers, which a reload may then replace.
}

func (c *campaign) reloadPCE(p *meshPCE) {
	if p.server != nil {
		c.must(p.reconfigure(c.loadPCEConfig(p)))
	}
}

// igpFeed plays the BGP-LS collector, as GoBGP cannot run in virtual time. Its caller makes one call at a time.
type igpFeed struct {
	truth *truth
	// db is nil while the feeding agent is down.
	db *reporter.Reporter
	// outages counts the faults that keep the BGP session down.
	outages int
	// sessionAt is when the next BGP session comes up, and loaded counts the objects that it has delivered.
	sessionAt time.Time
	loaded    int
	// complete says that it has delivered them all, at completeAt.
	complete   bool
	completeAt time.Time
	held       map[linkstate.Key]bool
}

const (
	// bgpSetup is how long after its agent, or after an outage, a BGP session comes up.
	bgpSetup = 2 * time.Second
	// feedBatch is how many objects arrive in each step of the campaign.
	feedBatch = 4
)

func (f *igpFeed) attach(db *reporter.Reporter) {
	f.db = db
	f.held = map[linkstate.Key]bool{}
	f.awaitSession()
	db.SetRemoteState(collector.RemoteLoading)
}

func (f *igpFeed) detach() {
	f.db = nil
	f.complete = false
}

func (f *igpFeed) awaitSession() {
	f.sessionAt = time.Now().Add(bgpSetup)
	f.loaded = 0
	f.complete = false
}

// lose ends the BGP session. With graceful restart its objects stay, and otherwise they are withdrawn.
func (f *igpFeed) lose(graceful bool) {
	f.outages++
	f.awaitSession()
	if f.db == nil {
		return
	}

	f.db.SetRemoteState(collector.RemoteLoading)
	if !graceful {
		f.db.Learn(nil, slices.Collect(maps.Keys(f.held)))
		clear(f.held)
		f.db.SetRemoteState(collector.RemotePartial)
	}
}

func (f *igpFeed) regain() {
	f.outages--
	f.awaitSession()
}

// step delivers the next objects of a feed that is loading, or else what has changed.
func (f *igpFeed) step() {
	if f.db == nil || f.outages > 0 || time.Now().Before(f.sessionAt) {
		return
	}

	objects := f.objects()
	if !f.complete {
		f.db.SetRemoteState(collector.RemoteLoading)
		f.loaded += feedBatch
	}
	if !f.complete && f.loaded < len(objects) {
		f.learn(objects[:f.loaded], nil)
		return
	}

	gone := maps.Clone(f.held)
	for _, o := range objects {
		delete(gone, o.Key)
	}
	f.learn(objects, slices.Collect(maps.Keys(gone)))
	f.db.SetRemoteState(collector.RemoteComplete)
	if !f.complete {
		f.complete = true
		f.completeAt = time.Now()
	}
}

// update passes a real change on, unless the feed is down or loading.
func (f *igpFeed) update() {
	if f.complete {
		f.step()
	}
}

func (f *igpFeed) learn(objects []linkstate.Object, withdrawn []linkstate.Key) {
	for _, o := range objects {
		f.held[o.Key] = true
	}
	for _, key := range withdrawn {
		delete(f.held, key)
	}
	f.db.Learn(objects, withdrawn)
}

// objects returns what the IGP holds. It has labels only for the routers without an agent.
func (f *igpFeed) objects() []linkstate.Object {
	const none linkstate.TLVs = ""
	descriptors := func(router int) linkstate.TLVs { return none.WithAddr(linkstate.RouterID, 0, routerID(router)) }

	f.truth.mu.Lock()
	defer f.truth.mu.Unlock()

	var objects []linkstate.Object
	for router := 1; router <= routerCount; router++ {
		links := slices.DeleteFunc(f.truth.linksFrom(router), func(l *meshLink) bool { return !l.isInIGP() })
		if len(links) == 0 {
			continue
		}

		id := linkstate.Identity{Kind: linkstate.Node, Protocol: linkstate.OSPFv2, Local: descriptors(router)}
		attrs := none.WithAddr(linkstate.LocalRouterV4, 0, routerID(router))
		objects = append(objects, linkstate.Object{Key: id.Key(), Attrs: attrs})

		for _, l := range slices.DeleteFunc(links, func(l *meshLink) bool { return l.down }) {
			id.Kind = linkstate.Link
			id.Remote = descriptors(l.to)
			id.Descriptors = none.
				WithAddr(linkstate.InterfaceV4, 0, l.local).
				WithAddr(linkstate.NeighborV4, 0, l.reverse.local)
			objects = append(objects, linkstate.Object{Key: id.Key(), Attrs: igpAttributes(l)})
		}
	}
	return objects
}

func igpAttributes(l *meshLink) linkstate.TLVs {
	const priorities = 8
	attrs := linkstate.TLVs("").WithUints(linkstate.TEMetric, uint32(l.metric))
	if l.from <= agentCount {
		return attrs
	}

	rate := linkstate.Bandwidth(l.rate) * megabit
	return attrs.
		WithBandwidths(linkstate.MaxBandwidth, rate).
		WithBandwidths(linkstate.ReservableBandwidth, rate).
		WithBandwidths(linkstate.UnreservedBandwidth, slices.Repeat([]linkstate.Bandwidth{rate}, priorities)...).
		WithAdjacencyLabel(l.label)
}
