package admin

import (
	"github.com/pcc-agent/pcc-agent/internal/view"
)

// The commands of both programs.
const (
	Sessions     Command[None, view.Sessions]           = "sessions"
	LSPs         Command[None, view.LSPs]               = "lsps"
	Reload       Command[None, None]                    = "reload"
	Health       Command[None, view.Health]             = "health"
	ClearSession Command[string, None]                  = "clear-session"
	Topology     Command[view.Filter, view.Topology]    = "topology"
	Events       Command[view.EventFilter, view.Events] = "events"
	FollowEvents Feed[view.EventFilter, view.Event]     = "follow-events"
)
