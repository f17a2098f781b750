package e2e

import (
	"fmt"
	"maps"
	"net"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/pcc-agent/pcc-agent/internal/admin"
	"github.com/pcc-agent/pcc-agent/internal/events"
	"github.com/pcc-agent/pcc-agent/internal/test/bgptest"
	"github.com/pcc-agent/pcc-agent/internal/test/lab"
	"github.com/pcc-agent/pcc-agent/internal/view"
	"github.com/pcc-agent/pcc-agent/pcep"
)

// ringWay is one of the two ways from the head end to the tail end, link by link.
type ringWay [3]span

var (
	upperWay = ringWay{{1, 2}, {2, 4}, {4, 6}}
	lowerWay = ringWay{{1, 3}, {3, 5}, {5, 6}}
)

// The links of a way, by who can tell that they are cut.
const (
	betweenAgents = iota
	betweenAgentAndIGP
	withinIGP
)

func (w ringWay) other() ringWay {
	if w == upperWay {
		return lowerWay
	}
	return upperWay
}

func (w ringWay) nodes() []string {
	nodes := []string{routerName(w[0].near)}
	for _, link := range w {
		nodes = append(nodes, routerName(link.far))
	}
	return nodes
}

const (
	ringRouters = 6
	ringAgents  = 3
	pcepPort    = 4189
)

// ringLSPs gives the address that each LSP takes packets to.
var ringLSPs = map[string]string{"configured": "198.51.100.1", "static": "198.51.100.2", "initiated": "192.0.2.6"}

// computedLSPs are those that a PCE controls.
var computedLSPs = []string{"configured", "initiated"}

// ring is a network with three LSPs from r1 to r6, and no other route between the two:
//
//	   r2 ── r4
//	 ╱          ╲
//	r1           r6
//	 ╲          ╱
//	   r3 ── r5
//
// r1, r2 and r3 have agents, and only LLDP tells who is at the far end of the links between them. The
// other routers are known only from the BGP-LS that r3 is fed. Two PCEs, east and west, are peers.
type ring struct {
	*lab.Lab
	routers                  map[int]*lab.Host
	headEnd, transit, feeder *lab.Process
	east, west               *lab.Process
	igp                      playedIGP

	// moreTables has more config for an agent, by its router's number.
	moreTables map[int]string
	// moreLSPs says of each LSP besides ringLSPs whether a PCE shows it as settled. A cut may move or end these.
	moreLSPs map[string]func(view.LSP) bool
	// moreChecks must pass too for the ring to have converged, and afterCut, if set, runs when a link is up again.
	moreChecks []func() error
	afterCut   func()

	// way is where the computed LSPs should be. The static one keeps to the upper way.
	way ringWay

	flows    map[string]*lab.Flow
	watchers []*lab.RouteWatcher
	tap      *lab.Tap
	// paths holds the segments of the LSPs as last seen, and names their names, by PLSP-ID.
	paths map[uint32][]string
	names map[uint32]string
	// sent, lost and updates count the packets that had to arrive, those that did not, and the PCUpds.
	sent, lost, updates int
}

func (r *ring) agents() []*lab.Process { return []*lab.Process{r.headEnd, r.transit, r.feeder} }

func (r *ring) pces() []*lab.Process { return []*lab.Process{r.east, r.west} }

// Every timer that could repair an LSP, or clear up after a fault, is longer than the test. The dead
// timer is shorter than the partition.
const (
	sessionTimers = "keepalive = '1s'\ndead_timer = '6s'\n"
	ringPCETables = "lsps.hold = '1h'\nlsps.sticky_time = '1h'\n" +
		"[server]\nlisten = ':4189'\nstale_time = '1h'\n" + sessionTimers
	ringAgentTables = sendLLDP + `interfaces.exclude = ['mgmt0']
interfaces.lldp_interval = '1h'
utilization.enabled = false
damping.enabled = false
sr.adjacency_labels = true
sr.state_timeout = '1h'
`
)

