package admin

import (
	"github.com/pcc-agent/pcc-agent/internal/events"
	"github.com/pcc-agent/pcc-agent/internal/view"
)

// The commands of both programs.
const (
	Sessions     Command[None, view.Sessions]               = "sessions"
	LSPs         Command[None, view.LSPs]                   = "lsps"
	Reload       Command[None, Reloaded]                    = "reload"
	Health       Command[None, view.Health]                 = "health"
	ClearSession Command[string, None]                      = "clear-session"
	Topology     Command[view.Filter, view.Topology]        = "topology"
	Events       Command[events.EventFilter, events.Events] = "events"
	FollowEvents Feed[events.EventFilter, events.Event]     = "follow-events"
)

// Reloaded is the answer to Reload.
type Reloaded struct {
	// Warnings are those of the config that is in force.
	Warnings []string `json:"warnings,omitempty"`
}
