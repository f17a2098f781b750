package command

import (
	"github.com/pcc-agent/pcc-agent/internal/admin"
	"github.com/pcc-agent/pcc-agent/internal/view"
)

// The commands that only the PCE has.
const (
	AddLSP    admin.Command[NewLSP, view.LSPs]    = "lsp-add"
	UpdateLSP admin.Command[LSPUpdate, view.LSPs] = "lsp-update"
	DeleteLSP admin.Command[LSPName, admin.None]  = "lsp-delete"
)