// newRing returns the wired routers, on which nothing runs yet.
func newRing(t *testing.T) *ring {
	r := &ring{Lab: newLab(t), routers: map[int]*lab.Host{}, flows: map[string]*lab.Flow{}, way: upperWay}
	r.wireRouters()
	return r
}

// bringUp returns once all is up and packets flow.
func (r *ring) bringUp() {
	r.tap = r.routers[1].Tap(pcepPort)
	r.startPrograms()
	r.loadIGP(withGracefulRestart)
	lab.Wait(r, "the topology", r.checkTopology)

	r.expectNoRoutes()
	r.addLSPs()
	r.converge()

	for name, address := range ringLSPs {
		r.flows[name] = r.routers[1].Flow(r.routers[ringRouters], address)
	}
	for _, agent := range r.agents() {
		r.watchers = append(r.watchers, agent.Host.WatchRoutes())
	}
	r.startAfresh()
}

func (r *ring) wireRouters() {
	for i, h := range routers(r.Lab, ringRouters) {
		r.routers[i+1] = h
	}
	r.routers[ringRouters].AddAddrs("lo", ringLSPs["configured"]+"/32", ringLSPs["static"]+"/32")
	r.igp.feeder = r.routers[3]

	for _, link := range slices.Concat(upperWay[:], lowerWay[:]) {
		nearAddress := link.address(link.near).String() + "/31"
		farAddress := link.address(link.far).String() + "/31"
		switch link {
		case upperWay[betweenAgents]: // A /24 does not give the far end away.
			nearAddress = "10.1.2.1/24"
			farAddress = "10.1.2.2/24"
		case lowerWay[betweenAgents]: // It is unnumbered.
			nearAddress = ""
			farAddress = ""
		}

		near := r.routers[link.near]
		far := r.routers[link.far]
		wire(near, routerName(link.far), nearAddress, far, routerName(link.near), farAddress)
		if link.near > ringAgents {
			r.igp.addLink(near, igpLink{span: link, from: link.near, to: link.far})
		}
		if link.far > ringAgents {
			r.igp.addLink(far, igpLink{span: link, from: link.far, to: link.near})
		}
	}
}

func (r *ring) startPrograms() {
	east := r.Router("east")
	west := r.Router("west")
	peer := fmt.Sprintf("[[peer]]\naddress = '%v'\n", west.MgmtAddr)
	r.west = installDaemon(west, "pce", ringPCETables+"speaker_id = 'west'\n").Start()
	r.east = installDaemon(east, "pce", ringPCETables+"speaker_id = 'east'\n"+peer).Start()

	start := func(router int, tables, pceKeys string) *lab.Process {
		h := r.routers[router]
		config := fmt.Sprintf("node.name = %q\n", h.Name) + ringAgentTables + r.moreTables[router] + tables
		for rank, pce := range r.pces() {
			config += fmt.Sprintf("[[pce]]\nname = %q\naddress = '%v'\nprecedence = %d\n",
				pce.Host.Name, pce.Host.MgmtAddr, rank+1)
			config += sessionTimers + pceKeys
		}
		return installDaemon(h, "pcc-agent", config).Start()
	}
	r.headEnd = start(1, "interface = [{name = 'r3', te_metric = 20}]\n",
		"stateful = true\naccept_initiated = true\n")
	r.transit = start(2, "", "")
	r.feeder = start(3, passiveNeighbor, "")
}

// installDaemon prepares a program as a package would: with a binary, and a folder for its socket, of its own.
func installDaemon(h *lab.Host, program, config string) *lab.Process {
	folder := filepath.Join(h.Dir, h.Name)
	h.Must(os.MkdirAll(filepath.Join(folder, "run"), 0o700))

	p := h.Daemon(program, config)
	p.Client.Socket = filepath.Join(folder, "run", "admin.sock")
	p.Args = []string{filepath.Join(folder, program), "--config", p.Config, "--socket", p.Client.Socket}
	linkBinary(p, filepath.Join(h.Bin, program))
	return p
}

// linkBinary puts another file in the place of a program's binary, in one step.
func linkBinary(p *lab.Process, source string) {
	staged := p.Args[0] + ".new"
	p.Host.Must(os.Link(source, staged))
	p.Host.Must(os.Rename(staged, p.Args[0]))
}

