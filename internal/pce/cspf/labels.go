package cspf

import "slices"

const (
	// costIndex is the place of Query.Cost in labelSearch.weights. The weights of
	// the bounds follow it.
	costIndex       = 0
	firstBoundIndex = 1

	// maxLoopNodes is the number of bits in a nodeSet.
	maxLoopNodes = 64

	// noParent is the parent of the label at the head end.
	noParent = -1
)

// labelSearch finds the cheapest path that keeps a query's bounds and passes its
// waypoints. It is A* over partial paths, called labels.
//
// A label ends in a state: a node, and how many waypoints were passed on the way.
// One label for each state is not enough, because the cheapest may break a bound
// later on. So a state keeps every label that no other dominates.
type labelSearch struct {
	graph  *Graph
	query  *Query
	budget *Budget

	// weights holds the query's Cost and then the Weights of each bound.
	weights []Weights
	// toGoal holds, for each of the weights, the least total from each state to the goal.
	toGoal [][]float64

	// loopBit gives a bit to each node at which an earlier run made a loop. Only
	// those nodes are kept from being visited twice.
	loopBit   []nodeSet
	loopNodes int

	labels []label
	// totals holds len(weights) sums for each label.
	totals []float64
}

// nodeSet is a set of nodes, by their bits in labelSearch.loopBit.
type nodeSet uint64

// label is a partial path: that of its parent label, and one more link.
type label struct {
	state, link, parent int32
	visited             nodeSet
}

// stateOf numbers the state of being at a node with some waypoints passed.
func (g *Graph) stateOf(node int32, passed int) int32 {
	return int32(passed*g.nodeCount()) + node
}

// splitState is the inverse of stateOf.
func (g *Graph) splitState(state int32) (node int32, passed int) {
	nodes := int32(g.nodeCount())
	return state % nodes, int(state / nodes)
}

// searchLabels answers a query that has bounds or waypoints.
func (g *Graph) searchLabels(q *Query, budget *Budget) (Path, error) {
	s := labelSearch{
		graph:   g,
		query:   q,
		budget:  budget,
		weights: []Weights{q.Cost},
		loopBit: make([]nodeSet, g.nodeCount()),
	}
	for _, bound := range q.Bounds {
		s.weights = append(s.weights, bound.Weights)
	}
	for _, weights := range s.weights {
		s.toGoal = append(s.toGoal, g.distancesToGoal(q, weights, budget))
	}

	// Passing the waypoints may lead through a node twice. Each run forbids that for
	// the nodes where it has happened, which is far cheaper than tracking every node.
	for {
		path, err := s.run()
		if err != nil {
			return nil, err
		}

		looped, err := s.forbidLoops(path)
		if err != nil {
			return nil, err
		}
		if !looped {
			return path, nil
		}
	}
}

// forbidLoops keeps later runs from visiting twice the nodes that a path visits
// twice. It says whether there are any.
func (s *labelSearch) forbidLoops(path Path) (looped bool, err error) {
	visits := map[int32]int{}
	for _, link := range path {
		// A path may come to a waypoint over a LAN and leave it over the same. Both directions of a
		// bidirectional one would then load the waypoint's interface, whose bandwidth is tested only once.
		if s.graph.leadsToLAN(link) && !s.query.Bidirectional {
			continue
		}

		node := s.graph.links[link].To
		visits[node]++
		if visits[node] != 2 {
			continue
		}

		if s.loopNodes == maxLoopNodes {
			return false, ErrWorkLimit
		}
		s.loopBit[node] = 1 << s.loopNodes
		s.loopNodes++
		looped = true
	}
	return looped, nil
}

// distancesToGoal returns the least weight from each state to the tail end with
// all waypoints passed. It is Dijkstra run backwards. If the budget runs out the
// result is incomplete, and the search that follows stops before it uses it.
func (g *Graph) distancesToGoal(q *Query, weights Weights, budget *Budget) []float64 {
	goal := g.stateOf(q.To, len(q.Via))
	distance := infiniteDistances((len(q.Via) + 1) * g.nodeCount())
	distance[goal] = 0
	tentative := Heap{{ID: goal}}

	for len(tentative) > 0 {
		nearest := tentative.Pop()
		if nearest.Cost > distance[nearest.ID] {
			continue // Stale.
		}

		node, passed := g.splitState(nearest.ID)
		for _, outgoing := range g.outgoing[node] {
			budget.Spend(1 + passed)
			if budget.Exhausted() {
				break
			}

			// The incoming link may itself have passed any number of the waypoints.
			incoming := g.links[outgoing].Reverse
			cost := nearest.Cost + weights[incoming]
			for before := range passed + 1 {
				previous := g.stateOf(g.links[incoming].From, before)
				shorter := cost < distance[previous]
				if shorter && q.WaypointsAfter(before, incoming) == passed && g.mayUse(q, incoming) {
					distance[previous] = cost
					tentative.Push(cost, previous)
				}
			}
		}
	}
	return distance
}

