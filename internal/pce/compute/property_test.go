package compute_test

import (
	"errors"
	"flag"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/pcc-agent/pcc-agent/internal/pce/compute"
	"github.com/pcc-agent/pcc-agent/internal/sock"
	"github.com/pcc-agent/pcc-agent/linkstate"
	"github.com/pcc-agent/pcc-agent/pcep"
)

var (
	networks     = flag.Uint64("networks", 200, "how many random networks to simulate")
	firstNetwork = flag.Uint64("first-network", 0, "the seed of the first of them")
)

// simRequest has zero for a constraint that it lacks, and -1 for a router.
type simRequest struct {
	from, to, msd  int
	avoid, via     int
	maxDelay, mbit int
	avoidsRed      bool
}

func randomSimRequest(r *rand.Rand, routers int) simRequest {
	order := r.Perm(routers)
	q := simRequest{from: order[0], to: order[1], msd: 1 + r.IntN(4), avoid: -1, via: -1, avoidsRed: oneIn(r, 3)}
	if oneIn(r, 5) {
		q.avoid = order[2]
	}
	if oneIn(r, 3) {
		q.via = order[3]
	}
	if oneIn(r, 4) {
		q.maxDelay = 4 + r.IntN(10)
	}
	if oneIn(r, 4) {
		q.mbit = 16
	}
	return q
}

func (q simRequest) job(n *simNet) *compute.Job {
	setup := pcep.SetupSRMPLS
	if n.srv6 {
		setup = pcep.SetupSRv6
	}
	r := pcep.Request{
		RP:        pcep.RP{TLVs: pcep.TLVs{setup.TLV()}},
		Endpoints: pcep.Endpoints{Source: loopback(q.from, n.ipv6), Destination: loopback(q.to, n.ipv6)},
	}

	route := func(router int) *pcep.Route {
		hop := pcep.PrefixHop(sock.Host(loopback(router, n.ipv6)))
		hop.Attribute = pcep.ExcludeNode
		return &pcep.Route{Flags: must, Hops: []pcep.Hop{hop}}
	}
	if q.avoid >= 0 {
		r.Exclude = route(q.avoid)
	}
	if q.via >= 0 {
		r.Include = route(q.via)
	}
	if q.maxDelay > 0 {
		r.Metrics = []pcep.Metric{{Flags: must, Type: pcep.MetricDelay, Bound: true, Value: float32(q.maxDelay)}}
	}
	if q.mbit > 0 {
		r.Bandwidth = &pcep.Bandwidth{Flags: must, Rate: linkstate.Bandwidth(q.mbit * 1e6)}
	}
	if q.avoidsRed {
		r.LSPA = &pcep.LSPA{Flags: must, ExcludeAny: 1}
	}

	return &compute.Job{
		Requests: pcep.Requests{List: []pcep.Request{r}},
		Policy:   &compute.Policy{WorkLimit: 1e7},
		Head:     pcep.Stateful{MSD: q.msd, MSDv6: q.msd},
		Shared:   q.from%2 == 0,
	}
}

func (s *simulator) allows(q simRequest, h simHop) bool {
	isExcluded := h.in.router == q.avoid || q.avoidsRed && h.out.red
	crossesOverload := h.out.router != q.from && s.isOverloaded(h.out.router)
	return !isExcluded && !crossesOverload && h.out.mbit >= q.mbit
}

// leastCosts returns the least TE metric from each router to another, over the links that a request allows.
func (s *simulator) leastCosts(q simRequest, to int) []int {
	least := slices.Repeat([]int{unreachable}, len(s.routers))
	least[to] = 0
	for range s.routers {
		for _, h := range slices.Concat(s.hops...) {
			if s.allows(q, h) && h.in.router != q.from && h.out.router != q.to {
				least[h.out.router] = min(least[h.out.router], h.out.te[s.topology()]+least[h.in.router])
			}
		}
	}
	return least
}

// judge returns the worst TE metric of the branches. They are within the constraints if they could be the start of
// a path, and complete if they are one.
func (s *simulator) judge(q simRequest, branches []branch) (cost int, within, complete bool) {
	complete = true
	for _, b := range branches {
		var te, delay int
		passed := q.via < 0
		for _, h := range b.hops {
			te += h.out.te[s.topology()]
			delay += h.out.delay
			passed = passed || h.in.router == q.via

			if isTooLate := q.maxDelay > 0 && delay > q.maxDelay; isTooLate || !s.allows(q, h) {
				return 0, false, false
			}
		}
		cost = max(cost, te)
		complete = complete && passed && b.delivered && b.end == q.to
	}
	return cost, true, complete
}

