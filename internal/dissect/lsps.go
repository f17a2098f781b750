package dissect

import (
	"fmt"

	"github.com/pcc-agent/pcc-agent/internal/view"
	"github.com/pcc-agent/pcc-agent/pcep"
)

func (o *Object) explainSRP(raw pcep.Object) error {
	srp, err := pcep.ParseSRP(raw)
	if err != nil {
		return err
	}

	o.add("srp-id", srp.ID)
	o.add("setup", srp.Setup)
	o.addFlags(textIf(srp.Remove, "remove"))
	return nil
}

func (o *Object) explainLSP(raw pcep.Object, d *pcep.Dialect) error {
	lsp, err := pcep.ParseLSP(raw)
	if err != nil {
		return err
	}

	o.add("plsp-id", lsp.ID)
	o.add("status", lsp.Operation)
	o.addFlags(
		textIf(lsp.Delegate, "delegate"),
		textIf(lsp.Sync, "sync"),
		textIf(lsp.Remove, "remove"),
		textIf(lsp.Admin, "admin-up"),
		textIf(lsp.Create, "create"),
		textIf(lsp.PCEAllocation, "pce-allocation"),
	)

	// The rest comes from TLVs, which may be absent.
	if lsp.Name != "" {
		o.add("name", lsp.Name)
	}
	if lsp.Source.IsValid() {
		identifiers := fmt.Sprintf("%v to %v, tunnel %d, LSP %d", lsp.Source, lsp.Endpoint, lsp.Tunnel, lsp.Instance)
		o.add("identifiers", identifiers)
	}
	if lsp.Error != 0 {
		o.add("error", lsp.Error)
	}
	o.addTLVs(lsp.TLVs, d)
	return nil
}

// explainAssociation explains an SR Policy association (RFC 9862) or a disjoint group (RFC 8800).
// Any other is shown as hex.
func (o *Object) explainAssociation(raw pcep.Object) error {
	if disjoint, err := pcep.ParseDisjoint(raw); err == nil {
		o.explainDisjoint(disjoint)
		return nil
	}

	policy, err := pcep.ParsePolicy(raw)
	if isRefusal(err) {
		return nil
	}
	if err != nil {
		return err
	}

	o.add("sr-policy", fmt.Sprintf("color %d from %v to %v %s",
		policy.Color, policy.Headend, policy.Endpoint, policy.Name))
	o.add("candidate-path", fmt.Sprintf("preference %d, origin %d, AS %d, %v, discriminator %d %s",
		policy.Preference, policy.Origin, policy.ASN, policy.Originator, policy.Discriminator, policy.PathName))
	return nil
}

func (o *Object) explainDisjoint(d *pcep.Disjoint) {
	o.add("disjoint-group", view.NewDisjoint(d).String())
	if d.Group.GlobalSource != "" {
		o.add("global-source", fmt.Sprintf("%#x", d.Group.GlobalSource))
	}
	if d.Group.ExtendedID != "" {
		o.add("extended-id", fmt.Sprintf("%#x", d.Group.ExtendedID))
	}
	if d.HasStatus {
		o.add("achieved", d.Achieved.String()+textIf(d.Achieved&pcep.DisjointShortest != 0, ", shortest"))
	}
	if d.Remove {
		o.addFlags("remove")
	}
}
