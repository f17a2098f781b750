package ted

import (
	"cmp"
	"iter"
	"slices"
)

// Topology is a copy of the join at one time, in the order in which it is shown. Its lists have no gaps.
type Topology struct {
	Nodes    []*Node
	Links    []*Link
	Prefixes []*Prefix
	// SIDs holds the nodes' SRv6 SIDs.
	SIDs []*Prefix
}

// Topology returns a copy of the join, for readers that take their time.
func (db *DB) Topology() *Topology {
	j, release := db.Read()
	t := j.snapshot()
	release()

	t.sort()
	return t
}

// NodesAndLinks returns a Topology without the prefixes and SIDs, which may outnumber the rest by far.
func (db *DB) NodesAndLinks() *Topology {
	j, release := db.Read()
	part := Join{Nodes: j.Nodes, Links: j.Links}
	t := part.snapshot()
	release()

	t.sort()
	return t
}

// snapshot copies what an update may change. Reports and their lists are shared.
func (j *Join) snapshot() *Topology {
	t := new(Topology)

	nodes := make([]Node, len(j.Nodes))
	for i, n := range j.Nodes {
		if n != nil {
			nodes[i] = Node{
				ID:        n.ID,
				Name:      n.Name,
				RouterIDs: n.RouterIDs,
				ASN:       n.ASN,
				Pseudo:    n.Pseudo,
				Merged:    n.Merged,
			}
			t.Nodes = append(t.Nodes, &nodes[i])
		}
	}

	links := make([]Link, len(j.Links))
	for i, l := range j.Links {
		if l == nil {
			continue
		}

		copied := &links[i]
		*copied = *l
		copied.From = &nodes[l.From.Index]
		copied.To = &nodes[l.To.Index]
		copied.Port = &links[l.Port.Index]
		if l.Reverse != nil {
			copied.Reverse = &links[l.Reverse.Index]
		}
		t.Links = append(t.Links, copied)
	}

	for key, group := range j.prefixes {
		for _, p := range group.joined {
			copied := &Prefix{Node: &nodes[p.Node.Index], Prefix: p.Prefix, Merged: p.Merged}
			if key.isSID {
				t.SIDs = append(t.SIDs, copied)
			} else {
				t.Prefixes = append(t.Prefixes, copied)
			}
		}
	}
	return t
}

// sort orders and numbers everything, so that the same reports give the same topology at every PCE.
func (t *Topology) sort() {
	slices.SortFunc(t.Nodes, byDisplayName)
	for i, n := range t.Nodes {
		n.Index = i
	}

	byFirstKey := func(a, b *Merged) int { return a.Reports[0].Key.Compare(b.Reports[0].Key) }
	slices.SortFunc(t.Links, func(a, b *Link) int {
		if byEnds := cmp.Or(a.From.Index-b.From.Index, a.To.Index-b.To.Index); byEnds != 0 {
			return byEnds
		}
		return byFirstKey(&a.Merged, &b.Merged)
	})
	for i, l := range t.Links {
		l.Index = i
	}

	for _, prefixes := range [][]*Prefix{t.Prefixes, t.SIDs} {
		slices.SortFunc(prefixes, func(a, b *Prefix) int {
			if a.Node != b.Node {
				return a.Node.Index - b.Node.Index
			}
			return byFirstKey(&a.Merged, &b.Merged)
		})
	}
}

// Reports yields the reports that the topology is made of.
func (t *Topology) Reports() iter.Seq[*Report] {
	var all []*Report
	for _, n := range t.Nodes {
		all = append(all, n.Reports...)
	}
	for _, l := range t.Links {
		all = append(all, l.Reports...)
	}
	for _, p := range slices.Concat(t.Prefixes, t.SIDs) {
		all = append(all, p.Reports...)
	}
	return slices.Values(all)
}
