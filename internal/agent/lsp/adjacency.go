package lsp

import (
	"cmp"
	"errors"
	"fmt"
	"net/netip"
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

// Label gives each neighbour of an interface a label, and takes back those of
// neighbours that have gone. A label is 0 unless the kernel forwards it.
func (m *Manager) Label(link int, name string, neighbors []netip.Addr) []uint32 {
	labels := make([]uint32, len(neighbors))
	if !m.labeling.Load() {
		return labels
	}

	m.mu.Lock()
	defer m.mu.Unlock()

	current := map[adjacencyKey]uint32{}
	for i, via := range neighbors {
		key := adjacencyKey{name: name, via: via}
		label := cmp.Or(current[key], m.adjacencies[link][key])

		var err error
		if !m.settings.isAdjacencyLabel(label) {
			m.retire(link, key)
			label, err = m.allocate(link, key)
		}
		if err != nil {
			m.unlabeled = err
			m.log.WithError(err).WithField("interface", name).
				Log(m.once.Level("label"), "the link gets no adjacency label")
			continue
		}

		labels[i] = label
		current[key] = label
	}
	m.setAdjacencies(link, current)
	return labels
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
	if !key.via.IsValid() {
		return 0, errors.New("the neighbor has no address to forward to")
	}
	if err := m.table.AcceptLabels(key.name, c.FirstLabel+c.LabelCount); err != nil {
		return 0, err
	}

	route := fib.Route{Link: link, Via: key.via}
	hash := xxhash.Sum64String(key.name + " " + key.via.String())
	probe := func(n uint64) uint32 { return c.FirstLabel + uint32((hash+n)%uint64(c.LabelCount)) }
	if label, found := m.leftoverLabel(route, probe(0)); found {
		return label, m.assign(label, route)
	}

	for n := range uint64(min(c.LabelCount, maxProbes)) {
		label := probe(n)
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
