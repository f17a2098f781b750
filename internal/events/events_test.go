package events

import (
	"context"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/pcc-agent/pcc-agent/internal/view"
)

func seqs(list view.Events) []uint64 {
	var numbers []uint64
	for _, e := range list {
		numbers = append(numbers, e.Seq)
	}
	return numbers
}

func TestAStormOfMovesLeavesItsCauseInTheHistory(t *testing.T) {
	var h History
	h.Add(view.Event{Kind: view.LinkEvent, Change: view.Down})
	for range Capacity + 2 {
		h.Add(view.Event{Kind: view.LSPEvent, Change: view.Moved})
	}

	got := seqs(h.List(view.EventFilter{}))
	if len(got) != Capacity+1 || got[0] != 1 || got[1] != 4 || !slices.IsSorted(got) {
		t.Errorf("got %d events, starting with %v", len(got), got[:3])
	}
}

func TestFilters(t *testing.T) {
	var h History
	start := time.Now()
	h.Add(view.Event{Time: start, Kind: view.SessionEvent, Name: "r1", Nodes: []string{"r1"}})
	h.Add(view.Event{Time: start.Add(time.Second), Kind: view.LinkEvent, Name: "r2 > r4", Nodes: []string{"r2", "r4"}})
	h.Add(view.Event{Time: start.Add(time.Minute), Kind: view.LSPEvent, Name: "gold", PCC: "r1",
		From: &view.Route{Nodes: []string{"r1", "r2", "r4"}}})

	for _, c := range []struct {
		filter view.EventFilter
		want   []uint64
	}{
		{view.EventFilter{Kinds: []view.EventKind{view.SessionEvent, view.LSPEvent}}, []uint64{1, 3}},
		{view.EventFilter{Name: "gold"}, []uint64{3}},
		{view.EventFilter{Node: "r2"}, []uint64{2, 3}},
		{view.EventFilter{Node: "r1", Last: 1}, []uint64{3}},
		{view.EventFilter{Since: start.Add(time.Second)}, []uint64{2, 3}},
		{view.EventFilter{After: 2}, []uint64{3}},
	} {
		if got := seqs(h.List(c.filter)); !slices.Equal(got, c.want) {
			t.Errorf("%+v gives %v, want %v", c.filter, got, c.want)
		}
	}
}

func TestAFollowerThatWaitsHoldsNobodyUpAndMissesNothing(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var h History
		h.Add(view.Event{})
		h.Add(view.Event{})

		batches := make(chan view.Events)
		ctx, cancel := context.WithCancel(t.Context())
		defer cancel()
		go func() {
			_ = h.Follow(ctx, view.EventFilter{Last: 1}, func(list view.Events) error {
				batches <- list
				return nil
			})
		}()
		synctest.Wait()

		h.Add(view.Event{})
		h.Add(view.Event{})
		if got := seqs(slices.Concat(<-batches, <-batches)); !slices.Equal(got, []uint64{2, 3, 4}) {
			t.Errorf("got %v", got)
		}
	})
}
