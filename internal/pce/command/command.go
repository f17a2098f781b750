// Package command declares the admin commands that only the PCE has, and their
// requests. Both the command line and the running PCE import it.
//
// It has no state. The tags of a request make its fields
// into flags; see tomlfile.AddFlags. Start reading at [AddLSP].
package command

import (
	"github.com/pcc-agent/pcc-agent/internal/admin"
	"github.com/pcc-agent/pcc-agent/internal/pathquery"
	"github.com/pcc-agent/pcc-agent/internal/view"
)

// The commands that only the PCE has.
const (
	ShowBGP   admin.Command[admin.None, BGP]                  = "bgp"
	AskPath   admin.Command[pathquery.Query, pathquery.Paths] = "path"
	AddLSP    admin.Command[NewLSP, view.LSPs]                = "lsp-add"
	UpdateLSP admin.Command[LSPUpdate, view.LSPs]             = "lsp-update"
	DeleteLSP admin.Command[LSPName, admin.None]              = "lsp-delete"
)
