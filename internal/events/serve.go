package events

import (
	"context"
	"net/http"

	"github.com/pcc-agent/pcc-agent/internal/admin"
	"github.com/pcc-agent/pcc-agent/internal/view"
)

// Serve adds the commands behind "show events".
func (h *History) Serve(mux *http.ServeMux) {
	admin.Events.Handle(mux, func(_ context.Context, filter view.EventFilter) (view.Events, error) {
		if err := filter.Check(); err != nil {
			return nil, admin.UsageError{Err: err}
		}
		return h.List(filter), nil
	})

	admin.FollowEvents.Handle(mux, func(filter view.EventFilter) (admin.Producer[view.Event], error) {
		if err := filter.Check(); err != nil {
			return nil, admin.UsageError{Err: err}
		}
		return func(ctx context.Context, send func([]view.Event) error) error {
			return h.Follow(ctx, filter, func(list view.Events) error { return send(list) })
		}, nil
	})
}