// score orders segment lists.
type score struct{ cost, length int }

func (a score) beats(b score) bool { return a.cost < b.cost || a.cost == b.cost && a.length < b.length }

// better tries every segment list, and returns one that beats a score.
func (s *simulator) better(q simRequest, than score) []pcep.Segment {
	least := s.leastCosts(q, q.to)
	if q.via >= 0 && s.leastCosts(q, q.via)[q.from]+least[q.via] >= unreachable {
		return nil
	}

	var every []*simSID
	if s.srv6 {
		every = slices.Concat(s.sids...)
	}

	var found []pcep.Segment
	var try func(list []pcep.Segment, sids []*simSID, before int)
	try = func(list []pcep.Segment, sids []*simSID, before int) {
		if found != nil || len(list) > q.msd {
			return
		}
		branches, err := s.send(q.from, list)
		cost, within, complete := s.judge(q, branches)
		if err != nil || !within {
			return
		}

		at := branches[0].end
		if atBest := (score{cost: cost + least[at], length: len(list)}); !atBest.beats(than) {
			return
		}
		if complete {
			found = list
			return
		}
		if at == before { // The last segment led nowhere.
			return
		}
		for _, next := range s.labelsAt(at) {
			try(append(slices.Clip(list), next), nil, at)
		}
		for _, sid := range every {
			isBehind := slices.ContainsFunc(branches[0].hops, func(h simHop) bool { return h.out.router == sid.router })
			isInReach := sid.router == at || !sid.isLocal()
			if isInReach && !isBehind && (sid.hop == nil || s.allows(q, *sid.hop)) {
				longer := append(slices.Clip(sids), sid)
				try(containers(longer), longer, at)
			}
		}
	}

	try(nil, nil, -1)
	return found
}

// labelsAt has a node SID only where its own domain reaches.
func (s *simulator) labelsAt(router int) []pcep.Segment {
	if s.srv6 {
		return nil
	}

	var labels []pcep.Segment
	for _, h := range s.hops[router] {
		labels = append(labels, pcep.Segment{Label: uint32(adjacencyLabel(h, s.topology()))})
	}
	for owner := range s.routers {
		if owner != router && s.routes[owner][router].internal {
			labels = append(labels, pcep.Segment{Label: s.routers[router].srgb + sidIndex(owner, s.ipv6)})
		}
	}
	return labels
}

// isByAdjacencies says whether a list may be one adjacency SID for each hop, which need not be the shortest.
func (s *simulator) isByAdjacencies(branches []branch, list []pcep.Segment) bool {
	hops := branches[0].hops
	var sids []*simSID
	for _, h := range hops {
		if len(branches) > 1 || !h.out.hasSIDs {
			return false
		}
		sids = append(sids, s.endX(h, s.topology()))
	}
	if !s.srv6 {
		return len(list) == len(hops)
	}

	isList := func(sids []*simSID) bool {
		sameSID := func(a, b pcep.Segment) bool { return a.SID == b.SID }
		isPlain := slices.EqualFunc(sids, list, func(sid *simSID, s pcep.Segment) bool { return sid.addr() == s.SID })
		return isPlain || slices.EqualFunc(containers(sids), list, sameSID)
	}
	return isList(sids) || slices.ContainsFunc(s.nodeSRv6SIDs(branches[0].end), func(last *simSID) bool {
		return isList(append(slices.Clip(sids), last))
	})
}

// interfacesOf names the interfaces that packets leave by, and those on LANs that they come in by.
func interfacesOf(branches []branch) []string {
	names := map[string]bool{}
	for _, b := range branches {
		for _, h := range b.hops {
			names["from "+h.out.addr().String()] = true
			if h.out.wire.lan {
				names["to "+h.in.addr().String()] = true
			}
		}
	}
	return slices.Sorted(maps.Keys(names))
}

