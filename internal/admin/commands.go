package admin

import (
	"github.com/pcc-agent/pcc-agent/internal/config"
	"github.com/pcc-agent/pcc-agent/internal/view"
)

// The commands of both programs.
const (
	Sessions   Command[None, view.Sessions]          = "sessions"
	Interfaces Command[None, view.Interfaces]        = "interfaces"
	BGP        Command[None, view.BGP]               = "bgp"
	Path       Command[config.PathQuery, view.Paths] = "path"
	Topology   Command[view.Filter, view.Topology]   = "topology"
)
