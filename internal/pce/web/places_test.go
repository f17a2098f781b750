package web

import (
	"fmt"
	"slices"
	"testing"
	"testing/synctest"

	"gonum.org/v1/gonum/spatial/r2"
)

// positions draws nodes 0 to n-1 and their links.
func (p *places) positions(n int, edges [][2]int, unwatched bool) []r2.Vec {
	nodes := make([]node, n)
	for i := range nodes {
		nodes[i].ID = fmt.Sprint(i)
	}
	var links []link
	for _, edge := range edges {
		links = append(links, link{From: nodes[edge[0]].ID, To: nodes[edge[1]].ID})
	}

	p.position(nodes, links, unwatched)
	var at []r2.Vec
	for _, n := range nodes {
		at = append(at, r2.Vec{X: n.X, Y: n.Y})
	}
	return at
}

func line(n int) [][2]int { return linkEach(n, func(i int) int { return i - 1 }) }

func TestNodesStayWhileTheMapIsWatched(t *testing.T) {
	var p places
	first := p.positions(8, line(8), false)

	// A link closes the ring, and a node comes, at first without its link.
	ring := append(line(8), [2]int{0, 7})
	p.positions(9, ring, false)
	grown := slices.Concat(ring, [][2]int{{8, 3}})
	second := p.positions(9, grown, false)
	if !slices.Equal(second[:8], first) {
		t.Errorf("nodes moved from %v to %v", first, second)
	}
	if gap := distance(second[8], second[3]); gap < minGap || gap > 1.5 {
		t.Errorf("the new node is %v from its neighbour", gap)
	}

	p.positions(4, line(4), false)
	if back := p.positions(9, grown, false); !slices.Equal(back, second) {
		t.Errorf("nodes that left from %v came back to %v", second, back)
	}

	want := new(places).positions(9, grown, false)
	if got := p.positions(9, grown, true); !slices.Equal(got, want) {
		t.Errorf("unwatched, the layout is %v, but a first view is %v", got, want)
	}
	if got := p.positions(9, grown[1:], true); !slices.Equal(got, want) {
		t.Errorf("a lost link moved nodes from %v to %v", want, got)
	}
}

func TestAnOpenMapDoesNotWaitForALayout(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const n = 2 * maxQuickLayout
		var p places
		first := p.positions(4, line(4), false)

		rough := p.positions(n, line(n), false)
		if !slices.Equal(rough[:4], first) || len(slices.Compact(rough)) != n {
			t.Errorf("before the layout is made, nodes are at %v", rough)
		}

		synctest.Wait()
		if !p.layoutIsReady() {
			t.Fatal("no layout was made")
		}
		if !slices.Equal(p.positions(n, line(n), false), new(places).positions(n, line(n), false)) {
			t.Error("the layout differs from that of a first view")
		}
	})
}