func editConfig(p *lab.Process, edit func(config string) string) {
	config, err := os.ReadFile(p.Config)
	p.Host.Must(err)
	p.Host.Must(os.WriteFile(p.Config, []byte(edit(string(config))), 0o600))
	lab.Ask(p, admin.Reload, admin.None{})
}

func (r *ring) addLSPs() {
	add := func(name, keys string) {
		editConfig(r.headEnd, func(config string) string {
			const section = "[[lsp]]\nname = %q\nendpoint = '192.0.2.6'\nsteer = ['%s/32']\n%s\n"
			return config + fmt.Sprintf(section, name, ringLSPs[name], keys)
		})
	}
	add("configured", "color = 2\nbandwidth = '100M'")
	segments := waitForLSP(r.east, "configured", upBy("r4")).Segments
	add("static", "color = 3\nsegments = ["+strings.Join(segments, ", ")+"]")
	mustSay(r.east, "lsp add --pcc r1 --name initiated --endpoint 192.0.2.6 --bandwidth 100M", 0)
}

// expectNoRoutes shows that without the LSPs no packet can arrive.
func (r *ring) expectNoRoutes() {
	for _, address := range ringLSPs {
		if routes, err := r.routers[1].Netlink.RouteGet(net.ParseIP(address)); err == nil {
			r.Fatalf("without its LSP, %s has the route %v", address, routes)
		}
	}
}

// loadIGP brings BGP up as slowly as it can harm: both PCEs hear of the routers before their links come.
func (r *ring) loadIGP(open bgptest.Open) {
	r.igp.sendNodes(open)
	for _, pce := range r.pces() {
		waitForSession(pce, "the IGP's routers", func(s view.Session) bool {
			return s.State == "up" && synced(s) && s.Nodes == 1+len(r.igp.routers)
		})
	}
	r.igp.sendLinks()
}

// converge waits until every program has got over the last fault.
func (r *ring) converge() {
	r.Helper()
	checks := append([]func() error{r.checkSessions, r.checkLSPs, r.checkTopology}, r.moreChecks...)
	lab.Wait(r, "all programs to agree", func() error {
		for _, check := range checks {
			if err := check(); err != nil {
				return err
			}
		}
		return nil
	})
}

func (r *ring) checkSessions() error {
	for _, pce := range r.pces() {
		sessions := pce.Sessions()
		unsettled := slices.ContainsFunc(sessions, func(s view.Session) bool {
			return s.State != "up" || s.Sync == "syncing" || s.Stale != nil || s.Why != ""
		})
		if unsettled || len(sessions) != ringAgents+1 {
			return fmt.Errorf("%s has\n%s", pce.Host.Name, sessions.Text())
		}
	}
	return nil
}

func (r *ring) checkLSPs() error {
	for _, pce := range r.pces() {
		all := lab.Ask(pce, admin.LSPs, admin.None{})
		settled := 0
		for _, l := range all {
			if r.isSettled(pce, l) {
				settled++
			}
		}
		if settled != len(ringLSPs)+len(r.moreLSPs) || len(all) != settled {
			return fmt.Errorf("with the LSPs due on %v, %s has\n%s", r.way.nodes(), pce.Host.Name, all.Text())
		}
	}
	return nil
}

func (r *ring) isSettled(pce *lab.Process, l view.LSP) bool {
	if l.Stale != nil || l.Pending != nil {
		return false
	}
	if isSettled := r.moreLSPs[l.Name]; isSettled != nil {
		return isSettled(l)
	}
	if l.State != "up" {
		return false
	}
	if l.Name == "static" {
		return slices.Equal(l.Nodes, upperWay.nodes())
	}

	// The configured LSP returns to the better PCE. The initiated one stays with whichever has it.
	hasOwner := l.DelegatedTo != ""
	if l.Name == "configured" {
		hasOwner = hasOwner && (l.DelegatedTo == "self") == (pce == r.east)
	}
	return hasOwner && slices.Equal(l.Nodes, r.way.nodes())
}

