package cspf

import "slices"

// shortest answers one query, but for its Headroom.
func (g *Graph) shortest(q *Query, budget *Budget) (Path, error) {
	path, err := g.dijkstra(q, budget)
	if err != nil || q.satisfiedBy(path) {
		return path, err
	}
	s := labelSearch{Graph: g, Query: q, budget: budget, critical: make([]uint64, g.nodes())}
	s.weights = []Weights{q.Cost}
	for _, b := range q.Bounds {
		s.weights = append(s.weights, b.Weights)
	}
	for _, w := range s.weights {
		s.remaining = append(s.remaining, g.distancesTo(q, w, budget))
	}
	// Passing Via may lead through a node twice. Each round forbids that for the
	// nodes where it happened, which is far cheaper than tracking every node.
	for bit := uint64(1); ; {
		if path, err = s.run(); err != nil {
			return nil, err
		}
		visits, simple := map[int32]int{}, true
		for _, link := range path {
			to := g.links[link].To
			if visits[to]++; visits[to] != 2 {
				continue
			}
			if bit == 0 {
				return nil, ErrWorkLimit
			}
			s.critical[to], bit, simple = bit, bit<<1, false
		}
		if simple {
			return path, nil
		}
	}
}

// dijkstra heeds only a query's Cost and Filters.
func (g *Graph) dijkstra(q *Query, budget *Budget) (Path, error) {
	distance, arrival := slices.Repeat([]float64{inf}, g.nodes()), make([]int32, g.nodes())
	distance[q.From] = 0
	for open := append(make(heap, 0, 64), item{0, q.From}); len(open) > 0; {
		at := open.pop()
		if at.id == q.To {
			var path Path
			for node := q.To; node != q.From; node = g.links[arrival[node]].From {
				path = append(path, arrival[node])
			}
			slices.Reverse(path)
			return path, nil
		}
		start, end := g.first[at.id], g.first[at.id+1]
		if at.key > distance[at.id] {
			continue
		}
		if !budget.spend(int(end - start)) {
			return nil, ErrWorkLimit
		}
		for link := start; link < end; link++ {
			if to, d := g.links[link].To, at.key+q.Cost[link]; d < distance[to] && q.usable(link) {
				distance[to], arrival[to] = d, link
				open.push(d, to)
			}
		}
	}
	return nil, ErrNoPath
}

// open says whether a link may be on a path that visits no end twice.
func (g *Graph) open(q *Query, link int32) bool {
	return g.links[link].To != q.From && g.links[link].From != q.To && q.usable(link)
}

// distancesTo returns the least weight from each state to the goal. A state is a
// node and how many of Via have been passed: stage*nodes + node.
func (g *Graph) distancesTo(q *Query, w Weights, budget *Budget) []float64 {
	nodes := int32(g.nodes())
	goal := int32(len(q.Via))*nodes + q.To
	distance := slices.Repeat([]float64{inf}, (len(q.Via)+1)*g.nodes())
	distance[goal] = 0
	for open := (heap{{0, goal}}); len(open) > 0; {
		at := open.pop()
		node, stage := at.id%nodes, int(at.id/nodes)
		for out := g.first[node]; out < g.first[node+1] && at.key == distance[at.id] && budget.spend(1+stage); out++ {
			link := g.links[out].Reverse
			for before := 0; before <= stage; before++ {
				state, d := int32(before)*nodes+g.links[link].From, at.key+w[link]
				if d < distance[state] && q.advance(before, link) == stage && g.open(q, link) {
					distance[state] = d
					open.push(d, state)
				}
			}
		}
	}
	return distance
}

// labelSearch is A* over partial paths, of which each state keeps those that no
// other beats in every weight.
type labelSearch struct {
	*Graph
	*Query
	budget *Budget
	// weights holds Cost and then each bound's; remaining, their distancesTo.
	weights   []Weights
	remaining [][]float64
	// critical gives a bit to each node that may be visited only once.
	critical []uint64

	labels []label
	// totals holds len(weights) sums for each label.
	totals []float64
}

type label struct {
	state, link, parent int32
	visited             uint64
}

// labelSteps is the price of keeping a label, so that the budget bounds memory.
const labelSteps = 16

func (s *labelSearch) total(id int32) []float64 {
	return s.totals[int(id)*len(s.weights):][:len(s.weights)]
}

func (s *labelSearch) run() (Path, error) {
	nodes := int32(s.nodes())
	goal, settled := int32(len(s.Via))*nodes+s.To, map[int32][]int32{}
	s.labels, s.totals = []label{{state: s.From, parent: -1}}, make([]float64, len(s.weights))
	for open := (heap{{0, 0}}); len(open) > 0; {
		id := open.pop().id
		at := s.labels[id]
		if !s.budget.spend(1 + len(settled[at.state])) {
			return nil, ErrWorkLimit
		}
		if at.state == goal {
			var path Path
			for ; at.parent >= 0; at = s.labels[at.parent] {
				path = append(path, at.link)
			}
			slices.Reverse(path)
			return path, nil
		}
		if slices.ContainsFunc(settled[at.state], func(other int32) bool { return s.beats(other, id) }) {
			continue
		}
		settled[at.state] = append(settled[at.state], id)
		for node, link := at.state%nodes, s.first[at.state%nodes]; link < s.first[node+1]; link++ {
			to := s.links[link].To
			next := label{int32(s.advance(int(at.state/nodes), link))*nodes + to, link, id, at.visited | s.critical[to]}
			if at.visited&s.critical[to] == 0 && s.open(s.Query, link) && s.extend(next) {
				added := int32(len(s.labels) - 1)
				open.push(s.total(added)[0]+s.remaining[0][next.state], added)
			}
		}
	}
	return nil, ErrNoPath
}

func (s *labelSearch) beats(a, b int32) bool {
	for i, total := range s.total(a) {
		if total > s.total(b)[i] {
			return false
		}
	}
	return s.labels[a].visited&^s.labels[b].visited == 0
}

// extend adds a label, unless it can no longer reach the goal within the bounds.
func (s *labelSearch) extend(next label) bool {
	size := len(s.totals)
	for i, w := range s.weights {
		total := s.total(next.parent)[i] + w[next.link]
		if least := total + s.remaining[i][next.state]; least == inf || i > 0 && !(least <= s.Bounds[i-1].Max) {
			s.totals = s.totals[:size]
			return false
		}
		s.totals = append(s.totals, total)
	}
	s.labels = append(s.labels, next)
	s.budget.spend(labelSteps)
	return true
}
