package pcep

import (
	"errors"
	"fmt"
	"math"

	"github.com/pcc-agent/pcc-agent/linkstate"
)

// Report is one LS or TE object: a first report, an update or a removal.
type Report struct {
	ID       uint64
	Kind     linkstate.Kind
	Protocol linkstate.Protocol
	// Sync and Remove are the S and R flags.
	Sync, Remove bool
	// Key is zero where no descriptors are carried, as in an update.
	Key linkstate.Key
	// Attrs are all attributes at first and a TLVs.Diff afterwards.
	Attrs linkstate.TLVs
	// Unknown holds TLVs that neither draft defines.
	Unknown TLVs

	lacksDescriptors bool
}

const (
	reportSync   = 1
	reportRemove = 2
)

// EndOfSync returns the marker that ends a synchronisation.
func EndOfSync() Report { return Report{Kind: linkstate.Node, Protocol: linkstate.Direct} }

// IsEndOfSync says whether r is the marker that ends a synchronisation.
func (r *Report) IsEndOfSync() bool { return r.ID == 0 && !r.Sync }

// CheckFirst says why r cannot be the first report of an object, if it cannot.
func (r *Report) CheckFirst() error {
	switch id := r.Key.Identity(); {
	case id.Local == "":
		return errors.New("no local node descriptors")
	case r.Kind == linkstate.Link && id.Remote == "":
		return errors.New("no remote node descriptors")
	case r.lacksDescriptors:
		return fmt.Errorf("no %v descriptors", r.Kind)
	}
	return nil
}

// MaxID returns a form's highest ID, which like 0 is reserved.
func (f Form) MaxID() uint64 { return [...]uint64{math.MaxUint64, math.MaxUint32}[f] }

func (f Form) fixedLen() int { return [...]int{12, 8}[f] }

func (f Form) has(kind linkstate.Kind) bool {
	return kind >= linkstate.Node && kind <= [...]linkstate.Kind{linkstate.PrefixV6, linkstate.Link}[f]
}

// containers returns the TLVs that hold a kind's descriptors and attributes.
// Nodes have none for further descriptors, so they borrow that of links.
func (d *Dialect) containers(kind linkstate.Kind) (descriptors, attrs TLVType) {
	switch kind {
	case linkstate.Node:
		return d.LinkDescriptors, d.NodeAttributes
	case linkstate.Link:
		return d.LinkDescriptors, d.LinkAttributes
	}
	return d.PrefixDescriptors, d.PrefixAttributes
}

// ErrUnknownKind is returned for an LS or TE object of an undefined type.
var ErrUnknownKind = errors.New("unknown object type")

// ParseReport reads an LS or TE object. The result shares only Unknown with o.
// On error it still has the ID, if the object is long enough to hold one.
func (d *Dialect) ParseReport(f Form, o Object) (Report, error) {
	b := o.Body
	if len(b) < f.fixedLen() {
		return Report{}, malformed("%v object has %d bytes, want at least %d", f, len(b), f.fixedLen())
	}
	r := Report{
		Kind: linkstate.Kind(o.Type), Protocol: linkstate.Protocol(b[0]),
		Sync: b[3]&reportSync != 0, Remove: b[3]&reportRemove != 0, ID: uint64(wire.Uint32(b[4:])),
	}
	if f == LS {
		r.ID = wire.Uint64(b[4:])
	}
	if !f.has(r.Kind) && !r.IsEndOfSync() {
		return r, fmt.Errorf("%w %d", ErrUnknownKind, o.Type)
	}
	return r, d.parseReportTLVs(&r, b[f.fixedLen():])
}

