package cspf

// Heap is a binary heap that yields the least cost first. container/heap would
// cost an allocation for each push.
//
// It cannot lower an item's cost. A search pushes the item again, and skips the
// stale copy when that comes up.
type Heap []HeapItem

// HeapItem is a node, state, label or branch that a search has yet to look at.
type HeapItem struct {
	Cost float64
	ID   int32
}

// Push adds an item.
func (h *Heap) Push(cost float64, id int32) {
	*h = append(*h, HeapItem{})
	items := *h

	// Move costlier parents down into the gap, until the new item belongs there.
	gap := len(items) - 1
	for gap > 0 {
		parent := (gap - 1) / 2
		if items[parent].Cost <= cost {
			break
		}
		items[gap] = items[parent]
		gap = parent
	}
	items[gap] = HeapItem{Cost: cost, ID: id}
}

// Pop removes the cheapest item, and returns it.
func (h *Heap) Pop() HeapItem {
	items := *h
	size := len(items) - 1
	cheapest := items[0]
	last := items[size]

	// Move the cheaper child up into the gap, until the last item belongs there.
	gap := 0
	for child := 1; child < size; child = 2*gap + 1 {
		if child+1 < size && items[child+1].Cost < items[child].Cost {
			child++
		}
		if items[child].Cost >= last.Cost {
			break
		}
		items[gap] = items[child]
		gap = child
	}
	items[gap] = last

	*h = items[:size]
	return cheapest
}
