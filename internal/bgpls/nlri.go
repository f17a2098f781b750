package bgpls

import (
	"cmp"
	"errors"
	"fmt"
	"slices"

	"github.com/pcc-agent/pcc-agent/linkstate"
)

const (
	// The TLVs that hold the descriptors of an NLRI's nodes.
	localNode  linkstate.Type = 256
	remoteNode linkstate.Type = 257

	// nlriHeaderLen covers the Protocol-ID and the Identifier.
	nlriHeaderLen = 9
	tlvHeaderLen  = 4
)

// kinds are the NLRI types that PCEP-LS has an object for, in the order in which a PCE should learn them.
var kinds = []linkstate.Kind{linkstate.Node, linkstate.Link, linkstate.PrefixV4, linkstate.PrefixV6, linkstate.SRv6SID}

var errNoObject = errors.New("PCEP-LS has no object for this NLRI type")

// parseNLRI returns the key of the object that an NLRI names. It checks only syntax
// (RFC 9552, section 8.2.2), and that the nodes are named, without which no report
// could be made.
func parseNLRI(typ linkstate.Type, value string) (linkstate.Key, error) {
	if typ > linkstate.Type(linkstate.SRv6SID) || !slices.Contains(kinds, linkstate.Kind(typ)) {
		return linkstate.Key{}, errNoObject
	}
	if len(value) < nlriHeaderLen {
		return linkstate.Key{}, fmt.Errorf("%d bytes are too few", len(value))
	}
	tlvs := linkstate.TLVs(value[nlriHeaderLen:])
	if err := checkDescriptors(linkstate.Kind(typ), tlvs); err != nil {
		return linkstate.Key{}, err
	}

	id := linkstate.Identity{
		Kind:     linkstate.Kind(typ),
		Protocol: linkstate.Protocol(value[0]),
		Universe: wire.Uint64([]byte(value[1:nlriHeaderLen])),
	}
	splitDescriptors(tlvs, &id)

	lacksRemote := id.Kind == linkstate.Link && id.Remote == ""
	if id.Local == "" || lacksRemote {
		return linkstate.Key{}, fmt.Errorf("a %v lacks node descriptors", id.Kind)
	}
	if err := cmp.Or(checkOrder(id.Local, noRepeats), checkOrder(id.Remote, noRepeats)); err != nil {
		return linkstate.Key{}, fmt.Errorf("in node descriptors, %w", err)
	}
	return id.Key(), nil
}

// checkDescriptors checks an NLRI's TLVs. Those of an SRv6 SID may be in any order after the
// node's, as FRR sends the SID before its MT-ID.
func checkDescriptors(kind linkstate.Kind, tlvs linkstate.TLVs) error {
	if kind == linkstate.SRv6SID {
		return tlvs.Check()
	}
	return checkOrder(tlvs, mayRepeat)
}

// splitDescriptors sorts an NLRI's TLVs, which must be in order, into the local node,
// the remote node and the rest.
func splitDescriptors(tlvs linkstate.TLVs, id *linkstate.Identity) {
	rest := tlvs
	for typ, value := range tlvs.All() {
		length := tlvHeaderLen + len(value)
		switch {
		case typ == localNode && id.Local == "":
			id.Local = linkstate.TLVs(value)
		case typ == remoteNode && id.Remote == "" && value != "":
			id.Remote = linkstate.TLVs(value)
		case typ > remoteNode: // No node can follow, so the rest is taken in one piece.
			id.Descriptors += rest
			return
		default:
			id.Descriptors += rest[:length]
		}
		rest = rest[length:]
	}
}

// repeatRule says whether TLVs of one type may appear more than once.
type repeatRule bool

const (
	mayRepeat repeatRule = true
	noRepeats repeatRule = false
)

// checkOrder checks the lengths of TLVs, and that they ascend by type, then by length
// and then by value (RFC 9552, section 5.1).
func checkOrder(tlvs linkstate.TLVs, rule repeatRule) error {
	lastType := -1
	lastValue := ""

	for typ, value := range tlvs.All() {
		repeated := int(typ) == lastType
		if repeated && rule == noRepeats {
			return fmt.Errorf("TLV %d appears twice", typ)
		}
		valueDescends := repeated && cmp.Or(len(value)-len(lastValue), cmp.Compare(value, lastValue)) < 0
		if int(typ) < lastType || valueDescends {
			return fmt.Errorf("TLV %d is out of order", typ)
		}

		lastType = int(typ)
		lastValue = value
	}
	return tlvs.Check()
}
