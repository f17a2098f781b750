package cspf

import (
	"errors"
	"slices"
)

// Problem is queries that are solved together, for the least total cost.
type Problem struct {
	Queries []Query
	Diverse []Diversity
	// Capacity, if set, is what the queries' demands on a link may add up to.
	Capacity func(link int32) float64
}

// Diversity keeps some queries' paths apart. They never share a link, in either
// direction. They may share a node that is an end of both.
type Diversity struct {
	Members    []int
	Node, SRLG bool
}

// Solve returns a path for each query. If the budget runs out it returns
// ErrWorkLimit, together with valid but perhaps not the best paths if it has any.
func (g *Graph) Solve(p Problem, budget *Budget) ([]Path, error) {
	best, err := g.solve(p, budget)
	var levels []float64
	for _, q := range p.Queries {
		for link := int32(0); err == nil && q.Headroom != nil && int(link) < len(g.links); link++ {
			levels = append(levels, q.Headroom(link))
		}
	}
	slices.Sort(levels)
	// Bisect for the highest floor on headroom at which there still are paths.
	for levels = slices.Compact(levels); len(levels) > 1; {
		middle := len(levels) / 2
		floor, narrowed := levels[middle], p
		narrowed.Queries = slices.Clone(p.Queries)
		for i, q := range p.Queries {
			if q.Headroom != nil {
				narrowed.Queries[i] = q.filtered(func(link int32) bool { return q.Headroom(link) >= floor })
			}
		}
		switch paths, err := g.solve(narrowed, budget); {
		case err == nil:
			best, levels = paths, levels[middle:]
		case errors.Is(err, ErrNoPath):
			levels = levels[:middle]
		default:
			return best, err
		}
	}
	return best, err
}

func (g *Graph) solve(p Problem, budget *Budget) ([]Path, error) {
	root := branch{queries: p.Queries, paths: make([]Path, len(p.Queries))}
	for i := range p.Queries {
		var err error
		if root.paths[i], err = g.shortest(&p.Queries[i], budget); err != nil {
			return nil, err
		}
	}
	if len(p.Queries) == 1 || g.conflict(&p, root.paths) == nil {
		return root.paths, nil
	}
	if paths, err := g.disjoint(&p, budget); paths != nil || err != nil {
		return paths, err
	}
	// The fallback is taken first, while there is budget for it.
	fallback := g.dive(&p, root, budget)
	paths, err := g.branchAndBound(&p, root, budget)
	if errors.Is(err, ErrWorkLimit) {
		paths = fallback
	}
	return paths, err
}

// branch is the queries with some resources banned, and their best paths.
type branch struct {
	queries []Query
	paths   []Path
}

// ban is one way out of a conflict: a query gives up a resource.
type ban struct {
	query  int
	allows Test
}

func (g *Graph) apply(b branch, ban ban, budget *Budget) (next branch, err error) {
	next = branch{slices.Clone(b.queries), slices.Clone(b.paths)}
	next.queries[ban.query] = b.queries[ban.query].filtered(ban.allows)
	// A search also costs its set-up, and a branch its memory.
	budget.spend(g.nodes()/8 + 4*labelSteps*len(b.queries) + 8*len(next.queries[ban.query].Filters))
	next.paths[ban.query], err = g.shortest(&next.queries[ban.query], budget)
	return next, err
}

// branchAndBound tries each way out of each conflict, cheapest first. A ban
// never lowers a cost, so the first branch without conflict is the best.
func (g *Graph) branchAndBound(p *Problem, root branch, budget *Budget) ([]Path, error) {
	branches := []branch{root}
	for open := (heap{{0, 0}}); len(open) > 0; {
		b := branches[open.pop().id]
		bans := g.conflict(p, b.paths)
		if bans == nil {
			return b.paths, nil
		}
		for _, ban := range slices.Backward(bans) { // On a tie, the earlier query keeps its path.
			next, err := g.apply(b, ban, budget)
			if errors.Is(err, ErrNoPath) {
				continue
			} else if err != nil {
				return nil, err
			}
			var cost float64
			for i, path := range next.paths {
				cost += p.Queries[i].Cost.Sum(path)
			}
			branches = append(branches, next)
			open.push(cost, int32(len(branches)-1))
		}
	}
	return nil, ErrNoPath
}

// dive makes the later query give way in each conflict. It is quick, and may miss.
func (g *Graph) dive(p *Problem, b branch, budget *Budget) []Path {
	for {
		bans := g.conflict(p, b.paths)
		if bans == nil {
			return b.paths
		}
		var err error
		if b, err = g.apply(b, bans[len(bans)-1], budget); err != nil {
			return nil
		}
	}
}

// conflict returns the ways out of one conflict among paths, or nil if none.
func (g *Graph) conflict(p *Problem, paths []Path) []ban {
	for _, d := range p.Diverse {
		for n, i := range d.Members {
			for _, j := range d.Members[n+1:] {
				if allows := g.shared(d, &p.Queries[i], &p.Queries[j], paths[i], paths[j]); allows != nil {
					return []ban{{i, allows}, {j, allows}}
				}
			}
		}
	}
	return g.overbooked(p, paths)
}

// shared returns a test that avoids something which two paths must not share.
func (g *Graph) shared(d Diversity, qa, qb *Query, a, b Path) Test {
	var sharedLink Test
	isEnd := func(node int32) bool { return (node == qa.From || node == qa.To) && (node == qb.From || node == qb.To) }
	for _, x := range a {
		for _, y := range b {
			lx, ly := &g.links[x], &g.links[y]
			for _, group := range lx.SRLGs {
				if d.SRLG && slices.Contains(ly.SRLGs, group) {
					return func(link int32) bool { return !slices.Contains(g.links[link].SRLGs, group) }
				}
			}
			for _, node := range [2]int32{lx.From, lx.To} {
				if d.Node && (node == ly.From || node == ly.To) && !isEnd(node) {
					return func(link int32) bool { return g.links[link].From != node && g.links[link].To != node }
				}
			}
			if x == y || x == ly.Reverse { // Settled last: the wider bans prune more.
				sharedLink = func(link int32) bool { return link != x && link != lx.Reverse }
			}
		}
	}
	return sharedLink
}

func (g *Graph) overbooked(p *Problem, paths []Path) []ban {
	if p.Capacity == nil {
		return nil
	}
	demand, users := map[int32]float64{}, map[int32][]ban{}
	for i, path := range paths {
		q := &p.Queries[i]
		for _, used := range path {
			loaded := []int32{used, g.links[used].Reverse}
			if !q.Bidirectional {
				loaded = loaded[:1]
			}
			for _, link := range loaded {
				if q.Demand == 0 {
					break
				}
				demand[link] += q.Demand
				users[link] = append(users[link], ban{i, func(l int32) bool { return l != used }})
				if len(users[link]) > 1 && demand[link] > p.Capacity(link) {
					return users[link]
				}
			}
		}
	}
	return nil
}
