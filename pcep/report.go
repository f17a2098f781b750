package pcep

import (
	"errors"
	"fmt"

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

	// lacksDescriptors says that a link or prefix was parsed without its descriptors TLV. Key cannot
	// tell that from an empty one.
	lacksDescriptors bool
}

// The body of an LS or TE object starts with the Protocol-ID, 24 bits of flags and the ID
// (draft-dhodylee-pce-pcep-ls-00, section 9.2). These are the flags.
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
	id := r.Key.Identity()
	switch {
	case id.Local == "":
		return errors.New("no local node descriptors")
	case r.Kind == linkstate.Link && id.Remote == "":
		return errors.New("no remote node descriptors")
	case r.lacksDescriptors:
		return fmt.Errorf("no %v descriptors", r.Kind)
	}
	return nil
}

// containers returns the TLVs that hold a kind's descriptors and attributes.
// Nodes have none for further descriptors, so they borrow that of links. SRv6 SIDs use those of prefixes.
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
	body := o.Body
	fixedLen := forms[f].fixedLen
	if len(body) < fixedLen {
		return Report{}, malformed("%v object has %d bytes, want at least %d", f, len(body), fixedLen)
	}

	flags := body[3]
	r := Report{
		Kind:     linkstate.Kind(o.Type),
		Protocol: linkstate.Protocol(body[0]),
		Sync:     flags&reportSync != 0,
		Remove:   flags&reportRemove != 0,
	}
	if f == LS {
		r.ID = wire.Uint64(body[wordLen:])
	} else {
		r.ID = uint64(wire.Uint32(body[wordLen:]))
	}
	// The end marker describes no object, so its type does not matter.
	if !f.carries(r.Kind) && !r.IsEndOfSync() {
		return r, fmt.Errorf("%w %d", ErrUnknownKind, o.Type)
	}

	err := d.parseReportTLVs(&r, body[fixedLen:])
	return r, err
}

// universeLen is the length of the Routing Universe TLV's value.
const universeLen = 8

// parseReportTLVs fills in r's key, attributes and unknown TLVs. A container that appears twice adds to
// what the first one held.
func (d *Dialect) parseReportTLVs(r *Report, b []byte) error {
	undescribed := linkstate.Identity{Kind: r.Kind, Protocol: r.Protocol}
	id := undescribed
	descriptorsType, _ := d.containers(r.Kind)
	r.lacksDescriptors = r.Kind != linkstate.Node

	for len(b) > 0 {
		tlv, rest, err := cutTLV(b)
		if err != nil {
			return err
		}
		b = rest

		var field *linkstate.TLVs
		switch tlv.Type {
		case d.RoutingUniverse:
			if len(tlv.Value) != universeLen {
				return malformed("routing universe of %d bytes, want 8", len(tlv.Value))
			}
			id.Universe = wire.Uint64(tlv.Value)
			continue
		case d.LocalNode:
			field = &id.Local
		case d.RemoteNode:
			field = &id.Remote
		case descriptorsType:
			field = &id.Descriptors
			r.lacksDescriptors = false
		case d.NodeAttributes, d.LinkAttributes, d.PrefixAttributes:
			field = &r.Attrs
		default:
			r.Unknown = append(r.Unknown, tlv)
			continue
		}

		subTLVs, err := d.parseSubTLVs(tlv.Value)
		if err != nil {
			return err
		}
		*field += subTLVs
	}

	r.Attrs = d.swapLinkMTU(r.Attrs)

	// An update or a removal needs only the ID. Without descriptors, the key stays zero.
	if id != undescribed {
		r.Key = id.Key()
	}
	return nil
}

