package web

import (
	"math"

	"gonum.org/v1/gonum/spatial/r2"
)

const (
	// minGap is the least distance between two nodes. Their dots are 0.25 wide.
	minGap = 0.35
	// roomyGap is the space around a node that is added to a finished layout. It is at most a cell's width, 1.
	roomyGap = 0.7
	// goldenAngle is the turn between the spots of a spiral that covers the plane evenly.
	goldenAngle = 2.399963229728653
)

// floor knows which spots are taken, so that no node hides another.
type floor struct {
	taken map[cell][]r2.Vec
	// tried counts the spots of the spiral that searches from a cell have used up. The next search goes
	// on from there, so that a crowd takes linear time.
	tried map[cell]int
}

// cell is a unit square, named by its least corner.
type cell struct{ x, y int }

func cellOf(at r2.Vec) cell { return cell{x: int(math.Floor(at.X)), y: int(math.Floor(at.Y))} }

func newFloor() *floor { return &floor{taken: map[cell][]r2.Vec{}, tried: map[cell]int{}} }

func (f *floor) take(at r2.Vec) {
	c := cellOf(at)
	f.taken[c] = append(f.taken[c], at)
}

// takeNear takes the wanted spot or, if a node is within gap of it, the next free one on a spiral around it.
func (f *floor) takeNear(wanted r2.Vec, gap float64) r2.Vec {
	at := wanted
	start := cellOf(wanted)
	for !f.isFree(at, gap) {
		f.tried[start]++
		step := float64(f.tried[start])
		sin, cos := math.Sincos(step * goldenAngle)
		at = r2.Add(wanted, r2.Scale(gap/2*math.Sqrt(step), r2.Vec{X: cos, Y: sin}))
	}

	f.take(at)
	return at
}

func (f *floor) isFree(at r2.Vec, gap float64) bool {
	first := cellOf(r2.Vec{X: at.X - gap, Y: at.Y - gap})
	last := cellOf(r2.Vec{X: at.X + gap, Y: at.Y + gap})
	for x := first.x; x <= last.x; x++ {
		for y := first.y; y <= last.y; y++ {
			for _, other := range f.taken[cell{x: x, y: y}] {
				if distance(at, other) < gap {
					return false
				}
			}
		}
	}
	return true
}
