package bgpls

import (
	"cmp"
	"math"
	"net/netip"
	"slices"

	"github.com/osrg/gobgp/v3/pkg/packet/bgp"

	"github.com/pcc-agent/pcc-agent/internal/lsattr"
	"github.com/pcc-agent/pcc-agent/linkstate"
)

const (
	// localPref is below the usual 100. With ORIGIN incomplete, that has a route reflector prefer a router's
	// own advertisement to our copy of it.
	localPref = 50

	// A large community (RFC 8092) is an AS number and two more numbers. With relayCommunity, which is "PCEL"
	// in ASCII, as the first of those, the second names a pce that has exported the route.
	largeCommunityLen = 12
	relayCommunity    = 0x5043454c
	communityTagAt    = 4
	communityIDAt     = 8

	// updateOverhead covers the header and the two lengths, and attrOverhead the longest header of an attribute.
	updateOverhead = headerLen + 4
	attrOverhead   = 4
)

// encoder makes the UPDATEs of one session. Each has one NLRI, as some receivers lose a whole UPDATE over one
// that they cannot parse.
type encoder struct {
	nextHop  netip.Addr
	asn      uint32
	directAs linkstate.Protocol
	// common is the path attributes that every advertisement has.
	common []byte
}

// commonAttributes returns ORIGIN, AS_PATH and, on iBGP, LOCAL_PREF (RFC 4271, section 5.1).
func commonAttributes(asn uint32, internal, fourOctet bool) []byte {
	attrs := appendAttribute(nil, transitive, attrOrigin, []byte{bgp.BGP_ORIGIN_ATTR_TYPE_INCOMPLETE})
	if internal {
		attrs = appendAttribute(attrs, transitive, attrASPath, nil)
		return appendAttribute(attrs, transitive, attrLocalPref, wire.AppendUint32(nil, localPref))
	}

	oneAS := func() []byte { return []byte{bgp.BGP_ASPATH_ATTR_TYPE_SEQ, 1} }
	switch {
	case fourOctet:
		return appendAttribute(attrs, transitive, attrASPath, wire.AppendUint32(oneAS(), asn))
	case asn <= math.MaxUint16:
		return appendAttribute(attrs, transitive, attrASPath, wire.AppendUint16(oneAS(), uint16(asn)))
	default: // RFC 6793, section 4.2.2.
		attrs = appendAttribute(attrs, transitive, attrASPath, wire.AppendUint16(oneAS(), bgp.AS_TRANS))
		return appendAttribute(attrs, optional|transitive, attrAS4Path, wire.AppendUint32(oneAS(), asn))
	}
}

// encode returns the UPDATE for a change, and whether all of the object is in it. There is none for an object
// whose descriptors alone are too large.
func (e *encoder) encode(c change) (update message, whole bool) {
	nlri := e.nlri(c.key)
	if !c.wanted.present {
		return newUpdate(appendAttribute(nil, optional, attrMPUnreach, slices.Concat(family, nlri))), true
	}

	const reserved = 0
	nextHop := e.nextHop.AsSlice()
	reach := slices.Concat(family, []byte{byte(len(nextHop))}, nextHop, []byte{reserved}, nlri)

	// MP_REACH_NLRI comes first (RFC 7606, section 5.1).
	attrs := appendAttribute(nil, optional, attrMPReach, reach)
	attrs = append(attrs, e.common...)
	communities := e.communities(c.wanted.relays)

	room := maxMessageLen - updateOverhead - len(attrs) - attrOverhead - len(communities)
	linkState := shrink(c.wanted.attrs, room)
	if linkState != "" {
		attrs = appendAttribute(attrs, optional, attrLinkState, []byte(linkState))
	}

	update = newUpdate(append(attrs, communities...))
	return update, update != nil && linkState == c.wanted.attrs
}

// shrink leaves out the types of TLV that take the most room until the rest fit. What to leave out is the
// producer's choice (RFC 9552, section 5.3).
func shrink(attrs linkstate.TLVs, room int) linkstate.TLVs {
	if len(attrs) <= room {
		return attrs
	}

	sizes := map[linkstate.Type]int{}
	var types []linkstate.Type
	for typ, value := range attrs.All() {
		if sizes[typ] == 0 {
			types = append(types, typ)
		}
		sizes[typ] += tlvHeaderLen + len(value)
	}
	slices.SortStableFunc(types, func(a, b linkstate.Type) int { return cmp.Compare(sizes[a], sizes[b]) })

	kept := map[linkstate.Type]bool{}
	for _, typ := range types {
		room -= sizes[typ]
		kept[typ] = room >= 0
	}
	return attrs.Filter(func(typ linkstate.Type, _ string) bool { return kept[typ] })
}

// nlri is the reverse of parseNLRI. Its length is wrong only if it is too large to be sent.
func (e *encoder) nlri(key linkstate.Key) []byte {
	id := key.Identity()
	if id.Protocol == linkstate.Direct {
		id.Protocol = cmp.Or(e.directAs, id.Protocol)
	}

	// TLVs ascend by type, and one that we do not know may come before the nodes.
	before := 0
	for typ, value := range id.Descriptors.All() {
		if typ >= localNode {
			break
		}
		before += tlvHeaderLen + len(value)
	}
	tlvs := id.Descriptors[:before].With(localNode, string(id.Local))
	if id.Remote != "" {
		tlvs = tlvs.With(remoteNode, string(id.Remote))
	}
	tlvs += id.Descriptors[before:]

	nlri := wire.AppendUint16(nil, uint16(id.Kind))
	nlri = wire.AppendUint16(nlri, uint16(nlriHeaderLen+len(tlvs)))
	nlri = append(nlri, byte(id.Protocol))
	nlri = wire.AppendUint64(nlri, id.Universe)
	return append(nlri, tlvs...)
}

// communities returns the path attribute that carries a relay path, which leaves the BGP-LS attribute as it was.
func (e *encoder) communities(relays lsattr.Relays) []byte {
	var value []byte
	for id := range relays.All() {
		value = wire.AppendUint32(value, e.asn)
		value = wire.AppendUint32(value, relayCommunity)
		value = wire.AppendUint32(value, uint32(id))
	}
	if value == nil {
		return nil
	}
	return appendAttribute(nil, optional|transitive, attrLargeCommunity, value)
}

// relaysIn is the reverse of encoder.communities.
func relaysIn(communities []byte) lsattr.Relays {
	var relays lsattr.Relays
	for community := range slices.Chunk(communities, largeCommunityLen) {
		isRelay := len(community) == largeCommunityLen && wire.Uint32(community[communityTagAt:]) == relayCommunity
		if isRelay && relays.Len() <= lsattr.MaxRelays {
			relays = relays.With(lsattr.RelayID(wire.Uint32(community[communityIDAt:])))
		}
	}
	return relays
}

func appendAttribute(b []byte, flags, typ byte, value []byte) []byte {
	if len(value) <= math.MaxUint8 {
		b = append(b, flags, typ, byte(len(value)))
	} else {
		b = append(b, flags|extendedLength, typ)
		b = wire.AppendUint16(b, uint16(len(value)))
	}
	return append(b, value...)
}

// newUpdate returns an UPDATE of path attributes, or nil if they are too many bytes for one.
func newUpdate(attrs []byte) message {
	if updateOverhead+len(attrs) > maxMessageLen {
		return nil
	}

	const withdrawnLen = 0
	body := wire.AppendUint16(nil, withdrawnLen)
	body = wire.AppendUint16(body, uint16(len(attrs)))
	return newMessage(bgp.BGP_MSG_UPDATE, append(body, attrs...)...)
}
