package lsp

import (
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"time"

	"github.com/cespare/xxhash/v2"

	"github.com/pcc-agent/pcc-agent/internal/agent/fib"
)

// maxProbes bounds the search for a free label.
const maxProbes = 1000

// adjacencyKey is what an adjacency's label derives from, so that it comes back
// the same after a flap or a restart, and stacks that others hold stay right.
type adjacencyKey struct {
	name string
	via  netip.Addr
}

// labeledLink is a link whose neighbours should have labels.
type labeledLink struct {
	neighbors []netip.Addr
	// doubted says that somebody may have taken its labels, or what they need, out of the kernel.
	doubted bool
	// refused says that the kernel would not take one of its labels.
	refused bool
}

// Label gives each neighbour of an interface a label, and takes back those of
// neighbours that have gone. A label is 0 unless the kernel forwards it.
func (m *Manager) Label(link int, name string, neighbors []netip.Addr) []uint32 {
	labels := make([]uint32, len(neighbors))
	if !m.labeling.Load() {
		return labels
	}

	m.mu.Lock()
	defer m.mu.Unlock()

	doubted := m.labeledLinks[link] != nil && m.labeledLinks[link].doubted
	delete(m.labeledLinks, link)
	if len(neighbors) > 0 {
		m.labeledLinks[link] = &labeledLink{neighbors: slices.Clone(neighbors)}
	}

	current := map[adjacencyKey]uint32{}
	for i, via := range neighbors {
		key := adjacencyKey{name: name, via: via}
		if current[key] == 0 {
			label, err := m.labelFor(link, key, doubted)
			if err != nil {
				m.unlabeled = err
				m.log.WithError(err).WithField("interface", name).
					Log(m.once.Level("label "+err.Error()), "the link gets no adjacency label")
				continue
			}
			current[key] = label
		}
		labels[i] = current[key]
	}
	m.setAdjacencies(link, current)
	return labels
}

// isAdjacent says that a neighbour should have a label.
func (m *Manager) isAdjacent(n fib.Neighbor) bool {
	link := m.labeledLinks[n.Link]
	return link != nil && slices.Contains(link.neighbors, n.Addr)
}

// labelFor returns the label of an adjacency that can forward, and installs it if need be.
func (m *Manager) labelFor(link int, key adjacencyKey, doubted bool) (uint32, error) {
	if err := m.checkAdjacency(link, key); err != nil {
		return 0, err
	}

	var err error
	label := m.adjacencies[link][key]
	switch {
	case !m.settings.isAdjacencyLabel(label):
		m.retire(link, key)
		label, err = m.allocate(link, key)
	case doubted:
		label, err = m.repair(link, key, label)
	}

	if err != nil {
		m.labeledLinks[link].refused = true
		m.retrySoon()
	}
	return label, err
}

// checkAdjacency returns an error if a label for an adjacency would drop its packets.
func (m *Manager) checkAdjacency(link int, key adjacencyKey) error {
	if !key.via.IsValid() {
		return errors.New("the neighbor has no address to forward to")
	}
	if err := m.checkLink(link); err != nil {
		return err
	}

	n := fib.Neighbor{Link: link, Addr: key.via}
	inUse := m.adjacencies[link][key] != 0
	if !inUse && m.nextHops[n] == nil {
		_, inUse = m.leftoverLabel(fib.Route{Link: link, Via: key.via}, m.probe(key, 0))
	}
	if err := m.checkNeighbor(n, inUse); err != nil {
		return fmt.Errorf("the neighbor %w", err)
	}
	return nil
}

// doubtLabels has a link's labels compared with the kernel.
func (m *Manager) doubtLabels(link int) {
	if labeled := m.labeledLinks[link]; labeled != nil {
		labeled.doubted = true
		m.relabel(link)
	}
}

// retryLabels asks again for the labels that the kernel has refused.
func (m *Manager) retryLabels() {
	for link, labeled := range m.labeledLinks {
		if labeled.refused {
			m.relabel(link)
		}
	}
}

