package cspf

import (
	"errors"
	"slices"
)

// branch is a problem's queries with some exclusions added, and the best path for
// each of them on its own.
type branch struct {
	queries []Query
	paths   []Path
}

// exclude returns a branch with one more exclusion, and that query's path found anew.
func (g *Graph) exclude(parent branch, x exclusion, budget *Budget) (branch, error) {
	child := branch{queries: slices.Clone(parent.queries), paths: slices.Clone(parent.paths)}
	q := &child.queries[x.query]
	*q = q.WithFilter(x.allows)

	setUpSteps := g.nodeCount() / nodesPerStep
	memorySteps := stepsPerQuery*len(child.queries) + stepsPerFilter*len(q.Filters)
	budget.Spend(setUpSteps + memorySteps)

	path, err := g.shortest(q, budget)
	if err != nil {
		return branch{}, err
	}
	child.paths[x.query] = path
	return child, nil
}

// branchAndBound tries each way out of each conflict, cheapest branch first. An
// exclusion never lowers a cost, so the first branch without conflict is the best.
func (g *Graph) branchAndBound(p *Problem, root branch, budget *Budget) ([]Path, error) {
	branches := []branch{root}
	unexplored := Heap{{ID: 0}}

	for len(unexplored) > 0 {
		cheapest := branches[unexplored.Pop().ID]
		waysOut := g.findConflict(p, cheapest.paths)
		if waysOut == nil {
			return cheapest.paths, nil
		}

		// Go backwards so that, on a tie, the earlier query keeps its path.
		for _, x := range slices.Backward(waysOut) {
			child, err := g.exclude(cheapest, x, budget)
			if errors.Is(err, ErrNoPath) {
				continue
			}
			if err != nil {
				return nil, err
			}
			branches = append(branches, child)
			unexplored.Push(p.totalCost(child.paths), int32(len(branches)-1))
		}
	}
	return nil, ErrNoPath
}

func (p *Problem) totalCost(paths []Path) float64 {
	var total float64
	for i, path := range paths {
		total += p.Queries[i].Cost.Sum(path)
	}
	return total
}

// resolveGreedily makes the later query give way in each conflict. It is quick,
// but its paths may not be the best, and it may return nil where paths exist.
func (g *Graph) resolveGreedily(p *Problem, current branch, budget *Budget) []Path {
	for {
		waysOut := g.findConflict(p, current.paths)
		if waysOut == nil {
			return current.paths
		}

		next, err := g.exclude(current, waysOut[len(waysOut)-1], budget)
		if err != nil {
			return nil
		}
		current = next
	}
}