// run returns the cheapest path, which may have loops at nodes without a loopBit.
func (s *labelSearch) run() (Path, error) {
	goal := s.graph.stateOf(s.query.To, len(s.query.Via))
	s.labels = []label{{state: s.graph.stateOf(s.query.From, 0), parent: noParent}}
	s.totals = make([]float64, len(s.weights))
	expanded := map[int32][]int32{} // The labels of each state that were not dominated.
	tentative := Heap{{ID: 0}}

	for len(tentative) > 0 {
		id := tentative.Pop().ID
		state := s.labels[id].state
		rivals := expanded[state]
		s.budget.Spend(1 + len(rivals))
		if s.budget.Exhausted() {
			return nil, ErrWorkLimit
		}

		if state == goal {
			return s.pathOf(id), nil
		}
		dominated := slices.ContainsFunc(rivals, func(rival int32) bool { return s.dominates(rival, id) })
		if !dominated {
			expanded[state] = append(rivals, id)
			s.expand(id, &tentative)
		}
	}
	return nil, ErrNoPath
}

// expand makes a label for each link by which a label's path may go on.
func (s *labelSearch) expand(id int32, tentative *Heap) {
	g := s.graph
	current := s.labels[id]
	node, passed := g.splitState(current.state)

	for _, link := range g.outgoing[node] {
		neighbour := g.links[link].To
		makesLoop := current.visited&s.loopBit[neighbour] != 0
		if makesLoop || !g.mayUse(s.query, link) {
			continue
		}

		next := label{
			state:   g.stateOf(neighbour, s.query.WaypointsAfter(passed, link)),
			link:    link,
			parent:  id,
			visited: current.visited | s.loopBit[neighbour],
		}
		if nextID, added := s.addLabel(next); added {
			estimate := s.totalsOf(nextID)[costIndex] + s.toGoal[costIndex][next.state]
			tentative.Push(estimate, nextID)
		}
	}
}

// addLabel keeps a label, unless it can no longer reach the goal within the bounds.
func (s *labelSearch) addLabel(next label) (id int32, added bool) {
	sizeBefore := len(s.totals)
	for i, weights := range s.weights {
		total := s.totalsOf(next.parent)[i] + weights[next.link]
		bestCase := total + s.toGoal[i][next.state]
		breaksBound := i >= firstBoundIndex && !s.query.Bounds[i-firstBoundIndex].allows(bestCase)
		if bestCase == inf || breaksBound {
			s.totals = s.totals[:sizeBefore]
			return 0, false
		}
		s.totals = append(s.totals, total)
	}

	s.labels = append(s.labels, next)
	s.budget.Spend(stepsPerLabel)
	return int32(len(s.labels) - 1), true
}

// dominates says whether label a makes label b, of the same state, useless: it is
// no worse in any weight, and has visited no tracked node that b has not.
func (s *labelSearch) dominates(a, b int32) bool {
	totalsOfB := s.totalsOf(b)
	for i, total := range s.totalsOf(a) {
		if total > totalsOfB[i] {
			return false
		}
	}
	return s.labels[a].visited&^s.labels[b].visited == 0
}

// totalsOf returns a label's sum of each of the weights.
func (s *labelSearch) totalsOf(id int32) []float64 {
	start := int(id) * len(s.weights)
	return s.totals[start : start+len(s.weights)]
}

// pathOf follows a label's parents back to the head end.
func (s *labelSearch) pathOf(id int32) Path {
	var path Path
	for l := s.labels[id]; l.parent != noParent; l = s.labels[l.parent] {
		path = append(path, l.link)
	}
	slices.Reverse(path)
	return path
}