func (r *ring) checkTopology() error {
	for _, pce := range r.pces() {
		topology := lab.Ask(pce, admin.Topology, view.Filter{Kind: "link"})
		usable := 0
		for _, l := range topology.Links {
			if *l.TwoWay && l.Stale == nil {
				usable++
			}
		}
		if usable != 2*(len(upperWay)+len(lowerWay)) {
			return fmt.Errorf("%s has the links %v", pce.Host.Name, links(topology))
		}
	}
	return nil
}

// startAfresh waits until all flows arrive, and forgets what has happened so far.
func (r *ring) startAfresh() {
	for _, flow := range r.flows {
		flow.Resume()
	}
	r.kernelWrites()
	r.pathChanges()

	r.paths = map[uint32][]string{}
	r.names = map[uint32]string{}
	for _, l := range lab.Ask(r.headEnd, admin.LSPs, admin.None{}) {
		r.paths[l.ID] = l.Segments
		r.names[l.ID] = l.Name
	}
}

func (r *ring) kernelWrites() (writes []string) {
	for _, watcher := range r.watchers {
		writes = append(writes, watcher.Writes()...)
	}
	return writes
}

// pathChange is a request to the head end that would leave an LSP with another path, or with none.
type pathChange struct {
	from     netip.Addr
	message  pcep.MessageType
	id       uint32
	segments []string
}

func (c pathChange) String() string {
	return fmt.Sprintf("%v from %v gives LSP %d the path %v", c.message, c.from, c.id, c.segments)
}

// pathChanges returns those that have come over the wire since the last call.
func (r *ring) pathChanges() (changes []pathChange) {
	r.tap.Read(func(from netip.Addr, data []byte) (taken int) {
		for len(data)-taken >= pcep.HeaderLen {
			length, err := pcep.MessageLen(data[taken:])
			r.Must(err)
			if taken+length > len(data) {
				break
			}

			m, err := pcep.Parse(data[taken : taken+length])
			r.Must(err)
			changes = append(changes, r.changesIn(from, m)...)
			taken += length
		}
		return taken
	})
	return changes
}

func (r *ring) changesIn(from netip.Addr, m pcep.Message) (changes []pathChange) {
	if m.Type != pcep.MsgUpdate && m.Type != pcep.MsgInitiate {
		return nil
	}
	states, err := pcep.ParseStates(m)
	r.Must(err)

	for _, state := range states {
		r.updates++
		segments := events.NewRoute(&state).Segments
		keepsPath := slices.Equal(segments, r.paths[state.LSP.ID])
		if m.Type == pcep.MsgInitiate { // It may take an orphan over, or make again what the head end has forgotten.
			isKnownPath := slices.ContainsFunc(slices.Collect(maps.Values(r.paths)), func(path []string) bool {
				return slices.Equal(path, segments)
			})
			keepsPath = !state.SRP.Remove && (state.LSP.ID != 0 || isKnownPath)
		}

		if !keepsPath {
			changes = append(changes, pathChange{from: from, message: m.Type, id: state.LSP.ID, segments: segments})
		}
	}
	return changes
}

// expectNoLoss accounts for every packet of some LSPs.
func (r *ring) expectNoLoss(during string, lsps ...string) {
	r.Helper()
	for _, name := range lsps {
		sent, lost := r.flows[name].Settle()
		r.sent += sent
		r.lost += len(lost)
		if len(lost) > 0 {
			r.Errorf("%s: the %s LSP lost %d of %d packets, from number %d on", during, name, len(lost), sent, lost[0])
		}
	}
}

// expectNoHarm checks all that has happened since the last check.
func (r *ring) expectNoHarm(during string) {
	r.Helper()
	r.expectNoLoss(during, slices.Collect(maps.Keys(r.flows))...)
	if changes := r.pathChanges(); len(changes) > 0 {
		r.Errorf("%s: %v", during, changes)
	}
	if writes := r.kernelWrites(); len(writes) > 0 {
		r.Errorf("%s: %s", during, strings.Join(writes, ", "))
	}
}
