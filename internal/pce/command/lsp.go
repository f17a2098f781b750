package command

import (
	"fmt"

	"github.com/pcc-agent/pcc-agent/internal/binding"
	"github.com/pcc-agent/pcc-agent/internal/section"
	"github.com/pcc-agent/pcc-agent/internal/tomlfile"
)

// LSPName holds the flags that name an LSP to "pce lsp".
type LSPName struct {
	PCC  string `toml:"pcc" help:"the head end's NAME in show sessions, or its node's name or address"`
	Name string `toml:"name" help:"the LSP's NAME"`
}

// LSPUpdate holds the flags of "pce lsp update".
type LSPUpdate struct {
	LSPName
	section.Route
	BindingSID binding.Request `toml:"binding_sid" help:"the VALUE of the binding SID: a label, an SRv6 SID, auto or none"`
}

// Validate checks the route's flags together, and names the one at fault.
func (u *LSPUpdate) Validate() error {
	if fault := u.CheckRoute(); fault != nil {
		return fmt.Errorf("--%s: %s", tomlfile.FlagName(fault.Key), fault.Problem)
	}
	return nil
}

// NewLSP holds the flags of "pce lsp add".
type NewLSP struct {
	LSPUpdate
	Endpoint   section.Node `toml:"endpoint" help:"the NODE where the LSP ends, and whose traffic it takes"`
	Color      uint32       `toml:"color" range:"1 4294967295" help:"the SR Policy's COLOR (default 1)"`
	Preference *uint32      `toml:"preference" help:"the candidate path's PREFERENCE (default 100)"`
}
