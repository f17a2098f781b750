package web

import (
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/spatial/r2"
)

// A connected graph is drawn so that distances on the page match those in hops. To compare all pairs of
// nodes would take quadratic time. Each node is compared only with those near it, and with a few pivots
// that stand for the rest (pivot MDS, then sparse stress majorisation). In a small graph that is all pairs.

const (
	// maxPivots and nearNodes are how many far and near nodes each node is compared with.
	maxPivots = 64
	nearNodes = 40
	// relaxRounds is how often relax moves each node.
	relaxRounds = 80
	// nudge is how far the sketch moves a node at random, so that those with the same neighbours can part.
	nudge = 0.1
)

// pivot is a node that stands for its region: the nodes that are nearer to it than to any other pivot.
type pivot struct {
	node int
	// hops is the distance to each node.
	hops []int
	// within counts the region's nodes that are at most so many hops from the pivot.
	within []int
}

// choosePivots takes as each next pivot the node that is farthest from those so far.
func choosePivots(g graph) []pivot {
	pivots := make([]pivot, min(len(g), maxPivots))
	region := make([]int, len(g))
	toPivot := slices.Repeat([]int{math.MaxInt}, len(g))
	for i := range pivots {
		farthest := slices.Index(toPivot, slices.Max(toPivot))
		pivots[i] = pivot{node: farthest, hops: g.hopCounts(farthest)}
		for node, hops := range pivots[i].hops {
			if hops < toPivot[node] {
				toPivot[node] = hops
				region[node] = i
			}
		}
	}

	radius := slices.Max(toPivot)
	for i := range pivots {
		pivots[i].within = make([]int, radius+1)
	}
	for node, i := range region {
		for hops := toPivot[node]; hops <= radius; hops++ {
			pivots[i].within[hops]++
		}
	}
	return pivots
}

// hopCounts returns the distance from one node of a connected graph to each.
func (g graph) hopCounts(from int) []int {
	hops := make([]int, len(g))
	queue := append(make([]int, 0, len(g)), from)
	for next := 0; next < len(queue); next++ {
		node := queue[next]
		for _, neighbor := range g[node] {
			if hops[neighbor] == 0 && neighbor != from {
				hops[neighbor] = hops[node] + 1
				queue = append(queue, neighbor)
			}
		}
	}
	return hops
}

// sketch gives a graph its overall shape, with its longest axis across the page.
func sketch(pivots []pivot) []r2.Vec {
	positions := make([]r2.Vec, len(pivots[0].hops))
	squares := centeredSquares(pivots)

	var product mat.SymDense
	product.SymOuterK(1, squares)
	var eigen mat.EigenSym
	// If there is no solution, relax starts from the nudges alone.
	if solved := eigen.Factorize(&product, true); solved {
		var axes mat.Dense
		eigen.VectorsTo(&axes)

		// The axes are in order of rising length.
		var x, y mat.VecDense
		x.MulVec(squares.T(), axes.ColView(len(pivots)-1))
		y.MulVec(squares.T(), axes.ColView(len(pivots)-2))
		for node := range positions {
			positions[node] = r2.Vec{X: x.AtVec(node), Y: y.AtVec(node)}
		}

		diameter := float64(slices.Max(pivots[1].hops))
		scale(positions, diameter/bounds(positions).Size().X)
	}

	random := rand.New(rand.NewPCG(1, 1))
	for node := range positions {
		positions[node].X += nudge * random.Float64()
		positions[node].Y += nudge * random.Float64()
	}
	return positions
}

// centeredSquares returns the squared hops from each pivot (a row) to each node (a column), shifted so that
// every row and every column sums to zero.
func centeredSquares(pivots []pivot) *mat.Dense {
	n := len(pivots[0].hops)
	squares := mat.NewDense(len(pivots), n, nil)
	columnMeans := make([]float64, n)
	for i, p := range pivots {
		var rowMean float64
		for _, hops := range p.hops {
			rowMean += float64(hops*hops) / float64(n)
		}

		row := squares.RawRowView(i)
		for node, hops := range p.hops {
			row[node] = float64(hops*hops) - rowMean
			columnMeans[node] += row[node] / float64(len(pivots))
		}
	}

	for i := range pivots {
		row := squares.RawRowView(i)
		for node, mean := range columnMeans {
			row[node] -= mean
		}
	}
	return squares
}

// spring holds a node at a distance from another.
type spring struct {
	other  int
	length float64
	weight float64
}

// newSpring returns a spring that stands for count nodes. Near nodes weigh most.
func newSpring(other, hops, count int) spring {
	return spring{other: other, length: float64(hops), weight: float64(count) / float64(hops*hops)}
}

// springsOf ties each node to the nodes near it, and to the other pivots.
func springsOf(g graph, pivots []pivot) [][]spring {
	springs := make([][]spring, len(g))
	tied := make([]bool, len(g))
	for node := range g {
		tied[node] = true
		own := nearSprings(g, node, tied)
		for _, p := range pivots {
			if !tied[p.node] {
				// The pivot stands for those of its region that are nearer to it than half way here.
				hops := p.hops[node]
				count := p.within[min(hops/2, len(p.within)-1)]
				own = append(own, newSpring(p.node, hops, count))
			}
		}
		springs[node] = own

		tied[node] = false
		for _, s := range own {
			tied[s.other] = false
		}
	}
	return springs
}

// nearSprings ties a node to all of its neighbours, and to the next nearest up to nearNodes. It marks them as tied.
func nearSprings(g graph, node int, tied []bool) []spring {
	springs := make([]spring, 0, nearNodes+maxPivots)
	for _, neighbor := range g[node] {
		tied[neighbor] = true
		springs = append(springs, newSpring(neighbor, 1, 1))
	}

	for next := 0; next < len(springs) && len(springs) < nearNodes; next++ {
		via := springs[next]
		beyond := g[via.other]
		for i := 0; i < len(beyond) && len(springs) < nearNodes; i++ {
			// Each spoke of a large hub starts elsewhere in its list, or all would avoid the same few.
			other := beyond[(node+i)%len(beyond)]
			if !tied[other] {
				tied[other] = true
				springs = append(springs, newSpring(other, int(via.length)+1, 1))
			}
		}
	}
	return springs
}

// relax keeps the sketch's shape and mends its detail.
func relax(positions []r2.Vec, springs [][]spring) {
	for range relaxRounds {
		for node, at := range positions {
			positions[node] = bestPosition(at, springs[node], positions)
		}
	}
}

// bestPosition averages the spots where each spring would have a node: in its present direction, and as
// far off as the spring is long.
func bestPosition(at r2.Vec, springs []spring, positions []r2.Vec) r2.Vec {
	var sum r2.Vec
	var totalWeight float64
	for _, s := range springs {
		other := positions[s.other]
		ideal := r2.Add(other, r2.Scale(s.length/distance(at, other), r2.Sub(at, other)))
		sum = r2.Add(sum, r2.Scale(s.weight, ideal))
		totalWeight += s.weight
	}
	return r2.Scale(1/totalWeight, sum)
}
