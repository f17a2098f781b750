package admin

import (
	"context"
	"net/http"

	"github.com/pcc-agent/pcc-agent/internal/events"
)

// ServeEvents adds the commands behind "show events".
func ServeEvents(mux *http.ServeMux, h *events.History) {
	Events.Handle(mux, func(_ context.Context, filter events.EventFilter) (events.Events, error) {
		if err := filter.Check(); err != nil {
			return nil, UsageError{Err: err}
		}
		return h.List(filter), nil
	})

	FollowEvents.Handle(mux, func(filter events.EventFilter) (Producer[events.Event], error) {
		if err := filter.Check(); err != nil {
			return nil, UsageError{Err: err}
		}
		return func(ctx context.Context, send func([]events.Event) error) error {
			return h.Follow(ctx, filter, func(list events.Events) error { return send(list) })
		}, nil
	})
}
