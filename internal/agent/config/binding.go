package config

import (
	"fmt"
	"net/netip"
	"strings"

	"github.com/pcc-agent/pcc-agent/internal/binding"
	"github.com/pcc-agent/pcc-agent/internal/tomlfile"
	"github.com/pcc-agent/pcc-agent/linkstate"
	"github.com/pcc-agent/pcc-agent/pcep"
)

const (
	maxBindingInterfaces = 1024
	// maxInterfaceName is the kernel's limit, in bytes.
	maxInterfaceName = 15
)

// Binding is the [binding] table.
type Binding struct {
	FirstLabel uint32   `toml:"first_label" range:"16 1048575"`
	LabelCount uint32   `toml:"label_count" range:"1 1000000"`
	Interfaces []string `toml:"interfaces"`
}

// Defaults sets the values of the keys that a file leaves out.
func (b *Binding) Defaults() { *b = Binding{FirstLabel: 40000, LabelCount: 10000} }

// Check validates the table by itself.
func (b *Binding) Check() *tomlfile.Error {
	if b.FirstLabel+b.LabelCount > linkstate.MaxLabel {
		return tomlfile.Fault("label_count", "got %d, want the last label below %d", b.LabelCount, linkstate.MaxLabel)
	}
	if len(b.Interfaces) > maxBindingInterfaces {
		return tomlfile.Fault("interfaces", "got %d names, want at most %d", len(b.Interfaces), maxBindingInterfaces)
	}

	for _, name := range b.Interfaces {
		isName := strings.Trim(name, ".") != "" && !strings.ContainsAny(name, "/:*? \t\n\x00")
		if !isName || len(name) > maxInterfaceName {
			return tomlfile.Fault("interfaces", "got %q, want the name of an interface", name)
		}
	}
	return nil
}

// checkBindingSIDs validates the binding SIDs of the [[lsp]] tables against each other and the rest of the config.
func (c *Agent) checkBindingSIDs() *tomlfile.Error {
	type policy struct {
		color    uint32
		endpoint netip.Addr
	}
	policies := map[binding.SID]policy{}

	for i, l := range c.LSPs {
		key := fmt.Sprintf("lsp[%d].binding_sid", i)
		if problem := c.bindingProblem(&l); problem != "" {
			return tomlfile.Fault(key, "%s", problem)
		}

		sid := l.BindingSID.SID
		own := policy{color: l.Color, endpoint: l.Endpoint}
		if other, seen := policies[sid]; seen && other != own && !sid.IsZero() {
			return tomlfile.Fault(key, "got %v, which color %d to %v has; want one for each color and endpoint",
				sid, other.color, other.endpoint)
		}
		policies[sid] = own
	}
	return nil
}

// bindingProblem says why an LSP can never have the binding SID that it asks for, or returns "".
func (c *Agent) bindingProblem(l *LSP) string {
	setup := l.SetupType(pcep.SetupSRMPLS)
	if fault := l.BindingSID.Check(setup); fault != nil {
		return fault.Problem
	}
	if err := c.SR.SRv6Locator().CheckBinding(l.BindingSID.SID.Addr); err != nil {
		return err.Error()
	}

	label := l.BindingSID.SID.Label
	isAuto := l.BindingSID.Choice == binding.Auto
	lastLabel := c.Binding.FirstLabel + c.Binding.LabelCount - 1
	noLabelIsFree := c.SR.isAdjacencyLabel(c.Binding.FirstLabel) && c.SR.isAdjacencyLabel(lastLabel)
	switch {
	case label >= linkstate.MaxLabel:
		return fmt.Sprintf("got %d, want a label below that, as the kernel takes no higher", label)
	case c.SR.isAdjacencyLabel(label):
		return fmt.Sprintf("got %d, want one outside the adjacency labels, from sr.first_label on", label)
	case isAuto && setup == pcep.SetupSRv6 && !c.SR.Locator.IsValid():
		return `got "auto", which for SRv6 needs sr.locator`
	case isAuto && setup == pcep.SetupSRMPLS && noLabelIsFree:
		return `got "auto", but all labels of [binding] are adjacency labels; move binding.first_label`
	}
	return ""
}