// repair puts back the settings that a label needs, and the label. If another
// program has taken it meanwhile, the adjacency gets a new one.
func (m *Manager) repair(link int, key adjacencyKey, label uint32) (uint32, error) {
	if err := m.acceptLabels(key); err != nil {
		return 0, err
	}
	if m.table.HasLabel(label) {
		return label, nil
	}

	delete(m.held, fib.Key{Label: label})
	err := m.assign(label, fib.Route{Link: link, Via: key.via})
	if errors.Is(err, fib.ErrForeign) {
		return m.allocate(link, key)
	}
	return label, err
}

func (m *Manager) acceptLabels(key adjacencyKey) error {
	return m.table.AcceptLabels(key.name, m.settings.FirstLabel+m.settings.LabelCount)
}

// probe returns the nth label to try for an adjacency.
func (m *Manager) probe(key adjacencyKey, n uint64) uint32 {
	hash := xxhash.Sum64String(key.name + " " + key.via.String())
	return m.settings.FirstLabel + uint32((hash+n)%uint64(m.settings.LabelCount))
}

// retire parts an adjacency from a label that a reload has put out of range, if it has
// one. The label goes on forwarding while the PCEs move their LSPs to the new one.
func (m *Manager) retire(link int, key adjacencyKey) {
	label, has := m.adjacencies[link][key]
	if !has {
		return
	}

	delete(m.adjacencies[link], key)
	delete(m.labels, label)
	m.leftovers[fib.Key{Label: label}] = &leftover{since: time.Now()}
	m.timer.Reset(0)
}

// allocate gives an adjacency the label that already forwards to it, or else a free one.
func (m *Manager) allocate(link int, key adjacencyKey) (uint32, error) {
	c := m.settings
	if err := m.acceptLabels(key); err != nil {
		return 0, err
	}

	route := fib.Route{Link: link, Via: key.via}
	if label, found := m.leftoverLabel(route, m.probe(key, 0)); found {
		return label, m.assign(label, route)
	}

	for n := range uint64(min(c.LabelCount, maxProbes)) {
		label := m.probe(key, n)
		if m.isLabelInUse(label) {
			continue
		}
		if err := m.assign(label, route); !errors.Is(err, fib.ErrForeign) {
			return label, err
		}
	}
	return 0, fmt.Errorf("no label is free from %d on; raise sr.label_count", c.FirstLabel)
}

// leftoverLabel finds a label in our range that an earlier run gave to a next hop. That
// is most often the likely one, but not if it was taken then, or the interface was renamed.
func (m *Manager) leftoverLabel(route fib.Route, likely uint32) (label uint32, found bool) {
	fits := func(key fib.Key) bool {
		return m.leftovers[key] != nil && m.settings.isAdjacencyLabel(key.Label) && m.held[key].Equal(route)
	}
	if fits(fib.Key{Label: likely}) {
		return likely, true
	}

	for key := range m.leftovers {
		if key.IsLabel() && fits(key) {
			return key.Label, true
		}
	}
	return 0, false
}

// isLabelInUse says that an adjacency has the label, or that it is a leftover that still forwards.
func (m *Manager) isLabelInUse(label uint32) bool {
	_, assigned := m.labels[label]
	return assigned || !m.held[fib.Key{Label: label}].IsDead()
}

func (m *Manager) assign(label uint32, route fib.Route) error {
	if err := m.put(fib.Key{Label: label}, route); err != nil {
		return err
	}
	m.labels[label] = route
	return nil
}

// removeLabels takes all our labels out of the kernel, leftovers included.
func (m *Manager) removeLabels() {
	clear(m.adjacencies)
	clear(m.labels)
	clear(m.labeledLinks)
	for key := range m.held {
		if key.IsLabel() {
			m.remove(key)
		}
	}
}

// setAdjacencies records a link's labels, and removes those that it no longer has.
func (m *Manager) setAdjacencies(link int, current map[adjacencyKey]uint32) {
	for key, label := range m.adjacencies[link] {
		if current[key] != label {
			delete(m.labels, label)
			m.remove(fib.Key{Label: label})
		}
	}
	m.adjacencies[link] = current
	if len(current) == 0 {
		delete(m.adjacencies, link)
	}
}
