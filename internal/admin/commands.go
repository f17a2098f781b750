package admin

import (
	"github.com/pcc-agent/pcc-agent/internal/config"
	"github.com/pcc-agent/pcc-agent/internal/view"
)

// The commands of both programs.
const (
	Sessions     Command[None, view.Sessions]          = "sessions"
	Interfaces   Command[None, view.Interfaces]        = "interfaces"
	BGP          Command[None, view.BGP]               = "bgp"
	Path         Command[config.PathQuery, view.Paths] = "path"
	LSPs         Command[None, view.LSPs]              = "lsps"
	AddLSP       Command[config.NewLSP, view.LSPs]     = "lsp-add"
	UpdateLSP    Command[config.LSPUpdate, view.LSPs]  = "lsp-update"
	DeleteLSP    Command[config.LSPName, None]         = "lsp-delete"
	Reload       Command[None, None]                   = "reload"
	Health       Command[None, view.Health]            = "health"
	ClearSession Command[string, None]                 = "clear-session"
	Topology     Command[view.Filter, view.Topology]   = "topology"
)
