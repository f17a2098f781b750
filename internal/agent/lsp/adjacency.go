package lsp

import (
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"sync/atomic"
	"time"

	"github.com/cespare/xxhash/v2"

	"github.com/pcc-agent/pcc-agent/internal/agent/fib"
	"github.com/pcc-agent/pcc-agent/internal/agent/srv6"
)

// This file gives each adjacency a segment, which is a label (labels.go) or an End.X SID (sids.go).
// A segment is known by the key of its route.

// maxTries bounds the search for a free segment or binding SID.
const maxTries = 1000

// dataPlane is what differs between the adjacency segments of SR-MPLS and SRv6.
type dataPlane interface {
	// noun is what the log calls such a segment.
	noun() string

	// count is the number of segments to choose from, nth is one of them, and inRange says whether a key is one.
	count() uint32
	nth(n uint32) fib.Key
	inRange(fib.Key) bool
	// exhausted is the error for when none is free.
	exhausted() error

	// check returns an error if packets of this kind cannot reach a neighbour.
	check(fib.Neighbor) error
	// accept makes the settings that let such packets in on an interface.
	accept(name string) error

	// route is how a segment forwards to a neighbour.
	route(fib.Key, fib.Neighbor) fib.Route
	// install and uninstall write all that a segment needs in the kernel.
	install(fib.Key, fib.Neighbor) error
	uninstall(fib.Key)
	// verify says whether a segment is known to be in the kernel. If not, install puts back what is missing.
	verify(fib.Key) bool
}

// adjacencies holds the segments of one data plane.
type adjacencies struct {
	dataPlane
	// enabled mirrors the settings, so that the kernel collector needs no lock while these segments are off.
	enabled atomic.Bool

	links    map[int]*adjacentLink
	segments map[int]map[adjacencyKey]fib.Key
	// failure is why a link last got no segment.
	failure error
}

func newAdjacencies(plane dataPlane) *adjacencies {
	return &adjacencies{dataPlane: plane, links: map[int]*adjacentLink{}, segments: map[int]map[adjacencyKey]fib.Key{}}
}

// adjacencyKey is what an adjacency's segment derives from, so that it comes back
// the same after a flap or a restart, and lists that others hold stay right.
type adjacencyKey struct {
	name string
	via  netip.Addr
}

func (k adjacencyKey) on(link int) fib.Neighbor { return fib.Neighbor{Link: link, Addr: k.via} }

// adjacentLink is a link whose neighbours should have segments.
type adjacentLink struct {
	neighbors []netip.Addr
	// doubted says that somebody may have taken its segments, or what they need, out of the kernel.
	doubted bool
	// refused says that the kernel would not take one of its segments.
	refused bool
}

func (m *Manager) dataPlanes() []*adjacencies { return []*adjacencies{m.labels, m.endXs} }

// setNeighbors gives each neighbour of an interface a segment, and takes back those of
// neighbours that have gone. A key is zero unless the kernel forwards it.
func (m *Manager) setNeighbors(a *adjacencies, link int, name string, neighbors []netip.Addr) []fib.Key {
	doubted := a.links[link] != nil && a.links[link].doubted
	delete(a.links, link)
	if len(neighbors) > 0 {
		a.links[link] = &adjacentLink{neighbors: slices.Clone(neighbors)}
	}

	segments := make([]fib.Key, len(neighbors))
	current := map[adjacencyKey]fib.Key{}
	for i, via := range neighbors {
		key := adjacencyKey{name: name, via: via}
		if _, done := current[key]; !done {
			segment, err := m.segmentFor(a, link, key, doubted)
			if err != nil {
				a.failure = err
				if !errors.Is(err, errNeighborUnheard) { // warnOfUnheard tells of that, if it lasts.
					m.warnNoSegment(a, name, err)
				}
				continue
			}
			current[key] = segment
		}
		segments[i] = current[key]
	}
	a.setSegments(link, current)
	return segments
}

func (m *Manager) warnNoSegment(a *adjacencies, name string, err error) {
	m.log.WithError(err).WithField("interface", name).
		Log(m.once.Level(a.noun()+" "+err.Error()), "the link gets no "+a.noun())
}

