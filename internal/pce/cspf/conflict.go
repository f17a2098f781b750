package cspf

import "slices"

// exclusion is one way out of a conflict: one query avoids a link, node or SRLG.
type exclusion struct {
	// query is an index into Problem.Queries.
	query int
	// allows is the filter that the query gains.
	allows Test
}

// findConflict looks for a breach of diversity or capacity among paths. It returns
// the ways out of the first that it finds, or nil if there is none.
func (g *Graph) findConflict(p *Problem, paths []Path) []exclusion {
	for _, diversity := range p.Diverse {
		for n, a := range diversity.Members {
			for _, b := range diversity.Members[n+1:] {
				avoid := g.avoidShared(diversity, &p.Queries[a], &p.Queries[b], paths[a], paths[b])
				if avoid != nil {
					return []exclusion{{query: a, allows: avoid}, {query: b, allows: avoid}}
				}
			}
		}
	}
	return g.findOverbooking(p, paths)
}

// avoidShared returns a filter against something that two paths share and must
// not, or nil if they are diverse. It prefers an SRLG or a node to a link, because
// the wider exclusion leaves fewer branches to search.
func (g *Graph) avoidShared(diversity Diversity, queryA, queryB *Query, pathA, pathB Path) Test {
	var avoidSharedLink Test
	for _, a := range pathA {
		for _, b := range pathB {
			linkA := &g.links[a]
			linkB := &g.links[b]

			if diversity.SRLG {
				for _, srlg := range linkA.SRLGs {
					if slices.Contains(linkB.SRLGs, srlg) {
						return g.avoidSRLG(srlg)
					}
				}
			}
			if diversity.Node {
				for _, node := range [2]int32{linkA.From, linkA.To} {
					endOfBoth := queryA.hasEnd(node) && queryB.hasEnd(node)
					if linkB.touches(node) && !endOfBoth {
						return g.avoidNode(node)
					}
				}
			}
			if a == b || a == linkB.Reverse {
				avoidSharedLink = g.avoidBothDirections(a)
			}
		}
	}
	return avoidSharedLink
}

func (l *Link) touches(node int32) bool { return l.From == node || l.To == node }

func (g *Graph) avoidSRLG(srlg uint32) Test {
	return func(link int32) bool { return !slices.Contains(g.links[link].SRLGs, srlg) }
}

func (g *Graph) avoidNode(node int32) Test {
	return func(link int32) bool { return !g.links[link].touches(node) }
}

func (g *Graph) avoidBothDirections(avoided int32) Test {
	reverse := g.links[avoided].Reverse
	return func(link int32) bool { return link != avoided && link != reverse }
}

func avoidOneDirection(avoided int32) Test {
	return func(link int32) bool { return link != avoided }
}

// findOverbooking looks for a link on which the demands of several paths exceed
// the capacity. It returns an exclusion for each of those paths, or nil. Whether
// one demand fits on its own is left to the query's filters.
func (g *Graph) findOverbooking(p *Problem, paths []Path) []exclusion {
	if p.Capacity == nil {
		return nil
	}

	demand := map[int32]float64{}
	waysOut := map[int32][]exclusion{}
	for i, path := range paths {
		q := &p.Queries[i]
		if q.Demand == 0 {
			continue
		}

		for _, hop := range path {
			loaded := []int32{hop, g.links[hop].Reverse}
			if !q.Bidirectional {
				loaded = loaded[:1]
			}
			for _, link := range loaded {
				demand[link] += q.Demand
				waysOut[link] = append(waysOut[link], exclusion{query: i, allows: avoidOneDirection(hop)})

				shared := len(waysOut[link]) > 1
				if shared && demand[link] > p.Capacity(link) {
					return waysOut[link]
				}
			}
		}
	}
	return nil
}
