package agent

import (
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/pcc-agent/pcc-agent/internal/agent/fib"
	"github.com/pcc-agent/pcc-agent/pcep"
)

const (
	// repairBound is how long a cut may go unrepaired while the programs involved can talk.
	repairBound = time.Second
	// relayDelay is more than a PCE needs to hear of its peer's update.
	relayDelay = 50 * time.Millisecond
)

// truth is the network as it really is. It judges every write to a forwarding table and every request
// that a PCE sends, and asks no program what it believes.
type truth struct {
	journal *journal

	mu    sync.Mutex
	links []*meshLink
	lsps  []*meshLSP
	// provisioning excuses everything, while the LSPs are first set up.
	provisioning bool
	// disturbed says that this episode has had a real fault.
	disturbed bool
	// changedAt is the time of the last real fault or change of a route.
	changedAt time.Time
	// syncedAt holds, for the present run of each PCE, when each router first ended a sync with it.
	syncedAt map[*host]map[int]time.Time
	// moves counts the changes of routes after provisioning.
	moves int
}

// meshLSP is an LSP as its head end forwards it.
type meshLSP struct {
	lspPlan
	// path is where the installed route leads, or nil. lastPath outlives the route.
	path, lastPath meshPath
	movedAt        time.Time
	// asked is the path of a request that has yet to change the route.
	asked meshPath
	// owner is the PCE that the head end last delegated it to, at delegatedAt.
	owner       *host
	delegatedAt time.Time
	// isBare says that the head end reports its labels without the adjacencies that they stand for.
	isBare bool
	// ids holds the PLSP-ID that each PCE was last given.
	ids map[*host]uint32
}

func newTruth(j *journal) *truth {
	t := &truth{journal: j, links: newMeshLinks(), provisioning: true, syncedAt: map[*host]map[int]time.Time{}}
	for _, plan := range meshLSPs {
		t.lsps = append(t.lsps, &meshLSP{lspPlan: plan, ids: map[*host]uint32{}})
	}
	return t
}

func (t *truth) locked(f func()) {
	t.mu.Lock()
	defer t.mu.Unlock()
	f()
}

func (t *truth) linksFrom(router int) []*meshLink {
	return slices.DeleteFunc(slices.Clone(t.links), func(l *meshLink) bool { return l.from != router })
}

func (t *truth) findLink(from int, matches func(*meshLink) bool) *meshLink {
	for _, l := range t.links {
		if l.from == from && matches(l) {
			return l
		}
	}
	return nil
}

func (t *truth) findLSP(from int, matches func(*meshLSP) bool) *meshLSP {
	for _, l := range t.lsps {
		if l.from == from && matches(l) {
			return l
		}
	}
	return nil
}

func (t *truth) fixedPath(plan lspPlan) meshPath {
	return meshPath{
		t.findLink(plan.from, func(l *meshLink) bool { return l.to == plan.via }),
		t.findLink(plan.via, func(l *meshLink) bool { return l.to == plan.to }),
	}
}

// beginEpisode forgets the real faults so far, as every program has had the time to act on them.
func (t *truth) beginEpisode() {
	t.mu.Lock()
	defer t.mu.Unlock()

	t.provisioning = false
	t.disturbed = false
	for _, l := range t.links {
		l.recent = linkHistory{wasDown: l.down, lowestRate: l.rate, highestRate: l.rate}
	}
}

// disturb applies a real fault, or its repair, to a link.
func (t *truth) disturb(l *meshLink, down bool, rate int) {
	t.mu.Lock()
	defer t.mu.Unlock()

	if down && !l.down {
		l.cutAt = time.Now()
	}
	l.down = down
	l.rate = rate
	l.recent.wasDown = l.recent.wasDown || down
	l.recent.lowestRate = min(l.recent.lowestRate, rate)
	l.recent.highestRate = max(l.recent.highestRate, rate)

	t.disturbed = true
	t.changedAt = time.Now()
	t.checkBookings()
}

