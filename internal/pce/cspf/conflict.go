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
			if port := g.sharedPort(a, b); port != NoPort {
				avoidSharedLink = g.avoidPort(port)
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

// ports returns the interfaces at the two ends of a link.
func (g *Graph) ports(link int32) [2]int32 {
	return [2]int32{g.links[link].Port, g.links[g.links[link].Reverse].Port}
}

// sharedPort returns an interface that two links have in common, in whichever direction, or NoPort.
func (g *Graph) sharedPort(a, b int32) int32 {
	others := g.ports(b)
	for _, port := range g.ports(a) {
		if port != NoPort && slices.Contains(others[:], port) {
			return port
		}
	}
	return NoPort
}

func (g *Graph) avoidPort(port int32) Test {
	return func(link int32) bool {
		ends := g.ports(link)
		return ends[0] != port && ends[1] != port
	}
}

// avoidLoading keeps a query's demand off a port.
func (g *Graph) avoidLoading(q *Query, port int32) Test {
	if q.Bidirectional {
		return g.avoidPort(port)
	}
	return func(link int32) bool { return g.links[link].Port != port }
}

// Conflicts says whether paths breach a problem's diversity or capacity. Here a path
// may be any set of links.
func (g *Graph) Conflicts(p *Problem, paths []Path) bool { return g.findConflict(p, paths) != nil }

// findOverbooking looks for a port on which the demands of several paths exceed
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

		counted := map[int32]bool{NoPort: true}
		for _, hop := range path {
			loaded := []int32{hop, g.links[hop].Reverse}
			if !q.Bidirectional {
				loaded = loaded[:1]
			}

			for _, link := range loaded {
				port := g.links[link].Port
				if counted[port] {
					continue
				}
				counted[port] = true

				demand[port] += q.Demand
				waysOut[port] = append(waysOut[port], exclusion{query: i, allows: g.avoidLoading(q, port)})

				shared := len(waysOut[port]) > 1
				if shared && demand[port] > p.Capacity(link) {
					return waysOut[port]
				}
			}
		}
	}
	return nil
}