func (p *simPCE) interfacesOf(route compute.Route) []string {
	names := map[string]bool{}
	for _, i := range route.Links {
		if l := p.Link(i); l.From.Pseudo {
			names["to "+l.Reverse.Local[0].String()] = true
		} else {
			names["from "+l.Local[0].String()] = true
		}
	}
	return slices.Sorted(maps.Keys(names))
}

// simLSP is an answer.
type simLSP struct {
	simRequest
	ero   []pcep.Hop
	list  []pcep.Segment
	trail compute.Trail
	ways  []string
}

// trial is one network, and a PCE that has followed all its changes.
type trial struct {
	*simulator
	t     *testing.T
	kept  *simPCE
	tally map[string]int
}

func (x *trial) follow(p *simPCE, lsp simLSP, memory compute.Memory) compute.Trail {
	return p.Follow(p.Node(loopback(lsp.from, false)), lsp.ero, memory)
}

func (x *trial) ask(p *simPCE, q simRequest) (simLSP, score, error) {
	lsp := simLSP{simRequest: q}
	a := p.Answer(x.t.Context(), q.job(x.simNet))
	if a.CutShort {
		return lsp, score{}, fmt.Errorf("the search was cut short")
	}
	if a.Routes == nil {
		return lsp, score{cost: unreachable}, nil
	}

	path := a.List[0].Paths[0]
	lsp.ero = path.Hops
	lsp.list, _ = pcep.Segments(path.Hops, pcep.ClassERO)
	branches, err := x.send(q.from, lsp.list)
	if err != nil {
		return lsp, score{}, err
	}
	cost, _, complete := x.judge(q, branches)
	if !complete || len(lsp.list) > q.msd || float32(cost) != path.Metrics[0].Value {
		claimed := path.Metrics[0].Value
		return lsp, score{}, fmt.Errorf("complete is %t at cost %d, said to be %v", complete, cost, claimed)
	}

	lsp.ways = interfacesOf(branches)
	lsp.trail = x.follow(p, lsp, nil)
	if booked := p.interfacesOf(a.Routes[0]); !slices.Equal(booked, lsp.ways) {
		return lsp, score{}, fmt.Errorf("packets go %v, and the answer books %v", lsp.ways, booked)
	}
	followed := p.interfacesOf(lsp.trail.Route)
	if verdict := lsp.trail.Verdict; verdict != compute.Whole || !slices.Equal(followed, lsp.ways) {
		return lsp, score{}, fmt.Errorf("packets go %v, and Follow gives %v, verdict %d", lsp.ways, followed, verdict)
	}
	if !p.Meets(*q.job(x.simNet), &lsp.trail.Route) {
		return lsp, score{}, fmt.Errorf("the answer is said not to meet its request")
	}

	if len(branches) > 1 {
		x.tally["several ways"]++
	}
	if x.isByAdjacencies(branches, lsp.list) {
		x.tally["adjacencies"]++
		return lsp, score{cost: cost}, nil
	}
	x.tally[lsp.list[0].Setup.String()]++
	return lsp, score{cost: cost, length: len(lsp.list)}, nil
}

func (x *trial) checkAnswer(q simRequest, fresh *simPCE) (simLSP, error) {
	lsp, got, err := x.ask(x.kept, q)
	if err != nil {
		return lsp, err
	}
	if fresh != nil {
		if other, want, err := x.ask(fresh, q); err != nil || got.cost != want.cost {
			return lsp, fmt.Errorf("%+v, and a new network gives %v, %+v (%w)", got, other.list, want, err)
		}
	}

	const mostForBruteForce = 7
	if len(x.routers) > mostForBruteForce {
		return lsp, nil
	}
	if lsp.list == nil {
		x.tally["no path"]++
	}
	if list := x.better(q, got); list != nil {
		return lsp, fmt.Errorf("%+v, and %v is better", got, list)
	}
	return lsp, nil
}

