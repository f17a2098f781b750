package fib

import (
	"math"
	"slices"

	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"
)

const (
	// These are the sizes of struct nhmsg and struct nexthop_grp, and the offsets of their fields.
	nexthopHeaderLen = 8
	nexthopFlagsAt   = 4
	groupMemberLen   = 8
	weightAt         = 4
	weightHighAt     = 5
)

// membersOf returns a route's next hops, and the nexthop objects that they come from. With
// net.ipv4.nexthop_compat_mode = 0 the route itself has nothing but an object's ID.
func (k *kernel) membersOf(e entry) ([]member, []uint32) {
	if e.nexthopID == 0 {
		return e.members, nil
	}

	ids := []uint32{e.nexthopID}
	object := k.getNexthop(e.nexthopID)
	if object == nil {
		return nil, ids
	}
	group := attributes(object[nexthopHeaderLen:]).get(unix.NHA_GROUP)
	if group == nil {
		return parseNexthop(object, 0), ids
	}

	// A group cannot hold groups.
	var members []member
	for ; len(group) >= groupMemberLen; group = group[groupMemberLen:] {
		id := native.Uint32(group)
		ids = append(ids, id)

		extraWeight := group[weightAt]
		if group[weightHighAt] != 0 { // A route's own next hops have 8 bits of weight.
			extraWeight = math.MaxUint8
		}
		members = append(members, parseNexthop(k.getNexthop(id), extraWeight)...)
	}
	return members, ids
}

// getNexthop returns the message of a nexthop object, or nil if there is none.
func (k *kernel) getNexthop(id uint32) []byte {
	var object []byte
	attrs := []*nl.RtAttr{numberAttr(unix.NHA_ID, id)}
	_ = k.request(unix.RTM_GETNEXTHOP, 0, make(rawHeader, nexthopHeaderLen), attrs, func(data []byte) {
		if len(data) >= nexthopHeaderLen {
			object = slices.Clone(data)
		}
	})
	return object
}

// parseNexthop returns the one member that an object stands for, or none for a blackhole.
func parseNexthop(object []byte, extraWeight uint8) []member {
	if object == nil {
		return nil
	}
	attrs := attributes(object[nexthopHeaderLen:])
	link := int(attrs.number(unix.NHA_OIF))
	if link == 0 {
		return nil
	}

	m := newMember(link, native.Uint32(object[nexthopFlagsAt:]), attrs.get(unix.NHA_GATEWAY))
	m.ExtraWeight = extraWeight
	m.parseEncap(attrs.number(unix.NHA_ENCAP_TYPE), attrs.get(unix.NHA_ENCAP))
	return []member{m}
}

// nexthopEvent says whether a lookup uses an object that has changed. The routes that use an
// object change and vanish with it, and may send no event.
func (k *kernel) nexthopEvent(data []byte, deleted bool) bool {
	if len(data) < nexthopHeaderLen {
		return false
	}
	id := attributes(data[nexthopHeaderLen:]).number(unix.NHA_ID)

	if deleted {
		k.dropHostRoutes(func(e *entry) bool { return e.nexthopID == id })
	}
	return k.invalidate(func(_ Key, a *answer) bool { return slices.Contains(a.nexthopIDs, id) })
}