// written judges a write to a router's table. The route is nil for a deletion.
func (t *truth) written(router int, key fib.Key, route *fib.Route) {
	t.mu.Lock()
	defer t.mu.Unlock()

	if key.Prefix.IsValid() {
		t.routeWritten(router, key, route)
	} else {
		t.labelWritten(router, key.Label, route)
	}
	t.checkBookings()
}

func (t *truth) nextHop(router int, route *fib.Route) *meshLink {
	return t.findLink(router, func(l *meshLink) bool { return l.index() == route.Link && l.reverse.local == route.Via })
}

// labelWritten lets a label go only with its link, and come back only as it was.
func (t *truth) labelWritten(router int, label uint32, route *fib.Route) {
	link := t.findLink(router, func(l *meshLink) bool { return l.label == label })
	if link == nil && route != nil && t.provisioning {
		link = t.nextHop(router, route)
		link.label = label
	}

	switch {
	case link == nil:
		t.journal.fail("r%d wrote label %d, which none of its links had", router, label)
		return
	case route == nil && !link.recent.wasDown:
		t.journal.fail("the label of %v was removed, and the link is sound", link)
	case route != nil && (t.nextHop(router, route) != link || len(route.Labels) > 0):
		t.journal.fail("the label of %v was changed to %+v", link, *route)
	}
	link.forwards = route != nil
}

func (t *truth) routeWritten(router int, key fib.Key, route *fib.Route) {
	l := t.findLSP(router, func(l *meshLSP) bool { return l.routeKey() == key })
	if l == nil {
		t.journal.fail("r%d wrote a route for %v, which no LSP steers", router, key)
		return
	}

	var path meshPath
	if route != nil {
		first := t.nextHop(router, route)
		if first == nil {
			t.journal.fail("the route of %s leads to no neighbor: %+v", l.name(), *route)
			return
		}
		path = t.walk(l, append([]uint32{first.label}, route.Labels...))
	}

	t.journal.note("route of %s: %v", l.name(), path)
	if !t.provisioning {
		t.moves++
	}
	if !t.excuses(l, path) {
		t.journal.fail("the route of %s went from %v to %v for no real fault", l.name(), l.path, path)
	}

	l.path = path
	l.asked = nil
	if path != nil {
		l.lastPath = path
	}
	l.movedAt = time.Now()
	t.changedAt = l.movedAt
}

// walk follows labels from an LSP's head end, which must lead to its endpoint.
func (t *truth) walk(l *meshLSP, labels []uint32) meshPath {
	var path meshPath
	at := l.from
	for _, label := range labels {
		link := t.findLink(at, func(l *meshLink) bool { return l.label == label })
		if link == nil || !link.forwards && !link.recent.wasDown {
			t.journal.fail("r%d drops the packets of %s, with the labels %v", at, l.name(), labels)
			return path
		}
		path = append(path, link)
		at = link.to
	}

	if len(labels) > 0 && at != l.to {
		t.journal.fail("the labels of %s lead along %v", l.name(), path)
	}
	return path
}

// excuses says whether a real fault accounts for giving an LSP this path, or none.
func (t *truth) excuses(l *meshLSP, next meshPath) bool {
	wasDown := func(link *meshLink) bool { return link.recent.wasDown }
	wasCrowded := func(link *meshLink) bool { return link.recent.wasCrowded && l.rate > 0 }

	switch {
	case t.provisioning:
		return true
	case l.path != nil && l.path[0].down: // An agent that starts may keep such a route for a while.
		return true
	case !t.disturbed:
		return false
	case l.isFixed() && next == nil:
		return wasDown(l.lastPath[0])
	case l.isFixed():
		return slices.Equal(next, l.lastPath)
	case l.path == nil, slices.ContainsFunc(l.path, wasDown), slices.ContainsFunc(l.path, wasCrowded):
		return true
	default:
		return next != nil && next.cost() < l.path.cost()
	}
}