// checkAfterChange follows an answer from before the last change.
func (x *trial) checkAfterChange(lsp simLSP, fresh *simPCE) error {
	kept := x.follow(x.kept, lsp, nil)
	anew := x.follow(fresh, lsp, nil)
	got := x.kept.interfacesOf(kept.Route)
	if want := fresh.interfacesOf(anew.Route); kept.Verdict != anew.Verdict || !slices.Equal(got, want) {
		return fmt.Errorf("Follow gives %v, verdict %d, and in a new network %v, verdict %d",
			got, kept.Verdict, want, anew.Verdict)
	}

	trail := x.follow(x.kept, lsp, lsp.trail.Memory)
	passes := trail.Verdict == compute.Whole && x.kept.Meets(*lsp.job(x.simNet), &trail.Route)
	branches, err := x.send(lsp.from, lsp.list)
	_, _, complete := x.judge(lsp.simRequest, branches)
	if errors.Is(err, errLoop) { // The packets may still arrive.
		return nil
	}
	if passes != (err == nil && complete) {
		return fmt.Errorf("passes is %t with verdict %d, but complete is %t (%w)", passes, trail.Verdict, complete, err)
	}
	if !passes {
		x.tally["broken by a change"]++
		return nil
	}

	ways := interfacesOf(branches)
	if got := x.kept.interfacesOf(trail.Route); !slices.Equal(got, ways) {
		return fmt.Errorf("packets go %v, and Follow gives %v", ways, got)
	}
	isNew := func(name string) bool { return !slices.Contains(lsp.ways, name) }
	hasChanged := func(link int32) bool { return slices.Contains(x.kept.delta.Links, link) }
	isTold := x.kept.delta.Rerouted || slices.ContainsFunc(lsp.trail.Links, hasChanged)
	if slices.ContainsFunc(ways, isNew) && !isTold {
		return fmt.Errorf("packets go %v in place of %v, and the update does not say so", ways, lsp.ways)
	}
	return nil
}

// showsItsTopologies says whether each level has a link in both. The PCE takes one that has not for a level that
// runs a single topology.
func (n *simNet) showsItsTopologies() bool {
	var used [2]bool
	var seen [2][2]bool
	for _, w := range n.wires {
		for level, isIn := range []bool{w.in[backbone], w.in[1] || w.in[2]} {
			used[level] = used[level] || isIn
			for topology := range 2 {
				lacks := slices.ContainsFunc(w.ports, func(p *simPort) bool { return !p.in[topology] })
				seen[level][topology] = seen[level][topology] || isIn && !w.down && !lacks
			}
		}
	}

	both := [2]bool{true, true}
	return !n.multiTopology || (!used[0] || seen[0] == both) && (!used[1] || seen[1] == both)
}

func simulate(t *testing.T, seed uint64, tally map[string]int) {
	const (
		rounds   = 3
		requests = 4
	)
	r := rand.New(rand.NewPCG(seed, 14))
	size := 4 + r.IntN(4)
	if oneIn(r, 10) {
		size += 8
	}
	n := randomNet(r, size)
	x := &trial{t: t, kept: newSimPCE(t, n.feed()), tally: tally}

	var lsps []simLSP
	var fresh *simPCE
	for round := 0; round < rounds && len(n.wires) > 0 && n.showsItsTopologies(); round++ {
		x.simulator = newSimulator(n)
		failed := func(lsp simLSP, err error) bool {
			if err != nil {
				t.Errorf("network %d (OSPF %t), round %d, %+v, %v: %v",
					seed, n.ospf, round, lsp.simRequest, lsp.list, err)
			}
			return err != nil
		}

		if round > 0 {
			feed := n.feed()
			x.kept.update(t, feed)
			fresh = newSimPCE(t, feed)
		}
		for _, lsp := range lsps {
			if failed(lsp, x.checkAfterChange(lsp, fresh)) {
				return
			}
		}

		lsps = nil
		for range requests {
			lsp, err := x.checkAnswer(randomSimRequest(r, size), fresh)
			if failed(lsp, err) {
				return
			}
			if lsp.list != nil {
				lsps = append(lsps, lsp)
			}
		}
		for range 1 + r.IntN(3) {
			n.change(r)
		}
	}
}

func TestSegmentListsHoldInASimulator(t *testing.T) {
	tally := map[string]int{}
	for i := range *networks {
		simulate(t, *firstNetwork+i, tally)
	}

	t.Log(tally)
	for _, kind := range []string{
		"adjacencies", pcep.SetupSRMPLS.String(), pcep.SetupSRv6.String(),
		"several ways", "no path", "broken by a change",
	} {
		if tally[kind] < int(*networks/10) {
			t.Errorf("too few answers of the kind %q for the test to mean much", kind)
		}
	}
}
