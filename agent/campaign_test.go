package agent

import (
	"context"
	"flag"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/pcc-agent/pcc-agent/internal/pce/command"
	"github.com/pcc-agent/pcc-agent/internal/section"
	"github.com/pcc-agent/pcc-agent/internal/view"
	"github.com/pcc-agent/pcc-agent/linkstate"
	"github.com/pcc-agent/pcc-agent/pcep"
)

var (
	campaignFaults = flag.Int("faults", 300, "the number of faults in the campaign")
	campaignSeed   = flag.Uint64("seed", 1, "the campaign's seed")
)

const (
	// faultsPerRun is the share of one network. The runs go in parallel, and each can be repeated alone.
	faultsPerRun = 500

	// An episode's faults all begin and end within faultWindow.
	maxEpisodeFaults = 10
	faultWindow      = 15 * time.Second
	// recovery covers a dial that has to time out, the longest wait between two, and the sync.
	recovery = 17 * time.Second
	// campaignHold is lsps.hold. A PCE that has just started waits that long for its PCCs.
	campaignHold = 35 * time.Second
	// defaultStaleTime is that of server.stale_time.
	defaultStaleTime = 2 * time.Minute
	// step is how often the campaign looks for a cut that is left unrepaired.
	step = 250 * time.Millisecond
)

// TestCampaign puts five agents and two peered PCEs through faults in virtual time. The faults come in
// episodes, and overlap within one. The seed fixes the faults, but not the order in which goroutines run.
//
// Every write to a forwarding table and every PCUpd and PCInitiate is judged as it happens:
//
//   - In an episode without a real fault, no route or label changes, and no request changes a path.
//   - With one, an LSP may leave a path that was cut or crowded in that episode, take a path if it has
//     none, or move to a cheaper one. A static or pinned LSP only loses its route with its first link.
//   - The labels of each route and request lead to the LSP's endpoint, and each router on the way has them.
//   - No link carries more than it had room for in that episode. There are two exceptions, after a real
//     fault: a PCE may book a link before it can hear of its peer's booking, and a PCE that has just started
//     repairs at once, before every head end has told it of its LSPs.
//   - An LSP leaves a cut link within repairBound of its PCE hearing from its head end and the link's router.
//     A path of bare labels, as an agent finds in its kernel, can be read only with the routers before that too.
//
// After each episode every LSP forwards that has room, and no link is overbooked. After some, stale state
// ages out, and each PCE must hold exactly what the agents hold.
//
// The faults stay within what the programs promise. No outage, with the reconnection after it, lasts for
// sr.state_timeout, server.stale_time or lsps.hold. In one episode either agents lose their files or PCEs
// restart, as an LSP's path is lost if both forget it. No router is cut off from all others.
func TestCampaign(t *testing.T) {
	for run := 0; run*faultsPerRun < *campaignFaults; run++ {
		t.Run(fmt.Sprint("run", run), func(t *testing.T) {
			t.Parallel()
			synctest.Test(t, func(t *testing.T) {
				c := newCampaign(t, rand.NewPCG(*campaignSeed, uint64(run)), defaultStaleTime)
				c.run(min(faultsPerRun, *campaignFaults-run*faultsPerRun))
				if c.journal.hasFailed() {
					t.Fatalf("seed %d, run %d:%s", *campaignSeed, run, c.journal.report())
				}
				t.Logf("%d control-plane faults and %d real ones, which changed %d routes",
					c.controlCount, c.realCount, c.truth.moves)
			})
		})
	}
}

// The checks must catch PCEs that forget all that a lost session has told them.
func TestCampaignCatchesHarm(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c := newCampaign(t, rand.NewPCG(1, 0), 0)
		c.run(faultsPerRun)
		if !c.journal.hasFailed() || c.controlCount == 0 {
			t.Fatalf("want harm from the faults with no stale time, got:%s", c.journal.report())
		}
		t.Log(c.journal.failure)
	})
}

// campaign is one network. The test's goroutine owns it, and the programs reach only its first three fields.
type campaign struct {
	journal    *journal
	truth      *truth
	management *management

	t         *testing.T
	dir       string
	random    *rand.Rand
	staleTime time.Duration
	routers   []*meshRouter
	pces      []*meshPCE
	feed      *igpFeed
	// provisioned says that the configs have their LSPs, which need the labels to be known.
	provisioned bool
	forgetful   forgetful

	controlCount, realCount int
}

// forgetful says which programs may lose their state in an episode.
type forgetful int

const (
	pcesForget forgetful = iota
	agentsForget
)

