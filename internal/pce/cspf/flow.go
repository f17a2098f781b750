package cspf

// Flow is traffic from a query's head end to its tail end, over any number of paths.
type Flow struct {
	Total float64
	// On holds the traffic by link.
	On []float64
}

// Flow routes at least the rate wanted or, if that does not fit, the most that does. It heeds the query's
// filters and each link's room, which the links of a port share. It ignores bounds and waypoints, so no
// set of paths can carry more.
func (g *Graph) Flow(q *Query, room func(link int32) float64, wanted float64, budget *Budget) (Flow, error) {
	network := g.newRateNetwork(q, room)
	budget.Spend(len(network.arcs))

	flow := Flow{On: make([]float64, len(g.links))}
	for flow.Total < wanted {
		added := network.augment(q.From, q.To, budget)
		if budget.Exhausted() {
			return Flow{}, ErrWorkLimit
		}
		if added == 0 {
			break
		}
		flow.Total += added
	}

	for link, at := range network.arcOfLink {
		flow.On[link] = network.arcs[opposite(at)].room
	}
	return flow, nil
}

// rateNetwork is a residual graph. It has a vertex for each node and, after those, one for each port.
type rateNetwork struct {
	// arcs come in pairs: the opposite of an arc takes back what that carries.
	arcs      []rateArc
	leaving   [][]int32
	arcOfLink map[int32]int32
}

type rateArc struct {
	to   int32
	room float64
}

func (g *Graph) newRateNetwork(q *Query, room func(link int32) float64) *rateNetwork {
	n := &rateNetwork{leaving: make([][]int32, g.nodeCount()+len(g.links)), arcOfLink: map[int32]int32{}}
	arcOfPort := map[int32]int32{}

	for link := range g.allLinks {
		free := room(link)
		if usable := free > 0 && g.mayUse(q, link); !usable {
			continue
		}

		l := &g.links[link]
		if l.Port == NoPort {
			n.arcOfLink[link] = n.addArc(l.From, l.To, free)
			continue
		}

		port := int32(g.nodeCount()) + l.Port
		if _, exists := arcOfPort[l.Port]; !exists {
			arcOfPort[l.Port] = n.addArc(l.From, port, 0)
		}
		shared := &n.arcs[arcOfPort[l.Port]]
		shared.room = max(shared.room, free)
		n.arcOfLink[link] = n.addArc(port, l.To, free)
	}
	return n
}

func (n *rateNetwork) addArc(from, to int32, room float64) int32 {
	at := int32(len(n.arcs))
	n.arcs = append(n.arcs, rateArc{to: to, room: room}, rateArc{to: from})
	n.leaving[from] = append(n.leaving[from], at)
	n.leaving[to] = append(n.leaving[to], opposite(at))
	return at
}

// augment fills the widest path that is left, and returns its width, which is 0 if there is none.
func (n *rateNetwork) augment(from, to int32, budget *Budget) float64 {
	width := make([]float64, len(n.leaving))
	width[from] = inf
	reachedBy := make([]int32, len(n.leaving))
	budget.Spend(len(n.leaving) / nodesPerStep)

	// The heap gives the least first, so it holds the widths negated.
	tentative := Heap{{Cost: -inf, ID: from}}
	for len(tentative) > 0 {
		widest := tentative.Pop()
		vertex := widest.ID
		if vertex == to {
			break
		}
		if -widest.Cost < width[vertex] {
			continue // Stale: the vertex was since reached by a wider path.
		}

		budget.Spend(len(n.leaving[vertex]))
		for _, at := range n.leaving[vertex] {
			next := n.arcs[at].to
			if through := min(width[vertex], n.arcs[at].room); through > width[next] {
				width[next] = through
				reachedBy[next] = at
				tentative.Push(-through, next)
			}
		}
	}
	if width[to] == 0 {
		return 0
	}

	for vertex := to; vertex != from; vertex = n.arcs[opposite(reachedBy[vertex])].to {
		n.arcs[reachedBy[vertex]].room -= width[to]
		n.arcs[opposite(reachedBy[vertex])].room += width[to]
	}
	return width[to]
}
