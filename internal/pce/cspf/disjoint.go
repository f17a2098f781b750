package cspf

import (
	"cmp"
	"slices"
)

// roundingError is the least gain that counts as a shorter way. Without it, a
// cycle of cost 0 could look negative in floating point, and be followed for ever.
const roundingError = 1e-12

// disjointByFlow solves the usual diverse request, several like paths between the
// same two nodes, as a minimum-cost flow. That takes polynomial time, also where
// the shortest path blocks all others. It returns neither paths nor an error if
// this method cannot decide the problem.
func (g *Graph) disjointByFlow(p *Problem, budget *Budget) ([]Path, error) {
	q := &p.Queries[0]
	count := len(p.Queries)
	ofAll := slices.IndexFunc(p.Diverse, func(d Diversity) bool { return len(d.Members) == count })
	if ofAll < 0 {
		return nil, nil
	}
	for i := 1; i < count; i++ {
		if !g.interchangeable(q, &p.Queries[i]) {
			return nil, nil
		}
	}

	network := g.newFlowNetwork(q, p.Diverse[ofAll].Node, count)
	for range count {
		if err := network.augment(egress(q.From), ingress(q.To), budget); err != nil {
			return nil, err
		}
	}
	paths := g.pathsOfFlow(q, network, count)
	// The first query gets the cheapest path.
	slices.SortStableFunc(paths, func(a, b Path) int { return cmp.Compare(q.Cost.Sum(a), q.Cost.Sum(b)) })

	// The flow knows nothing of bounds, waypoints or SRLGs. If it meets them
	// anyway, nothing can be cheaper.
	for i, path := range paths {
		if !p.Queries[i].SatisfiedBy(path) {
			return nil, nil
		}
	}
	if g.findConflict(p, paths) != nil {
		return nil, nil
	}
	return paths, nil
}

// interchangeable says whether two queries have the same ends, and may use the
// same links at the same costs.
func (g *Graph) interchangeable(a, b *Query) bool {
	for link := range g.allLinks {
		if a.Passes(link) != b.Passes(link) || a.Cost[link] != b.Cost[link] {
			return false
		}
	}
	return a.From == b.From && a.To == b.To
}

// flowNetwork is a residual network, in which each unit of flow is one path.
//
// Each node is split into an ingress and an egress vertex, so that the arc between
// them can limit how many paths cross it. Each arc has an opposite, whose capacity
// is the flow that can be taken back.
type flowNetwork struct {
	// arcs holds pairs of an arc and its opposite: first the links', then the nodes'.
	arcs []arc
	// arcsFrom lists the arcs that leave each vertex.
	arcsFrom [][]int32
}

type arc struct {
	to       int32
	capacity int
	cost     float64
}

func ingress(node int32) int32   { return 2 * node }
func egress(node int32) int32    { return 2*node + 1 }
func arcOfLink(link int32) int32 { return 2 * link }
func opposite(arc int32) int32   { return arc ^ 1 }

// newFlowNetwork returns a network without flow, in which a link has room for one
// path. So has a node, if nodeDiverse.
func (g *Graph) newFlowNetwork(q *Query, nodeDiverse bool, paths int) flowNetwork {
	n := flowNetwork{arcsFrom: make([][]int32, 2*g.nodeCount())}

	// A link that is ruled out still gets its arcs, or arcOfLink would not hold.
	capacity := make([]int, len(g.links))
	for link := range g.allLinks {
		if g.mayUse(q, link) && q.Cost[link] < inf {
			capacity[link] = 1
		}
	}
	for link, l := range g.links {
		n.addArc(egress(l.From), ingress(l.To), capacity[link], q.Cost[link])
	}

	nodeCapacity := paths
	if nodeDiverse {
		nodeCapacity = 1
	}
	for node := range int32(g.nodeCount()) {
		n.addArc(ingress(node), egress(node), nodeCapacity, 0)
	}
	return n
}

// addArc adds an arc and its opposite.
func (n *flowNetwork) addArc(from, to int32, capacity int, cost float64) {
	id := int32(len(n.arcs))
	n.arcsFrom[from] = append(n.arcsFrom[from], id)
	n.arcsFrom[to] = append(n.arcsFrom[to], opposite(id))
	n.arcs = append(n.arcs, arc{to: to, capacity: capacity, cost: cost}, arc{to: from, cost: -cost})
}

// carries says whether a link has flow.
func (n *flowNetwork) carries(link int32) bool {
	return n.arcs[opposite(arcOfLink(link))].capacity > 0
}

// augment sends one more unit along the cheapest way. It uses Bellman-Ford, since
// taking back flow has a negative cost.
func (n *flowNetwork) augment(source, sink int32, budget *Budget) error {
	vertices := len(n.arcsFrom)
	distance := infiniteDistances(vertices)
	distance[source] = 0
	reachedBy := make([]int32, vertices)
	queued := make([]bool, vertices)
	queue := []int32{source}

	for len(queue) > 0 {
		vertex := queue[0]
		queue = queue[1:]
		queued[vertex] = false

		budget.Spend(len(n.arcsFrom[vertex]))
		if budget.Exhausted() {
			return ErrWorkLimit
		}

		for _, id := range n.arcsFrom[vertex] {
			a := &n.arcs[id]
			cost := distance[vertex] + a.cost
			improves := a.capacity > 0 && cost < distance[a.to]-roundingError
			if !improves {
				continue
			}

			distance[a.to] = cost
			reachedBy[a.to] = id
			if !queued[a.to] {
				queued[a.to] = true
				queue = append(queue, a.to)
			}
		}
	}
	if distance[sink] == inf {
		return ErrNoPath
	}

	for vertex := sink; vertex != source; {
		forward := reachedBy[vertex]
		backward := opposite(forward)
		n.arcs[forward].capacity--
		n.arcs[backward].capacity++
		vertex = n.arcs[backward].to
	}
	return nil
}

// pathsOfFlow splits the flow into paths. In a flow of least cost, a loop or a link
// used in both directions can occur only where it costs nothing, and is dropped.
func (g *Graph) pathsOfFlow(q *Query, n flowNetwork, count int) []Path {
	// unassigned marks the links with flow that no path has taken yet.
	unassigned := make([]bool, len(g.links))
	for link := range g.allLinks {
		unassigned[link] = n.carries(link) && !n.carries(g.links[link].Reverse)
	}

	var paths []Path
	for range count {
		var path Path
		for node := q.From; node != q.To; {
			outgoing := g.outgoing[node]
			link := outgoing[slices.IndexFunc(outgoing, func(l int32) bool { return unassigned[l] })]
			unassigned[link] = false
			path = append(path, link)
			node = g.links[link].To

			loopStart := slices.IndexFunc(path, func(earlier int32) bool { return g.links[earlier].From == node })
			if loopStart >= 0 {
				path = path[:loopStart]
			}
		}
		paths = append(paths, path)
	}
	return paths
}