// parseSubTLVs turns padded PCEP sub-TLVs into unpadded BGP-LS ones.
func (d *Dialect) parseSubTLVs(b []byte) (linkstate.TLVs, error) {
	const usualLen = 256 // Up to this size, the buffer stays off the heap.
	unpadded := make([]byte, 0, usualLen)
	for len(b) > 0 {
		tlv, rest, err := cutTLV(b)
		if err != nil {
			return "", err
		}
		b = rest

		typ := linkstate.Type(tlv.Type)
		if d.onos {
			typ = fromONOS(typ)
		}
		unpadded = wire.AppendUint32(unpadded, halves(uint16(typ), uint16(len(tlv.Value))))
		unpadded = append(unpadded, tlv.Value...)
	}
	return linkstate.TLVs(unpadded), nil
}

// ReportObject encodes one report.
func (d *Dialect) ReportObject(f Form, r Report) Object {
	encoded := d.appendReport(nil, f, &r)
	return Object{Class: d.Class(f), Type: uint8(r.Kind), Body: encoded[HeaderLen:]}
}

// appendReport encodes a whole object, with its header, at the end of b.
func (d *Dialect) appendReport(b []byte, f Form, r *Report) []byte {
	start := len(b)
	flags := bit[byte](r.Sync, reportSync) | bit[byte](r.Remove, reportRemove)
	b = append(b,
		byte(d.Class(f)), byte(r.Kind)<<objectTypeShift, 0, 0, // The length is filled in last.
		byte(r.Protocol), 0, 0, flags)
	if f == LS {
		b = wire.AppendUint64(b, r.ID)
	} else {
		b = wire.AppendUint32(b, uint32(r.ID))
	}

	descriptorsType, attrsType := d.containers(r.Kind)
	if r.Key != (linkstate.Key{}) {
		id := r.Key.Identity()
		if d.onos {
			id, _ = onosIdentity(id)
		}

		// Only what the PCC knows directly, in the default universe, goes without a Routing Universe TLV.
		if id.Universe != 0 || id.Protocol != linkstate.Direct {
			b = wire.AppendUint32(b, halves(uint16(d.RoutingUniverse), universeLen))
			b = wire.AppendUint64(b, id.Universe)
		}
		b = d.appendContainer(b, d.LocalNode, id.Local)
		if id.Remote != "" {
			b = d.appendContainer(b, d.RemoteNode, id.Remote)
		}
		// The first report of a link or prefix must have this container, even if it is empty.
		if id.Descriptors != "" || r.Kind != linkstate.Node {
			b = d.appendContainer(b, descriptorsType, id.Descriptors)
		}
	}
	if r.Attrs != "" {
		b = d.appendContainer(b, attrsType, d.swapLinkMTU(r.Attrs))
	}
	b = r.Unknown.appendTo(b)

	wire.PutUint16(b[start+lengthAt:], uint16(len(b)-start))
	return b
}

// appendContainer encodes a TLV that holds BGP-LS TLVs, which in PCEP are padded. It leaves out a
// truncated one at the end.
//
// This is most of a synchronisation's work. So it reads the lengths itself rather than through TLVs.All,
// and copies sub-TLVs in runs, breaking only where one needs padding.
func (d *Dialect) appendContainer(b []byte, container TLVType, subTLVs linkstate.TLVs) []byte {
	if d.onos {
		subTLVs = toONOS(subTLVs)
	}
	b = wire.AppendUint32(b, halves(uint16(container), 0)) // The length is filled in last.
	valueAt := len(b)

	// subTLVs[runStart:runEnd] has been read but not yet copied.
	var runStart, runEnd int
	for runEnd+HeaderLen <= len(subTLVs) {
		valueLen := int(subTLVs[runEnd+lengthAt])<<8 + int(subTLVs[runEnd+lengthAt+1])
		next := runEnd + HeaderLen + valueLen
		if next > len(subTLVs) {
			break
		}
		runEnd = next

		if valueLen%wordLen != 0 {
			b = pad(append(b, subTLVs[runStart:runEnd]...))
			runStart = runEnd
		}
	}
	b = append(b, subTLVs[runStart:runEnd]...)

	wire.PutUint16(b[valueAt-HeaderLen+lengthAt:], uint16(len(b)-valueAt))
	return b
}
