package cspf

import (
	"cmp"
	"slices"
)

// disjoint solves the usual diverse request, several like paths between the same
// two nodes, as a minimum-cost flow. That takes polynomial time, also where the
// shortest path blocks all others. It returns nothing if it cannot decide.
func (g *Graph) disjoint(p *Problem, budget *Budget) ([]Path, error) {
	q := &p.Queries[0]
	at := slices.IndexFunc(p.Diverse, func(d Diversity) bool { return len(d.Members) == len(p.Queries) })
	if at < 0 || slices.ContainsFunc(p.Queries[1:], func(other Query) bool { return !g.alike(q, &other) }) {
		return nil, nil
	}
	n := g.network(q, p.Diverse[at].Node, len(p.Queries))
	for range p.Queries {
		if err := n.augment(2*q.From+1, 2*q.To, budget); err != nil {
			return nil, err
		}
	}
	paths := g.decompose(q, n, len(p.Queries))
	slices.SortStableFunc(paths, func(a, b Path) int { return cmp.Compare(q.Cost.Sum(a), q.Cost.Sum(b)) })
	// The flow knows nothing of bounds, waypoints or SRLGs. If it meets them
	// anyway, nothing can be cheaper.
	for i, path := range paths {
		if !p.Queries[i].satisfiedBy(path) {
			return nil, nil
		}
	}
	if g.conflict(p, paths) != nil {
		return nil, nil
	}
	return paths, nil
}

func (g *Graph) alike(a, b *Query) bool {
	for link := range int32(len(g.links)) {
		if a.usable(link) != b.usable(link) || a.Cost[link] != b.Cost[link] {
			return false
		}
	}
	return a.From == b.From && a.To == b.To
}

// network is a residual network. Node n enters at vertex 2n and leaves at 2n+1.
// Arc 2i is link i, and each arc's opposite has its index with the low bit flipped.
type network struct {
	arcs []arc
	out  [][]int32
}

type arc struct {
	to       int32
	capacity int
	cost     float64
}

func (g *Graph) network(q *Query, nodeDiverse bool, paths int) *network {
	n := &network{out: make([][]int32, 2*g.nodes())}
	add := func(from, to int32, capacity int, cost float64) {
		n.out[from], n.out[to] = append(n.out[from], int32(len(n.arcs))), append(n.out[to], int32(len(n.arcs)+1))
		n.arcs = append(n.arcs, arc{to, capacity, cost}, arc{from, 0, -cost})
	}
	for link, l := range g.links {
		capacity := 0
		if g.open(q, int32(link)) && q.Cost[link] < inf {
			capacity = 1
		}
		add(2*l.From+1, 2*l.To, capacity, q.Cost[link])
	}
	if nodeDiverse {
		paths = 1
	}
	for node := range int32(g.nodes()) {
		add(2*node, 2*node+1, paths, 0)
	}
	return n
}

// augment sends one more unit along the cheapest way, by Bellman-Ford.
func (n *network) augment(source, sink int32, budget *Budget) error {
	const rounding = 1e-12
	distance, arrival, queued := slices.Repeat([]float64{inf}, len(n.out)), make([]int32, len(n.out)), make([]bool, len(n.out))
	distance[source] = 0
	for queue := []int32{source}; len(queue) > 0; queue = queue[1:] {
		at := queue[0]
		if queued[at] = false; !budget.spend(len(n.out[at])) {
			return ErrWorkLimit
		}
		for _, i := range n.out[at] {
			if a := n.arcs[i]; a.capacity > 0 && distance[at]+a.cost < distance[a.to]-rounding {
				if distance[a.to], arrival[a.to] = distance[at]+a.cost, i; !queued[a.to] {
					queued[a.to], queue = true, append(queue, a.to)
				}
			}
		}
	}
	if distance[sink] == inf {
		return ErrNoPath
	}
	for at := sink; at != source; at = n.arcs[arrival[at]^1].to {
		n.arcs[arrival[at]].capacity--
		n.arcs[arrival[at]^1].capacity++
	}
	return nil
}

// decompose turns the flow into paths. Loops and two-way use cost nothing where
// they occur, and are dropped.
func (g *Graph) decompose(q *Query, n *network, count int) (paths []Path) {
	carries := func(link int32) bool { return n.arcs[2*link+1].capacity > 0 }
	unused := make([]bool, len(g.links))
	for link, l := range g.links {
		unused[link] = carries(int32(link)) && !carries(l.Reverse)
	}
	for range count {
		var path Path
		for node := q.From; node != q.To; {
			link := g.first[node] + int32(slices.Index(unused[g.first[node]:g.first[node+1]], true))
			unused[link], node, path = false, g.links[link].To, append(path, link)
			if loop := slices.IndexFunc(path, func(l int32) bool { return g.links[l].From == node }); loop >= 0 {
				path = path[:loop]
			}
		}
		paths = append(paths, path)
	}
	return paths
}