// isAdjacent says that a neighbour should have a segment.
func (m *Manager) isAdjacent(n fib.Neighbor) bool {
	return slices.ContainsFunc(m.dataPlanes(), func(a *adjacencies) bool {
		link := a.links[n.Link]
		return link != nil && slices.Contains(link.neighbors, n.Addr)
	})
}

// segmentFor returns the segment of an adjacency that can forward, and installs it if need be.
func (m *Manager) segmentFor(a *adjacencies, link int, key adjacencyKey, doubted bool) (fib.Key, error) {
	if err := m.checkAdjacency(a, link, key); err != nil {
		return fib.Key{}, err
	}

	var err error
	segment, has := a.segments[link][key]
	switch {
	case !has:
		segment, err = m.allocate(a, link, key)
	case !a.inRange(segment):
		delete(a.segments[link], key)
		m.retire(segment)
		segment, err = m.allocate(a, link, key)
	case doubted:
		segment, err = m.repair(a, link, key, segment)
	}

	if err != nil {
		a.links[link].refused = true
		m.retrySoon()
	}
	return segment, err
}

// checkAdjacency returns an error if a segment for an adjacency would drop its packets.
func (m *Manager) checkAdjacency(a *adjacencies, link int, key adjacencyKey) error {
	n := key.on(link)
	if err := a.check(n); err != nil {
		return err
	}

	_, inUse := a.segments[link][key]
	if !inUse && m.nextHops[n] == nil {
		_, inUse = m.leftoverSegment(a, link, key)
	}
	if err := m.checkNeighbor(n, inUse); err != nil {
		return fmt.Errorf("the neighbor %w", err)
	}
	return nil
}

// doubtSegments has a link's segments compared with the kernel. Those of the loopback are the node's SIDs.
func (m *Manager) doubtSegments(link int) {
	for _, a := range m.dataPlanes() {
		if adjacent := a.links[link]; adjacent != nil {
			adjacent.doubted = true
		}
	}
	m.relabel(link)
}

// doubtAllSegments is doubtSegments for every link.
func (m *Manager) doubtAllSegments() {
	m.doubtSegments(fib.Loopback)
	for _, a := range m.dataPlanes() {
		for link := range a.links {
			m.doubtSegments(link)
		}
	}
}

// wantsSegments says that a link has neighbours that should have segments, or stands for the node's SIDs.
func (m *Manager) wantsSegments(link int) bool {
	isNode := link == fib.Loopback && m.settings.Locator.IsValid()
	return isNode || m.labels.links[link] != nil || m.endXs.links[link] != nil
}

// retrySegments asks again for the segments that the kernel has refused.
func (m *Manager) retrySegments() {
	if m.node.failure != nil || m.node.noSource != nil {
		m.relabel(fib.Loopback)
	}
	for _, a := range m.dataPlanes() {
		for link, adjacent := range a.links {
			if adjacent.refused {
				m.relabel(link)
			}
		}
	}
}

// repair puts back the settings that a segment needs, and the segment. If another
// program has taken it meanwhile, the adjacency gets a new one.
func (m *Manager) repair(a *adjacencies, link int, key adjacencyKey, segment fib.Key) (fib.Key, error) {
	if err := a.accept(key.name); err != nil {
		return fib.Key{}, err
	}
	if a.verify(segment) {
		return segment, nil
	}

	err := a.install(segment, key.on(link))
	if errors.Is(err, fib.ErrForeign) {
		return m.allocate(a, link, key)
	}
	return segment, err
}

// choice returns the nth segment to try for an adjacency.
func (a *adjacencies) choice(key adjacencyKey, n uint64) fib.Key {
	hash := xxhash.Sum64String(key.name + " " + key.via.String())
	return a.nth(uint32((hash + n) % uint64(a.count())))
}

