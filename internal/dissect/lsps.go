package dissect

import (
	"errors"
	"fmt"

	"github.com/pcc-agent/pcc-agent/pcep"
)

// explainLSP explains the objects of stateful messages.
func (o *Object) explainLSP(raw pcep.Object, d *pcep.Dialect) error {
	switch raw.Class {
	case pcep.ClassSRP:
		srp, err := pcep.ParseSRP(raw)
		if err == nil {
			o.add("srp-id", srp.ID)
			o.add("setup", srp.Setup)
			o.flags(flag(srp.Remove, "remove"))
		}
		return err
	case pcep.ClassLSP:
		l, err := pcep.ParseLSP(raw)
		if err == nil {
			o.lsp(l, d)
		}
		return err
	case pcep.ClassAssociation:
		p, err := pcep.ParsePolicy(raw)
		if _, otherKind := errors.AsType[*pcep.Error](err); otherKind {
			return nil
		} else if err == nil {
			o.add("sr-policy", fmt.Sprintf("color %d from %v to %v %s", p.Color, p.Headend, p.Endpoint, p.Name))
			o.add("candidate-path", fmt.Sprintf("preference %d, origin %d, AS %d, %v, discriminator %d %s", p.Preference, p.Origin, p.ASN, p.Originator, p.Discriminator, p.PathName))
		}
		return err
	}
	return o.explainPath(raw, d)
}

func (o *Object) lsp(l *pcep.LSP, d *pcep.Dialect) {
	o.add("plsp-id", l.ID)
	o.add("status", l.Operation)
	o.flags(flag(l.Delegate, "delegate"), flag(l.Sync, "sync"), flag(l.Remove, "remove"), flag(l.Admin, "admin-up"), flag(l.Create, "create"))
	if l.Name != "" {
		o.add("name", l.Name)
	}
	if l.Source.IsValid() {
		o.add("identifiers", fmt.Sprintf("%v to %v, tunnel %d, LSP %d", l.Source, l.Endpoint, l.Tunnel, l.Instance))
	}
	if l.Error != 0 {
		o.add("error", l.Error)
	}
	o.tlvs(l.TLVs, d)
}

func hopText(h pcep.Hop) string {
	text := h.String()
	if segments, _ := pcep.Segments([]pcep.Hop{h}, pcep.ClassERO); len(segments) == 1 {
		s := segments[0]
		text = fmt.Sprintf("%v %v%s%s", s.Setup, s, flag(s.Local.IsValid(), " from "+s.Local.String()), flag(s.Remote.IsValid(), " to "+s.Remote.String()))
	}
	return text + flag(h.Loose, " (loose)")
}
