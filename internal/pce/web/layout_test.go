package web

import (
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/spatial/r2"
)

// tree links each node to one of the few before it, and leaves the last two alone.
func tree(n int) (links [][2]int) {
	random := rand.New(rand.NewPCG(1, 1))
	for i := 1; i < n-2; i++ {
		links = append(links, [2]int{i, max(0, i-1-random.IntN(20))})
	}
	return links
}

func TestEveryNodeGetsItsOwnPlace(t *testing.T) {
	for _, n := range []int{0, 1, 4, 5, 60, 1010} {
		seen := map[r2.Vec]bool{}
		for i, at := range place(n, tree(n)) {
			if seen[at] || !(at.X >= 0 && at.Y >= 0 && at.X+at.Y < 1e4) {
				t.Fatalf("node %d of %d is at %v", i, n, at)
			}
			seen[at] = true
		}
	}
}

// pops links points of presence, each of two core routers and eight that are homed to both. Each
// core plane is a ring with one more link for each PoP. It takes a multiple of 10, from 40.
func pops(n int) (links [][2]int) {
	random := rand.New(rand.NewPCG(1, 1))
	for pop := 0; pop < n; pop += 10 {
		far := pop + 10*(2+random.IntN(n/10-3))
		links = append(links, [2]int{pop, pop + 1})
		for plane := range 2 {
			links = append(links, [2]int{pop + plane, (pop+10)%n + plane}, [2]int{pop + plane, far%n + plane})
			for edge := 2; edge < 10; edge++ {
				links = append(links, [2]int{pop + plane, pop + edge})
			}
		}
	}
	return links
}

// linkEach links each node but the first to the one that a function chooses.
func linkEach(n int, to func(int) int) (links [][2]int) {
	for i := 1; i < n; i++ {
		links = append(links, [2]int{i, to(i)})
	}
	return links
}

func TestALayoutIsRepeatableAndHidesNoNode(t *testing.T) {
	const n = 200
	for name, links := range map[string][][2]int{
		"tree":  tree(n),
		"pops":  pops(n),
		"star":  linkEach(n, func(int) int { return 0 }),
		"line":  linkEach(n, func(i int) int { return i - 1 }),
		"pairs": linkEach(n, func(i int) int { return i - i%2 }),
	} {
		first := place(n, links)
		slices.Reverse(links)
		if !slices.Equal(first, place(n, links)) {
			t.Errorf("%s: the second layout differs", name)
		}

		for a := range first {
			for b := range a {
				if gap := distance(first[a], first[b]); !(gap > 0.99*minGap) {
					t.Fatalf("%s: nodes %d and %d are %v apart", name, a, b, gap)
				}
			}
		}
	}
}

func TestAGridIsDrawnAsAGrid(t *testing.T) {
	for _, side := range []int{2, 3, 20} {
		var links [][2]int
		for i := range side * side {
			if i%side > 0 {
				links = append(links, [2]int{i, i - 1})
			}
			if i >= side {
				links = append(links, [2]int{i, i - side})
			}
		}

		at := place(side*side, links)
		for _, link := range links {
			if length := distance(at[link[0]], at[link[1]]); length < 0.7 || length > 1.3 {
				t.Fatalf("side %d: link %v is %v long", side, link, length)
			}
		}
		if diagonal := distance(at[0], at[len(at)-1]); diagonal < 1.3*float64(side-1) {
			t.Errorf("side %d: the grid is folded, with a diagonal of %v", side, diagonal)
		}
	}
}

func TestEverySmallNetworkHasALayout(t *testing.T) {
	const n = 5
	var fullMesh [][2]int
	for a := range n {
		for b := range a {
			fullMesh = append(fullMesh, [2]int{a, b})
		}
	}

	for chosen := range 1 << len(fullMesh) {
		links := [][2]int{{0, 0}}
		for i, link := range fullMesh {
			if chosen&(1<<i) != 0 {
				links = append(links, link)
			}
		}
		for _, at := range place(n, links) {
			if !(at.X >= 0 && at.Y >= 0 && at.X+at.Y < 2*n) {
				t.Fatalf("with links %v, a node is at %v", links, at)
			}
		}
	}
}