// retire makes a leftover of a segment that a reload has put out of range.
// It goes on forwarding while the PCEs move their LSPs to the new one.
func (m *Manager) retire(segment fib.Key) {
	keys := []fib.Key{segment}
	if m.assigned[segment].Behavior.Action == fib.EndX {
		keys = append(keys, srv6.Gateway(segment))
	}

	for _, key := range keys {
		delete(m.assigned, key)
		m.leftovers[key] = &leftover{since: time.Now()}
	}
	m.timer.Reset(0)
}

// allocate gives an adjacency the segment that already forwards to it, or else a free one.
func (m *Manager) allocate(a *adjacencies, link int, key adjacencyKey) (fib.Key, error) {
	if err := a.accept(key.name); err != nil {
		return fib.Key{}, err
	}
	if segment, found := m.leftoverSegment(a, link, key); found {
		return segment, a.install(segment, key.on(link))
	}

	for n := range uint64(min(a.count(), maxTries)) {
		segment := a.choice(key, n)
		if m.isSegmentInUse(segment) {
			continue
		}
		if err := a.install(segment, key.on(link)); !errors.Is(err, fib.ErrForeign) {
			return segment, err
		}
	}
	return fib.Key{}, a.exhausted()
}

// leftoverSegment finds a segment in our range that an earlier run gave to a neighbour. That
// is most often the likely one, but not if it was taken then, or the interface was renamed.
func (m *Manager) leftoverSegment(a *adjacencies, link int, key adjacencyKey) (fib.Key, bool) {
	fits := func(segment fib.Key) bool {
		isCandidate := m.leftovers[segment] != nil && a.inRange(segment)
		return isCandidate && m.held[segment].Equal(a.route(segment, key.on(link)))
	}
	if likely := a.choice(key, 0); fits(likely) {
		return likely, true
	}

	for segment := range m.leftovers {
		if fits(segment) {
			return segment, true
		}
	}
	return fib.Key{}, false
}

// isSegmentInUse says that a segment is assigned, or that it is a leftover that still forwards.
func (m *Manager) isSegmentInUse(segment fib.Key) bool {
	_, assigned := m.assigned[segment]
	return assigned || !m.held[segment].IsDead()
}

// isSegment says that a route is there for the LSPs of any router, and does not steer a prefix into one of ours.
func (m *Manager) isSegment(key fib.Key) bool { return key.IsLabel() || m.isOwnSID(key) }

// assign writes a route, and has it put back whenever it goes.
func (m *Manager) assign(key fib.Key, route fib.Route) error {
	if err := m.put(key, route); err != nil {
		return err
	}
	m.assigned[key] = route
	return nil
}

func (m *Manager) unassign(key fib.Key) {
	delete(m.assigned, key)
	m.remove(key)
}

// restoreSegment puts a route back, if it is assigned.
func (m *Manager) restoreSegment(key fib.Key) {
	route, assigned := m.assigned[key]
	if !assigned {
		return
	}

	// This fails if the link has just gone, or if another program has taken the place.
	// For a label, an event of its own tells of that.
	if err := m.put(key, route); err != nil && !key.IsLabel() {
		m.doubtSegments(route.Link)
	}
}

// removeSegments takes all of a data plane's routes out of the kernel, leftovers included.
func (m *Manager) removeSegments(a *adjacencies, isOfPlane func(fib.Key) bool) {
	for link := range a.segments {
		a.setSegments(link, nil)
	}
	clear(a.links)
	a.failure = nil

	for key := range m.held {
		if isOfPlane(key) {
			m.unassign(key)
		}
	}
}

// setSegments records a link's segments, and removes those that it no longer has.
func (a *adjacencies) setSegments(link int, current map[adjacencyKey]fib.Key) {
	for key, segment := range a.segments[link] {
		if current[key] != segment {
			a.uninstall(segment)
		}
	}
	a.segments[link] = current
	if len(current) == 0 {
		delete(a.segments, link)
	}
}

// explainNone says why no link has a segment, as the end of a sentence, or returns "".
func (a *adjacencies) explainNone(what string) string {
	if a.failure == nil || len(a.segments) > 0 {
		return ""
	}
	return ", and no link has " + what + ": " + a.failure.Error()
}
