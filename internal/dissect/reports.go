package dissect

import (
	"errors"
	"fmt"

	"github.com/pcc-agent/pcc-agent/internal/describe"
	"github.com/pcc-agent/pcc-agent/linkstate"
	"github.com/pcc-agent/pcc-agent/pcep"
)

// explainReport explains an LS or TE object: the report of a node, link, prefix or SID.
func (o *Object) explainReport(raw pcep.Object, d *pcep.Dialect, form pcep.Form) error {
	o.Name = form.String() // The class has no registered name.
	report, err := d.ParseReport(form, raw)
	if errors.Is(err, pcep.ErrUnknownKind) {
		return nil // Not a fault; the object is shown as hex.
	}
	if err != nil {
		return err
	}

	o.add("kind", report.Kind)
	o.add("protocol", report.Protocol)
	o.add("id", fmt.Sprintf("%#x%s", report.ID, textIf(report.IsEndOfSync(), " (end of sync)")))
	o.addFlags(textIf(report.Sync, "sync"), textIf(report.Remove, "remove"))

	id := report.Key.Identity()
	if id.Universe != 0 {
		o.add("universe", id.Universe)
	}
	o.addContainer("local-node", id.Local, describe.Fields(id.Local))
	o.addContainer("remote-node", id.Remote, describe.Fields(id.Remote))
	o.addContainer("descriptors", id.Descriptors, describe.Descriptors(id))
	o.addContainer("attributes", report.Attrs, describe.Attributes(report.Protocol, report.Attrs))
	o.addTLVs(report.Unknown, d)
	return nil
}

// addContainer adds the description of a container of BGP-LS TLVs, unless the report lacks it.
func (o *Object) addContainer(name string, tlvs linkstate.TLVs, described []describe.Field) {
	if tlvs != "" {
		o.Fields = append(o.Fields, Field{Name: name, TLVs: described})
	}
}
