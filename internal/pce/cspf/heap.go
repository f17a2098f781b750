package cspf

// minHeap is a binary heap that yields the least cost first. container/heap would
// cost an allocation for each push.
//
// It cannot lower an item's cost. A search pushes the item again, and skips the
// stale copy when that comes up.
type minHeap []heapItem

// heapItem is a node, state, label or branch that a search has yet to look at.
type heapItem struct {
	cost float64
	id   int32
}

func (h *minHeap) push(cost float64, id int32) {
	*h = append(*h, heapItem{})
	items := *h

	// Move costlier parents down into the gap, until the new item belongs there.
	gap := len(items) - 1
	for gap > 0 {
		parent := (gap - 1) / 2
		if items[parent].cost <= cost {
			break
		}
		items[gap] = items[parent]
		gap = parent
	}
	items[gap] = heapItem{cost: cost, id: id}
}

func (h *minHeap) pop() heapItem {
	items := *h
	size := len(items) - 1
	cheapest := items[0]
	last := items[size]

	// Move the cheaper child up into the gap, until the last item belongs there.
	gap := 0
	for child := 1; child < size; child = 2*gap + 1 {
		if child+1 < size && items[child+1].cost < items[child].cost {
			child++
		}
		if items[child].cost >= last.cost {
			break
		}
		items[gap] = items[child]
		gap = child
	}
	items[gap] = last

	*h = items[:size]
	return cheapest
}
