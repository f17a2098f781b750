package dissect

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/pcc-agent/pcc-agent/internal/binding"
	"github.com/pcc-agent/pcc-agent/pcep"
)

// explain fills in an object's fields, and returns what is wrong with it.
// An unknown object gets no fields, and is shown as hex.
func (o *Object) explain(raw pcep.Object, d *pcep.Dialect) error {
	switch raw.Class {
	// Link-state reports, whose classes depend on the dialect.
	case d.LSClass:
		return o.explainReport(raw, d, pcep.LS)
	case d.TEClass:
		return o.explainReport(raw, d, pcep.TE)

	// The session.
	case pcep.ClassOpen:
		return o.explainOpen(raw, d)
	case pcep.ClassError:
		return o.explainError(raw, d)
	case pcep.ClassNotification:
		return o.explainNotification(raw)
	case pcep.ClassClose:
		return o.explainClose(raw)

	// Stateful messages.
	case pcep.ClassSRP:
		return o.explainSRP(raw)
	case pcep.ClassLSP:
		return o.explainLSP(raw, d)
	case pcep.ClassAssociation:
		return o.explainAssociation(raw)

	// Path requests and replies.
	case pcep.ClassRP:
		return o.explainRP(raw, d)
	case pcep.ClassEndpoints:
		return o.explainEndpoints(raw)
	case pcep.ClassSVEC:
		return o.explainSVEC(raw)
	case pcep.ClassNoPath:
		return o.explainNoPath(raw)
	case pcep.ClassERO, pcep.ClassRRO:
		return o.explainRoute(raw)
	default:
		return o.explainAttribute(raw)
	}
}

// isRefusal reports whether a parser would answer the object with a PCErr, as it
// does for a type that we do not support. Such an object is not malformed.
func isRefusal(err error) bool {
	_, refused := errors.AsType[*pcep.Error](err)
	return refused
}

// add adds a field whose value is printed in its default format.
func (o *Object) add(name string, value any) {
	o.Fields = append(o.Fields, Field{Name: name, Value: fmt.Sprint(value)})
}

// addFlags adds a field that names the flags that are set. Pass "" for one that is clear.
func (o *Object) addFlags(names ...string) {
	set := slices.DeleteFunc(names, func(name string) bool { return name == "" })
	o.add("flags", cmp.Or(strings.Join(set, " "), "none"))
}

// addTLVs adds a field for each of an object's PCEP TLVs.
func (o *Object) addTLVs(tlvs pcep.TLVs, d *pcep.Dialect) {
	for _, tlv := range tlvs {
		o.Fields = append(o.Fields, tlvField(tlv, d))
	}
}

// tlvField explains a PCEP TLV. Its value is shown as hex unless we know better.
func tlvField(tlv pcep.TLV, d *pcep.Dialect) Field {
	field := Field{Name: tlv.Type.String(), Value: fmt.Sprintf("%#x", tlv.Value)}

	// The dialect knows its capability TLVs, and looks for them in an Open.
	open := pcep.Open{TLVs: pcep.TLVs{tlv}}
	for _, form := range []pcep.Form{pcep.LS, pcep.TE} {
		if isCapability, remote := d.Capability(open, form); isCapability {
			field.Name = form.String() + "-CAPABILITY"
			field.Value = "local" + textIf(remote, " and remote (R)")
		}
	}

	switch tlv.Type {
	case 0: // Reserved, and the number of each extension that is turned off.
	case pcep.TLVSpeakerID:
		field.Value = string(tlv.Value)
	case pcep.TLVBinding:
		if t, refusal := binding.Parse(tlv.Value); refusal != nil {
			field.Value += " (" + refusal.Error() + ")"
		} else if t.Type.IsKnown() {
			field.Value = t.String()
		}
	case d.LegacyBinding:
		if t, ok := binding.ParseLegacy(tlv.Value); ok {
			field.Name = "LEGACY-BINDING"
			field.Value = t.SID.String()
		}
	case d.RealtimeSync:
		field.Name = "REALTIME-SYNC"
	case d.HopNames:
		field.Name = "HOP-NAMES"
		field.Value = strings.ReplaceAll(string(tlv.Value), "\x00", " ")
	case d.RemoteState:
		field.Name = "REMOTE-STATE"
	case d.ExtendedLS:
		field.Name = "EXTENDED-LS"
	case d.Intent:
		field.Name = "INTENT"
	case d.PathMTU:
		field.Name = "PATH-MTU"
	case d.Reason:
		field.Name = "REASON"
		field.Value = string(tlv.Value)
	}
	return field
}
