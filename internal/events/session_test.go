package events_test

import (
	"errors"
	"fmt"
	"slices"
	"testing"

	"github.com/pcc-agent/pcc-agent/internal/events"
)

func TestFailedAttemptsDoNotFlood(t *testing.T) {
	var h events.History
	s := h.Session("east")
	lost := errors.New("lost")

	s.Up("")
	s.Failed(errors.New("a second connection"))
	s.Down(lost)
	s.Failed(lost)
	for port := range 100 {
		s.Down(lost)
		s.Failed(fmt.Errorf("refused from port %d", port))
	}

	var got []string
	for _, e := range h.List(events.EventFilter{Name: "east"}) {
		got = append(got, string(e.Change)+" "+e.Why)
	}
	if want := []string{"up ", "down lost", "down cannot connect: refused from port 0"}; !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
}