func newCampaign(t *testing.T, seed rand.Source, staleTime time.Duration) *campaign {
	c := &campaign{t: t, dir: t.TempDir(), random: rand.New(seed), staleTime: staleTime}
	c.journal = &journal{start: time.Now()}
	c.truth = newTruth(c.journal)
	c.feed = &igpFeed{truth: c.truth}
	c.management = &management{tap: c.tap, hosts: map[string]*host{}}

	for number := 1; number <= agentCount; number++ {
		c.routers = append(c.routers, c.newRouter(number))
	}
	for _, name := range []string{"east", "west"} {
		c.pces = append(c.pces, &meshPCE{host: c.management.addHost(name, time.Millisecond)})
	}
	return c
}

func (c *campaign) must(err error) {
	c.t.Helper()
	if err != nil {
		c.t.Fatalf("%v\n%s", err, c.journal.report())
	}
}

func (c *campaign) run(faults int) {
	const episodesPerAgeing = 10
	defer c.stop()

	c.provision()
	for episode := 1; c.controlCount+c.realCount < faults && !c.journal.hasFailed(); episode++ {
		c.runEpisode(min(1+c.random.IntN(maxEpisodeFaults), faults-c.controlCount-c.realCount))
		if episode%episodesPerAgeing == 0 {
			c.checkConvergence()
		}
	}
	c.checkConvergence()
}

func (c *campaign) stop() {
	for _, r := range c.routers {
		if r.agent != nil {
			c.stopAgent(r)
		}
	}
	for _, p := range c.pces {
		if p.server != nil {
			p.stop()
		}
	}
}

func (c *campaign) provision() {
	for _, p := range c.pces {
		c.startPCE(p)
	}
	for _, r := range c.routers {
		c.startAgent(r)
	}
	c.pass(recovery)

	for _, plan := range meshLSPs {
		if plan.origin == added || plan.origin == pinned {
			c.addLSP(plan)
		}
	}
	c.provisioned = true
	for _, r := range c.routers {
		c.reloadAgent(r)
	}
	for _, p := range c.pces {
		c.reloadPCE(p)
	}

	c.settle()
	c.truth.checkAtRest()
	c.checkConvergence()
}

// addLSP runs "lsp add" at the PCE that the head end prefers.
func (c *campaign) addLSP(plan lspPlan) {
	flags := command.NewLSP{Endpoint: section.Node{Addr: routerID(plan.to)}}
	flags.PCC = routerID(plan.from).String()
	flags.Name = plan.name()
	flags.Bandwidth = linkstate.Bandwidth(plan.rate) * megabit
	if plan.isFixed() {
		for _, label := range c.truth.fixedPath(plan).labels() {
			var segment section.Segment
			c.must(segment.UnmarshalText([]byte(label)))
			flags.Segments = append(flags.Segments, segment)
		}
	}

	_, err := c.pces[preferredPCE(plan.from)].server.AddLSP(context.Background(), flags)
	c.must(err)
}

// runEpisode brings on a number of faults, ends them, and lets the programs recover.
func (c *campaign) runEpisode(faults int) {
	type event struct {
		at  time.Duration
		act func()
	}

	c.journal.beginEpisode()
	c.truth.beginEpisode()
	c.forgetful = pick(c, []forgetful{pcesForget, pcesForget, agentsForget})
	mayBeReal := c.coin()

	var events []event
	var at time.Duration
	for range faults {
		var end func()
		at = (at + c.randomDelay()) % faultWindow
		events = append(events,
			event{at: at, act: func() { end = c.beginFault(mayBeReal && c.random.IntN(3) == 0) }},
			event{at: min(at+c.randomDelay(), faultWindow), act: func() { end() }})
	}
	slices.SortStableFunc(events, func(a, b event) int { return int(a.at - b.at) })

	start := time.Now()
	for _, e := range events {
		c.pass(e.at - time.Since(start))
		if c.journal.hasFailed() {
			return
		}
		e.act()
	}

	c.pass(recovery)
	if c.truth.disturbed {
		c.settle()
	}
	c.truth.checkAtRest()
}

// randomDelay is on the scale of a message, of a reconnection or of the dead timer.
func (c *campaign) randomDelay() time.Duration {
	scale := pick(c, []time.Duration{30 * time.Millisecond, time.Second, faultWindow})
	return time.Duration(c.random.Int64N(int64(scale)))
}

func (c *campaign) beginFault(isReal bool) (end func()) {
	kinds := controlFaults
	count := &c.controlCount
	if isReal {
		kinds = realFaults
		count = &c.realCount
	}

	var description string
	var undo func()
	for description == "" {
		description, undo = pick(c, kinds)(c)
	}
	*count++
	c.journal.noteFault(description)

	return func() {
		if undo != nil {
			c.journal.noteFault("ends: " + description)
			undo()
		}
	}
}

// pass lets time go by.
func (c *campaign) pass(d time.Duration) {
	end := time.Now().Add(d)
	for time.Now().Before(end) && !c.journal.hasFailed() {
		time.Sleep(min(step, time.Until(end)))
		synctest.Wait()

		if !c.feed.complete {
			c.feed.step()
		}
		c.truth.checkRepairs(c.informed)
	}
}