func (d *Dialect) parseReportTLVs(r *Report, b []byte) (err error) {
	id := linkstate.Identity{Kind: r.Kind, Protocol: r.Protocol}
	descriptors, _ := d.containers(r.Kind)
	r.lacksDescriptors = r.Kind != linkstate.Node
	for len(b) > 0 {
		var tlv TLV
		if tlv, b, err = cutTLV(b); err != nil {
			return err
		}
		var into *linkstate.TLVs
		switch tlv.Type {
		case d.RoutingUniverse:
			if len(tlv.Value) != 8 {
				return malformed("routing universe of %d bytes, want 8", len(tlv.Value))
			}
			id.Universe = wire.Uint64(tlv.Value)
			continue
		case d.LocalNode:
			into = &id.Local
		case d.RemoteNode:
			into = &id.Remote
		case descriptors:
			into, r.lacksDescriptors = &id.Descriptors, false
		case d.NodeAttributes, d.LinkAttributes, d.PrefixAttributes:
			into = &r.Attrs
		default:
			r.Unknown = append(r.Unknown, tlv)
			continue
		}
		sub, err := d.parseSubTLVs(tlv.Value)
		if err != nil {
			return err
		}
		*into += sub
	}
	if id != (linkstate.Identity{Kind: r.Kind, Protocol: r.Protocol}) {
		r.Key = id.Key()
	}
	return nil
}

// parseSubTLVs turns padded PCEP sub-TLVs into unpadded BGP-LS ones.
func (d *Dialect) parseSubTLVs(b []byte) (_ linkstate.TLVs, err error) {
	out := make([]byte, 0, 256)
	for len(b) > 0 {
		var tlv TLV
		if tlv, b, err = cutTLV(b); err != nil {
			return "", err
		}
		typ := linkstate.Type(tlv.Type)
		if d.onos {
			typ = fromONOS(typ)
		}
		out = wire.AppendUint32(out, uint32(typ)<<16|uint32(len(tlv.Value)))
		out = append(out, tlv.Value...)
	}
	return linkstate.TLVs(out), nil
}

// ReportObject encodes one report.
func (d *Dialect) ReportObject(f Form, r Report) Object {
	return Object{Class: d.Class(f), Type: uint8(r.Kind), Body: d.appendReport(nil, f, &r)[HeaderLen:]}
}

func (d *Dialect) appendReport(b []byte, f Form, r *Report) []byte {
	start := len(b)
	b = append(b, byte(d.Class(f)), byte(r.Kind)<<4, 0, 0,
		byte(r.Protocol), 0, 0, bit[byte](r.Sync, reportSync)|bit[byte](r.Remove, reportRemove))
	if f == LS {
		b = wire.AppendUint64(b, r.ID)
	} else {
		b = wire.AppendUint32(b, uint32(r.ID))
	}
	descriptors, attrs := d.containers(r.Kind)
	if r.Key != (linkstate.Key{}) {
		id := r.Key.Identity()
		if d.onos {
			id, _ = onosIdentity(id)
		}
		if id.Universe != 0 || id.Protocol != linkstate.Direct {
			b = wire.AppendUint32(b, uint32(d.RoutingUniverse)<<16|8)
			b = wire.AppendUint64(b, id.Universe)
		}
		b = d.appendContainer(b, d.LocalNode, id.Local)
		if id.Remote != "" {
			b = d.appendContainer(b, d.RemoteNode, id.Remote)
		}
		if id.Descriptors != "" || r.Kind != linkstate.Node {
			b = d.appendContainer(b, descriptors, id.Descriptors)
		}
	}
	if r.Attrs != "" {
		b = d.appendContainer(b, attrs, r.Attrs)
	}
	b = r.Unknown.append(b)
	wire.PutUint16(b[start+2:], uint16(len(b)-start))
	return b
}

// appendContainer copies sub-TLVs in runs, breaking only where one needs padding.
func (d *Dialect) appendContainer(b []byte, container TLVType, sub linkstate.TLVs) []byte {
	if d.onos {
		sub = toONOS(sub)
	}
	b = wire.AppendUint32(b, uint32(container)<<16)
	start, copied, end := len(b), 0, 0
	for end+HeaderLen <= len(sub) { // This is most of a sync's work, so it does without TLVs.All.
		next := end + HeaderLen + int(sub[end+2])<<8 + int(sub[end+3])
		if next > len(sub) {
			break
		}
		if end = next; (end-copied)%4 != 0 {
			b, copied = pad(append(b, sub[copied:end]...)), end
		}
	}
	b = append(b, sub[copied:end]...)
	wire.PutUint16(b[start-2:], uint16(len(b)-start))
	return b
}
