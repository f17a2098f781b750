package lsp

import (
	"errors"
	"fmt"
	"net/netip"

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
	now := map[adjacencyKey]uint32{}
	for i, via := range neighbors {
		key := adjacencyKey{name, via}
		var err error
		labels[i] = m.adjacencies[link][key]
		if labels[i] == 0 {
			labels[i], err = m.allocate(link, key)
		}
		if err == nil {
			now[key] = labels[i]
		} else {
			m.unlabeled = err
			m.log.WithError(err).WithField("interface", name).
				Log(m.once.Level("label"), "the link gets no adjacency label")
		}
	}
	m.setAdjacencies(link, now)
	return labels
}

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
	for probe := range uint64(min(c.LabelCount, maxProbes)) {
		label := c.FirstLabel + uint32((hash+probe)%uint64(c.LabelCount))
		if _, taken := m.labels[label]; taken {
			continue
		}
		if err := m.put(fib.Key{Label: label}, route); err == nil {
			m.labels[label] = route
			m.signal()
			return label, nil
		} else if !errors.Is(err, fib.ErrForeign) {
			return 0, err
		}
	}
	return 0, fmt.Errorf("no label is free from %d on; raise sr.label_count", c.FirstLabel)
}

func (m *Manager) setAdjacencies(link int, now map[adjacencyKey]uint32) {
	for key, label := range m.adjacencies[link] {
		if now[key] != label {
			delete(m.labels, label)
			m.remove(fib.Key{Label: label})
			m.signal()
		}
	}
	m.adjacencies[link] = now
	if len(now) == 0 {
		delete(m.adjacencies, link)
	}
}
