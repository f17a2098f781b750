package config

import (
	"cmp"
	"net/netip"
	"strings"
	"time"

	"github.com/pcc-agent/pcc-agent/internal/binding"
	"github.com/pcc-agent/pcc-agent/internal/section"
	"github.com/pcc-agent/pcc-agent/internal/tomlfile"
	"github.com/pcc-agent/pcc-agent/pcep"
)

// LSPs is the PCE's [lsps] table.
type LSPs struct {
	MaxPerPCC  int           `toml:"max_per_pcc" range:"1 1000000"`
	MaxTotal   *int          `toml:"max_total" range:"1 100000000"`
	Hold       time.Duration `toml:"hold" range:"100ms 1h"`
	StickyTime time.Duration `toml:"sticky_time" range:"1s 1h"`
	Backup     bool          `toml:"backup"`
}

// Defaults implements tomlfile.Table.
func (l *LSPs) Defaults() {
	*l = LSPs{
		MaxPerPCC:  30_000,
		Hold:       25 * time.Second,
		StickyTime: time.Minute,
	}
}

// Check implements tomlfile.Table. It sets MaxTotal if the file leaves it out.
func (l *LSPs) Check() *tomlfile.Error {
	if l.MaxTotal == nil {
		l.MaxTotal = new(max(defaultTotalLSPs, fullHeadEnds*l.MaxPerPCC))
	}
	return nil
}

// The default limit on the sum of LSPs leaves room for fullHeadEnds PCCs at max_per_pcc.
const (
	defaultTotalLSPs = 1_000_000
	fullHeadEnds     = 30
)

const maxDeclared = 100_000

// DefaultColor is the SR Policy color of an LSP that is given none, in the config or in "lsp add".
const DefaultColor = 1

// LSP is one [[lsp]] table: an LSP that the PCE keeps in place at a PCC.
type LSP struct {
	PCC        string          `toml:"pcc"`
	Name       string          `toml:"name"`
	Endpoint   netip.Addr      `toml:"endpoint"`
	Color      uint32          `toml:"color" range:"1 4294967295"`
	Preference uint32          `toml:"preference" range:"0 4294967295"`
	BindingSID binding.Request `toml:"binding_sid"`
	section.Route
}

// Defaults implements tomlfile.Table.
func (l *LSP) Defaults() { *l = LSP{Color: DefaultColor, Preference: pcep.DefaultPreference} }

// Check implements tomlfile.Table.
func (l *LSP) Check() *tomlfile.Error {
	switch {
	case l.PCC == "":
		return tomlfile.Fault("pcc",
			"missing; want the head end's name in show sessions, or its node's name or address")
	case !IsLSPName(l.Name):
		return tomlfile.Fault("name", "got %q, want a name for the LSP in printable ASCII", l.Name)
	case !l.Endpoint.IsGlobalUnicast():
		return tomlfile.Fault("endpoint", "missing or not unicast; want the address of the router where the LSP ends")
	default:
		return cmp.Or(l.CheckRoute(), l.BindingSID.Check(l.SetupType(pcep.SetupSRMPLS)))
	}
}

// IsLSPName says whether a name is printable ASCII, as RFC 8231, section 7.3.2 asks.
func IsLSPName(name string) bool {
	unprintable := func(r rune) bool { return r < ' ' || r > '~' }
	return name != "" && !strings.ContainsFunc(name, unprintable)
}

func (c *Server) checkDeclared() *tomlfile.Error {
	if len(c.Declared) > maxDeclared {
		return tomlfile.Fault("lsp", "got %d LSPs, want at most %d", len(c.Declared), maxDeclared)
	}
	if len(c.Declared) > 0 && !c.Listener.Stateful {
		return tomlfile.Fault("lsp", "needs server.stateful, which is off")
	}
	return tomlfile.Unique(c.Declared, "lsp", "name", func(l LSP) string { return l.Name + " at " + l.PCC })
}
