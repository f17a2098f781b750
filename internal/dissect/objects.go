package dissect

import (
	"errors"
	"fmt"
	"strings"

	"github.com/pcc-agent/pcc-agent/internal/describe"
	"github.com/pcc-agent/pcc-agent/linkstate"
	"github.com/pcc-agent/pcc-agent/pcep"
)

// explain fills in an object's fields. An unknown object gets none.
func (o *Object) explain(raw pcep.Object, d *pcep.Dialect) error {
	alone := pcep.Message{Objects: []pcep.Object{raw}}
	switch raw.Class {
	case d.LSClass:
		return o.report(raw, d, pcep.LS)
	case d.TEClass:
		return o.report(raw, d, pcep.TE)
	case pcep.ClassOpen:
		open, err := pcep.ParseOpen(raw)
		if err == nil {
			o.add("keepalive", open.Keepalive)
			o.add("dead-timer", open.DeadTimer)
			o.add("session-id", open.SessionID)
			o.tlvs(open.TLVs, d)
		}
		return err
	case pcep.ClassError:
		list, err := pcep.ParseErrors(alone)
		for _, e := range list {
			o.add("error", e.Code)
			o.tlvs(e.TLVs, d)
		}
		return err
	case pcep.ClassNotification:
		list, err := pcep.ParseNotifications(alone)
		for _, n := range list {
			if o.add("notification", n.Code); n.Duration > 0 {
				o.add("duration", n.Duration)
			}
		}
		return err
	case pcep.ClassClose:
		reason, err := pcep.ParseClose(raw)
		if err == nil {
			o.add("reason", fmt.Sprintf("%v (%d)", reason, reason))
		}
		return err
	}
	return o.explainLSP(raw, d)
}

func (o *Object) tlvs(tlvs pcep.TLVs, d *pcep.Dialect) {
	for _, tlv := range tlvs {
		name, value := tlv.Type.String(), fmt.Sprintf("%#x", tlv.Value)
		for _, form := range []pcep.Form{pcep.LS, pcep.TE} {
			if is, remote := d.Capability(pcep.Open{TLVs: pcep.TLVs{tlv}}, form); is {
				name, value = form.String()+"-CAPABILITY", "local"+flag(remote, " and remote (R)")
			}
		}
		switch tlv.Type {
		case pcep.TLVSpeakerID:
			value = string(tlv.Value)
		case d.RealtimeSync:
			name = "REALTIME-SYNC"
		case d.HopNames:
			name, value = "HOP-NAMES", strings.ReplaceAll(string(tlv.Value), "\x00", " ")
		}
		o.add(name, value)
	}
}

func (o *Object) report(raw pcep.Object, d *pcep.Dialect, form pcep.Form) error {
	o.Name = form.String()
	r, err := d.ParseReport(form, raw)
	if errors.Is(err, pcep.ErrUnknownKind) {
		return nil
	} else if err != nil {
		return err
	}
	o.add("kind", r.Kind)
	o.add("protocol", r.Protocol)
	o.add("id", fmt.Sprintf("%#x%s", r.ID, flag(r.IsEndOfSync(), " (end of sync)")))
	o.flags(flag(r.Sync, "sync"), flag(r.Remove, "remove"))
	id := r.Key.Identity()
	if id.Universe != 0 {
		o.add("universe", id.Universe)
	}
	container := func(name string, tlvs linkstate.TLVs, fields []describe.Field) {
		if tlvs != "" {
			o.Fields = append(o.Fields, Field{Name: name, TLVs: fields})
		}
	}
	container("local-node", id.Local, describe.Fields(id.Local))
	container("remote-node", id.Remote, describe.Fields(id.Remote))
	container("descriptors", id.Descriptors, describe.Descriptors(id))
	container("attributes", r.Attrs, describe.Fields(r.Attrs))
	o.tlvs(r.Unknown, d)
	return nil
}