// settle waits until no timer can run out and so let an LSP move to a cheaper path. The longest hold the bandwidth
// of a peer's unanswered update and of a path that its head end has lost, each for a minute.
func (c *campaign) settle() {
	const (
		quiet     = time.Minute + time.Second
		maxRounds = 20
	)
	changedAt := time.Now()
	for range maxRounds {
		c.truth.locked(func() { changedAt = latest(changedAt, c.truth.changedAt) })
		if time.Since(changedAt) >= quiet || c.journal.hasFailed() {
			return
		}
		c.pass(quiet - time.Since(changedAt))
	}
	c.journal.fail("the LSPs do not come to rest")
}

// informed returns since when a PCE has been hearing from a router, or of it from the feed.
func (c *campaign) informed(pce *host, router int) (since time.Time, ok bool) {
	if router <= agentCount {
		return c.routers[router-1].host.talkingSince(pce)
	}

	since, ok = c.routers[feeder-1].host.talkingSince(pce)
	return latest(since, c.feed.completeAt), ok && c.feed.complete
}

// tap shows the truth what passes between a PCE and an agent.
func (c *campaign) tap(from *socket, m pcep.Message) {
	if m.Type != pcep.MsgReport && m.Type != pcep.MsgUpdate && m.Type != pcep.MsgInitiate {
		return
	}
	states, err := pcep.ParseStates(m)
	if err != nil {
		c.journal.fail("%s sent a bad message: %v", from.host.name, err)
	}

	inStep := func(since time.Time) bool {
		peeredAt, peered := c.pces[0].host.talkingSince(c.pces[1].host)
		return peered && time.Since(latest(since, peeredAt)) > relayDelay
	}
	for _, r := range c.routers {
		for i := range states {
			switch r.host {
			case from.host:
				c.truth.reported(r.number, from.far.host, &states[i])
			case from.far.host:
				c.truth.requested(from.host, r.number, &states[i], inStep)
			}
		}
	}
}

// checkConvergence lets stale state age out, and compares each PCE with the agents.
func (c *campaign) checkConvergence() {
	c.pass(defaultStaleTime)
	if c.disagreement() != "" { // The retry of an LSP that is down may be on its way.
		c.pass(step)
	}
	if problem := c.disagreement(); problem != "" {
		c.journal.fail("%s", problem)
	}
}

// disagreement says how a PCE differs from the agents, or returns "".
func (c *campaign) disagreement() string {
	if c.journal.hasFailed() {
		return ""
	}

	for _, p := range c.pces {
		want := map[string]bool{}
		for _, r := range c.routers {
			id := routerID(r.number).String()
			for _, record := range r.agent.db.Records(everything) {
				want[fmt.Sprintf("%s: object %d %x %x", id, record.LSID, record.Key, record.Attrs)] = true
			}
			for _, row := range r.agent.lspRows() {
				want[describeLSP(id, &row, row.DelegatedTo == p.host.name)] = true
			}
		}

		if differences := differences(holdings(p), want); differences != nil {
			return fmt.Sprintf("%s differs from the agents: %q", p.host.name, differences)
		}
	}
	return ""
}

func holdings(p *meshPCE) map[string]bool {
	held := map[string]bool{}
	for report := range p.server.TED.Topology().Reports() {
		recorded := report.Attrs.Filter(isRecorded)
		text := fmt.Sprintf("%s: object %d %x %x", report.Source, report.ID, report.Key, recorded)
		if report.Stale != nil || report.Loading() {
			text += ", stale or loading"
		}
		held[text] = true
	}
	for _, row := range p.server.ShowLSPs() {
		// A declared LSP is not initiated until there is room for it, which checkAtRest sees to.
		waitsForRoom := row.Declared && row.ID == 0 && row.Pending == nil
		if !waitsForRoom {
			held[describeLSP(row.PCC, &row, row.DelegatedTo == "self")] = true
		}
	}
	return held
}

func describeLSP(pcc string, row *view.LSP, controlled bool) string {
	return fmt.Sprintf("%s: LSP %d %s %s %v %v, controlled %t, stale %t, pending %t", pcc, row.ID, row.Name,
		row.State, row.Segments, row.Bandwidth, controlled, row.Stale != nil, row.Pending != nil)
}

func differences(got, want map[string]bool) []string {
	var list []string
	for _, fact := range slices.Sorted(maps.Keys(got)) {
		if !want[fact] {
			list = append(list, "it has "+fact)
		}
	}
	for _, fact := range slices.Sorted(maps.Keys(want)) {
		if !got[fact] {
			list = append(list, "it lacks "+fact)
		}
	}
	return list
}
