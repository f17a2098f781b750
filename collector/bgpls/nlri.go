package bgpls

import (
	"cmp"
	"errors"
	"fmt"

	"github.com/pcc-agent/pcc-agent/linkstate"
)

const (
	localNode  linkstate.Type = 256
	remoteNode linkstate.Type = 257
	// nlriHeaderLen covers the Protocol-ID and the Identifier.
	nlriHeaderLen = 9
)

var errNoObject = errors.New("PCEP-LS has no object for this NLRI type")

// parseNLRI checks only syntax (RFC 9552, section 8.2.2), and that the nodes
// are named, without which no report could be made.
func parseNLRI(typ linkstate.Type, value string) (linkstate.Key, error) {
	if typ < linkstate.Type(linkstate.Node) || typ > linkstate.Type(linkstate.PrefixV6) {
		return linkstate.Key{}, errNoObject
	}
	if len(value) < nlriHeaderLen {
		return linkstate.Key{}, fmt.Errorf("%d bytes are too few", len(value))
	}
	id := linkstate.Identity{
		Kind: linkstate.Kind(typ), Protocol: linkstate.Protocol(value[0]), Universe: wire.Uint64([]byte(value[1:nlriHeaderLen])),
	}
	tlvs := linkstate.TLVs(value[nlriHeaderLen:])
	if err := checkOrder(tlvs, true); err != nil {
		return linkstate.Key{}, err
	}
	const tlvHeaderLen = 4
	offset := 0
	for typ, value := range tlvs.All() {
		whole := tlvs[offset : offset+tlvHeaderLen+len(value)]
		switch offset += len(whole); {
		case typ == localNode && id.Local == "":
			id.Local = linkstate.TLVs(value)
		case typ == remoteNode && id.Remote == "" && value != "":
			id.Remote = linkstate.TLVs(value)
		case typ > remoteNode: // In order, so all that follows is a descriptor too.
			id.Descriptors += tlvs[offset-len(whole):]
			return finishNLRI(id)
		default:
			id.Descriptors += whole
		}
	}
	return finishNLRI(id)
}

func finishNLRI(id linkstate.Identity) (linkstate.Key, error) {
	if id.Local == "" || id.Kind == linkstate.Link && id.Remote == "" {
		return linkstate.Key{}, fmt.Errorf("a %v lacks node descriptors", id.Kind)
	}
	if err := cmp.Or(checkOrder(id.Local, false), checkOrder(id.Remote, false)); err != nil {
		return linkstate.Key{}, fmt.Errorf("in node descriptors, %w", err)
	}
	return id.Key(), nil
}

// checkOrder checks lengths, and the order of RFC 9552, section 5.1.
func checkOrder(tlvs linkstate.TLVs, repeats bool) error {
	last, lastValue := -1, ""
	for typ, value := range tlvs.All() {
		switch {
		case int(typ) == last && !repeats:
			return fmt.Errorf("TLV %d appears twice", typ)
		case int(typ) < last, int(typ) == last && cmp.Or(len(value)-len(lastValue), cmp.Compare(value, lastValue)) < 0:
			return fmt.Errorf("TLV %d is out of order", typ)
		}
		last, lastValue = int(typ), value
	}
	return tlvs.Check()
}
