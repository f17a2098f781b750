package web

import (
	"fmt"
	"math/rand/v2"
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
	for _, n := range []int{0, 1, 4, 5, 60, maxIsomap + 10} {
		seen := map[r2.Vec]bool{}
		for i, at := range place(n, tree(n)) {
			if seen[at] || !(at.X >= 0 && at.Y >= 0 && at.X+at.Y < 1e4) {
				t.Fatalf("node %d of %d is at %v", i, n, at)
			}
			seen[at] = true
		}
	}
}

func BenchmarkPlace(b *testing.B) {
	for _, n := range []int{754, maxNodes} {
		b.Run(fmt.Sprint(n), func(b *testing.B) {
			for b.Loop() {
				place(n, tree(n))
			}
		})
	}
}
