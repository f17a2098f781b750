package events

import (
	"context"
	"slices"
	"testing"
	"testing/synctest"
	"time"
)

func seqs(list Events) []uint64 {
	var numbers []uint64
	for _, e := range list {
		numbers = append(numbers, e.Seq)
	}
	return numbers
}

func TestAStormOfMovesLeavesItsCauseInTheHistory(t *testing.T) {
	var h History
	h.Add(Event{Kind: LinkEvent, Change: Down})
	for range Capacity + 2 {
		h.Add(Event{Kind: LSPEvent, Change: Moved})
	}

	got := seqs(h.List(EventFilter{}))
	if len(got) != Capacity+1 || got[0] != 1 || got[1] != 4 || !slices.IsSorted(got) {
		t.Errorf("got %d events, starting with %v", len(got), got[:3])
	}
}

func TestFilters(t *testing.T) {
	var h History
	start := time.Now()
	h.Add(Event{Time: start, Kind: SessionEvent, Name: "r1", Nodes: []string{"r1"}})
	h.Add(Event{Time: start.Add(time.Second), Kind: LinkEvent, Name: "r2 > r4", Nodes: []string{"r2", "r4"}})
	h.Add(Event{Time: start.Add(time.Minute), Kind: LSPEvent, Name: "gold", PCC: "r1",
		From: &Route{Nodes: []string{"r1", "r2", "r4"}}})

	for _, c := range []struct {
		filter EventFilter
		want   []uint64
	}{
		{EventFilter{Kinds: []EventKind{SessionEvent, LSPEvent}}, []uint64{1, 3}},
		{EventFilter{Name: "gold"}, []uint64{3}},
		{EventFilter{Node: "r2"}, []uint64{2, 3}},
		{EventFilter{Node: "r1", Last: 1}, []uint64{3}},
		{EventFilter{Since: start.Add(time.Second)}, []uint64{2, 3}},
		{EventFilter{After: 2}, []uint64{3}},
	} {
		if got := seqs(h.List(c.filter)); !slices.Equal(got, c.want) {
			t.Errorf("%+v gives %v, want %v", c.filter, got, c.want)
		}
	}
}

func TestAFollowerThatWaitsHoldsNobodyUpAndMissesNothing(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var h History
		h.Add(Event{})
		h.Add(Event{})

		batches := make(chan Events)
		ctx, cancel := context.WithCancel(t.Context())
		defer cancel()
		go func() {
			_ = h.Follow(ctx, EventFilter{Last: 1}, func(list Events) error {
				batches <- list
				return nil
			})
		}()
		synctest.Wait()

		h.Add(Event{})
		h.Add(Event{})
		if got := seqs(slices.Concat(<-batches, <-batches)); !slices.Equal(got, []uint64{2, 3, 4}) {
			t.Errorf("got %v", got)
		}
	})
}
