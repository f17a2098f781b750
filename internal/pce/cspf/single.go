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
	if q.satisfiedBy(path) {
		return path, nil
	}
	return g.searchLabels(q, budget)
}

// dijkstra heeds only a query's Cost and Filters.
func (g *Graph) dijkstra(q *Query, budget *Budget) (Path, error) {
	distance := infiniteDistances(g.nodeCount())
	distance[q.From] = 0
	reachedBy := make([]int32, g.nodeCount())
	tentative := append(make(minHeap, 0, initialHeapSize), heapItem{id: q.From})

	for len(tentative) > 0 {
		nearest := tentative.pop()
		node := nearest.id
		if node == q.To {
			return g.traceBack(q, reachedBy), nil
		}
		if nearest.cost > distance[node] {
			continue // Stale: the node was since reached at less cost.
		}

		first, end := g.linksFrom(node)
		budget.spend(int(end - first))
		if budget.exhausted() {
			return nil, ErrWorkLimit
		}

		for link := first; link < end; link++ {
			neighbour := g.links[link].To
			cost := nearest.cost + q.Cost[link]
			// The filters are the costly test, so they come last.
			if cost < distance[neighbour] && q.passesFilters(link) {
				distance[neighbour] = cost
				reachedBy[neighbour] = link
				tentative.push(cost, neighbour)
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