// load returns the bandwidth of the LSPs whose packets reach a link.
func (t *truth) load(link *meshLink) int {
	load := 0
	for _, l := range t.lsps {
		at := slices.Index(l.path, link)
		if at >= 0 && !slices.ContainsFunc(l.path[:at+1], func(l *meshLink) bool { return l.down }) {
			load += l.rate
		}
	}
	return load
}

// reserved returns the bandwidth of the LSPs that are routed over a link, even beyond a cut.
func (t *truth) reserved(link *meshLink) int {
	reserved := 0
	for _, l := range t.lsps {
		if slices.Contains(l.path, link) || l.isFixed() && slices.Contains(l.lastPath, link) {
			reserved += l.rate
		}
	}
	return reserved
}

// arriving returns the bandwidth of the LSPs that a request is about to bring onto a link.
func (t *truth) arriving(link *meshLink) int {
	arriving := 0
	for _, l := range t.lsps {
		if slices.Contains(l.asked, link) && !slices.Contains(l.path, link) && !l.isFixed() {
			arriving += l.rate
		}
	}
	return arriving
}

func (t *truth) checkBookings() {
	if t.provisioning {
		return
	}

	for _, link := range t.links {
		recent := &link.recent
		wanted := t.reserved(link)
		if recent.bookedBlind {
			wanted += t.arriving(link)
		}
		recent.wasCrowded = recent.wasCrowded || wanted > recent.lowestRate

		if load := t.load(link); load > recent.highestRate && !recent.bookedBlind {
			t.journal.fail("%v is overbooked: %dM of %dM", link, load, link.rate)
		}
	}
}

// reported notes how a head end names an LSP to a PCE, and whether it delegates it.
func (t *truth) reported(router int, pce *host, s *pcep.State) {
	t.mu.Lock()
	defer t.mu.Unlock()

	if s.LSP.ID == 0 && t.syncedAt[pce][router].IsZero() {
		t.syncedAt[pce][router] = time.Now()
	}

	l := t.findLSP(router, func(l *meshLSP) bool { return l.name() == s.LSP.Name })
	if l == nil {
		return
	}

	for _, other := range t.lsps {
		if other.from == router && other.ids[pce] == s.LSP.ID {
			delete(other.ids, pce)
		}
	}
	l.ids[pce] = s.LSP.ID
	segments, _ := pcep.Segments(s.Hops(), pcep.ClassERO) // A bad one has none.
	l.isBare = slices.ContainsFunc(segments, func(s pcep.Segment) bool { return !s.Local.IsValid() })

	switch {
	case s.LSP.Delegate && l.owner != pce:
		t.journal.note("%s is delegated to %s", l.name(), pce.name)
		l.owner = pce
		l.delegatedAt = time.Now()
	case !s.LSP.Delegate && l.owner == pce:
		l.owner = nil
	}
}

// requested judges a PCUpd or a PCInitiate. inStep says that the PCE hears its peer.
func (t *truth) requested(pce *host, router int, s *pcep.State, inStep func(since time.Time) bool) {
	t.mu.Lock()
	defer t.mu.Unlock()

	l := t.findLSP(router, func(l *meshLSP) bool {
		return l.name() == s.LSP.Name || s.LSP.ID != 0 && l.ids[pce] == s.LSP.ID
	})
	switch {
	case l == nil:
		t.journal.fail("%s asked r%d about an LSP that nobody wants: %+v", pce.name, router, *s.LSP)
		return
	case s.SRP.Remove:
		t.journal.fail("%s asked for the removal of %s", pce.name, l.name())
		return
	case s.ERO == nil: // It asks for the delegation of an orphan.
		return
	}

	segments, _ := pcep.Segments(s.Hops(), pcep.ClassERO) // A bad one gives no path, which is judged.
	var labels []uint32
	for _, segment := range segments {
		labels = append(labels, segment.Label)
	}
	path := t.walk(l, labels)
	t.journal.note("%s asks for %s: %v", pce.name, l.name(), path)

	unchanged := slices.Equal(path, l.path) || l.isFixed() && slices.Equal(path, l.lastPath)
	if !unchanged && !t.excuses(l, path) {
		t.journal.fail("%s asked to take %s from %v to %v for no real fault", pce.name, l.name(), l.path, path)
	}

	for _, link := range path {
		if l.rate > 0 && !slices.Contains(l.path, link) {
			link.recent.book(pce, inStep)
			link.recent.bookedBlind = link.recent.bookedBlind || t.hasUnheardLSP(pce, link)
		}
	}
	l.asked = path
	t.checkBookings()
}

