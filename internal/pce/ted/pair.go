package ted

import (
	"math/bits"
	"net/netip"
	"slices"

	"github.com/pcc-agent/pcc-agent/internal/pce/multimap"
)

func (j *Join) notePair(l *Link) {
	if l.From.Index <= l.To.Index {
		j.work.pairs.add([2]*Node{l.From, l.To})
	} else {
		j.work.pairs.add([2]*Node{l.To, l.From})
	}
}

// pairLinks finds the reverse of each link between two nodes that have other links between them.
func (j *Join) pairLinks() {
	byNeighbor := map[*Node]map[*Node][]*Link{}
	between := func(from, to *Node) []*Link {
		if byNeighbor[from] == nil {
			byNeighbor[from] = map[*Node][]*Link{}
			for _, l := range from.Out {
				multimap.Add(byNeighbor[from], l.To, l)
			}
		}
		return byNeighbor[from][to]
	}

	for ends := range j.work.pairs {
		links := between(ends[0], ends[1])
		if ends[0] != ends[1] {
			links = slices.Concat(links, between(ends[1], ends[0]))
		}
		slices.SortStableFunc(links, func(a, b *Link) int { return a.Reports[0].Key.Compare(b.Reports[0].Key) })

		before := make([]*Link, len(links))
		for i, l := range links {
			before[i] = l.Reverse
			l.Reverse = nil
		}
		pair(links)
		for i, l := range links {
			if l.Reverse != before[i] {
				j.work.changedLinks.add(l)
			}
		}
	}
}

// pair matches the links between two nodes: first where one half names the other's interface, then among the
// rest by how close their addresses are.
func pair(links []*Link) {
	byWay := map[way][]*Link{}
	for _, l := range links {
		for _, w := range append(ways(l.To, l.Local, l.LocalID), way{to: l.To}) {
			if len(byWay[w]) < maxGuesses {
				byWay[w] = append(byWay[w], l)
			}
		}
	}

	for _, l := range links {
		for _, w := range ways(l.From, l.Remote, l.RemoteID) {
			if other := l.bestMate(byWay[w]); l.Reverse == nil && other != nil {
				l.Reverse = other
				other.Reverse = l
			}
		}
	}

	for _, l := range links {
		if l.Reverse != nil {
			continue
		}
		// Both must prefer each other, or a half whose mate is down would steal one.
		if other := l.bestMate(byWay[way{to: l.From}]); other != nil && other.bestMate(byWay[way{to: l.To}]) == l {
			l.Reverse = other
			other.Reverse = l
		}
	}
}

func (l *Link) bestMate(candidates []*Link) *Link {
	var best *Link
	highest := -1
	for _, other := range candidates {
		if other == l || other.Reverse != nil || l.contradicts(other) {
			continue
		}
		if score := commonBits(l.Local[0], other.Local[0]) + commonBits(l.Local[1], other.Local[1]); score > highest {
			best = other
			highest = score
		}
	}
	return best
}

func (l *Link) contradicts(mate *Link) bool {
	return differ(l.Remote, mate.Local) || differ(l.Local, mate.Remote) ||
		differIDs(l.RemoteID, mate.LocalID) || differIDs(l.LocalID, mate.RemoteID)
}

func commonBits(a, b netip.Addr) int {
	x := a.AsSlice()
	y := b.AsSlice()

	common := 0
	for i := range min(len(x), len(y)) {
		common += bits.LeadingZeros8(x[i] ^ y[i])
		if x[i] != y[i] {
			break
		}
	}
	return common
}
