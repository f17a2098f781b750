package cspf

import "slices"

// initialHeapSize saves Dijkstra's heap its first few reallocations.
const initialHeapSize = 64

// shortest answers one query. It ignores Headroom, which Solve turns into a filter.
func (g *Graph) shortest(q *Query, budget *Budget) (Path, error) {
	path, err := g.dijkstra(q, budget)
	if err != nil {
		return nil, err
	}
	if q.SatisfiedBy(path) {
		return path, nil
	}
	return g.searchLabels(q, budget)
}

// dijkstra heeds only a query's Cost and Filters.
func (g *Graph) dijkstra(q *Query, budget *Budget) (Path, error) {
	distance := infiniteDistances(g.nodeCount())
	distance[q.From] = 0
	reachedBy := make([]int32, g.nodeCount())
	tentative := append(make(Heap, 0, initialHeapSize), HeapItem{ID: q.From})

	for len(tentative) > 0 {
		nearest := tentative.Pop()
		node := nearest.ID
		if node == q.To {
			return g.traceBack(q, reachedBy), nil
		}
		if nearest.Cost > distance[node] {
			continue // Stale: the node was since reached at less cost.
		}

		budget.Spend(len(g.outgoing[node]))
		if budget.Exhausted() {
			return nil, ErrWorkLimit
		}

		for _, link := range g.outgoing[node] {
			neighbour := g.links[link].To
			cost := nearest.Cost + q.Cost[link]
			// The filters are the costly test, so they come last.
			if cost < distance[neighbour] && q.Passes(link) {
				distance[neighbour] = cost
				reachedBy[neighbour] = link
				tentative.Push(cost, neighbour)
			}
		}
	}
	return nil, ErrNoPath
}

// traceBack returns a query's path, given the link by which each node was reached.
func (g *Graph) traceBack(q *Query, reachedBy []int32) Path {
	var path Path
	for node := q.To; node != q.From; {
		link := reachedBy[node]
		path = append(path, link)
		node = g.links[link].From
	}
	slices.Reverse(path)
	return path
}