// hasUnheardLSP says whether a link has an LSP whose head end has yet to sync with a PCE that has just started.
func (t *truth) hasUnheardLSP(pce *host, link *meshLink) bool {
	return slices.ContainsFunc(t.lsps, func(l *meshLSP) bool {
		at := t.syncedAt[pce][l.from]
		return slices.Contains(l.path, link) && (at.IsZero() || time.Since(at) < relayDelay)
	})
}

func (h *linkHistory) book(pce *host, inStep func(since time.Time) bool) {
	if h.bookedBy != nil && h.bookedBy != pce && !inStep(h.bookedAt) {
		h.bookedBlind = true
	}
	h.bookedBy = pce
	h.bookedAt = time.Now()
}

// checkRepairs wants no LSP left on a cut link once its PCE can talk to the head end and to the router that
// the link leaves. informed returns since when a PCE has been hearing from a router.
func (t *truth) checkRepairs(informed func(pce *host, router int) (since time.Time, ok bool)) {
	t.mu.Lock()
	defer t.mu.Unlock()

	for _, l := range t.lsps {
		for i, link := range l.path {
			if !link.down || l.owner == nil || l.isFixed() {
				continue
			}

			involved := meshPath{l.path[0], link}
			if l.isBare {
				involved = l.path[:i+1]
			}
			since := latest(link.cutAt, l.movedAt, l.delegatedAt)
			hearsAll := true
			for _, hop := range involved {
				heardSince, hears := informed(l.owner, hop.from)
				since = latest(since, heardSince)
				hearsAll = hearsAll && hears
			}

			if waited := time.Since(since); hearsAll && waited > repairBound {
				t.journal.fail("%s has left %s on the cut link %v for %v", l.owner.name, l.name(), link, waited)
			}
		}
	}
}

// checkAtRest wants every LSP to forward that can, and no link overbooked for any reason.
func (t *truth) checkAtRest() {
	t.mu.Lock()
	defer t.mu.Unlock()

	for _, link := range t.links {
		if load := t.load(link); load > link.rate {
			t.journal.fail("%v stays overbooked: %dM of %dM", link, load, link.rate)
		}
		if !link.down && !link.forwards {
			t.journal.fail("%v has no label", link)
		}
	}

	for _, l := range t.lsps {
		if problem := t.problemAtRest(l); problem != "" {
			t.journal.fail("%s %s", l.name(), problem)
		}
	}
}

func (t *truth) problemAtRest(l *meshLSP) string {
	isCut := func(path meshPath) bool { return slices.ContainsFunc(path, func(l *meshLink) bool { return l.down }) }

	switch {
	case l.isFixed():
		if want := t.fixedPath(l.lspPlan); !isCut(want) && !slices.Equal(l.path, want) {
			return fmt.Sprintf("takes %v, want %v", l.path, want)
		}
	case isCut(l.path):
		return fmt.Sprintf("stays on %v, which is cut", l.path)
	case l.path == nil && t.hasRoom(l.lspPlan):
		return "has no route, though there is room for it"
	}
	return ""
}

func (t *truth) hasRoom(plan lspPlan) bool {
	reached := []int{plan.from}
	for i := 0; i < len(reached); i++ {
		for _, link := range t.linksFrom(reached[i]) {
			if !link.down && t.reserved(link)+plan.rate <= link.rate && !slices.Contains(reached, link.to) {
				reached = append(reached, link.to)
			}
		}
	}
	return slices.Contains(reached, plan.to)
}
