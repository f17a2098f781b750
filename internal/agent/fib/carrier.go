package fib

import (
	"net/netip"
	"slices"

	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"
)

// loopbackIndex is that of lo in every network namespace.
const loopbackIndex = 1

// linkState is as much of a link's state as its routes follow.
type linkState int

const (
	linkUnknown linkState = iota
	// linkShut has no routes.
	linkShut
	// linkNoCarrier keeps its routes, marked linkdown.
	linkNoCarrier
	linkUp
)

func stateOf(flags uint32) linkState {
	switch {
	case flags&unix.IFF_UP == 0:
		return linkShut
	case flags&(unix.IFF_RUNNING|unix.IFF_LOWER_UP) == 0:
		return linkNoCarrier
	}
	return linkUp
}

// links follows the state of links, by index.
type links struct {
	// announced is the state in each link's last event.
	announced map[int]linkState
	// knownUp are the links that were up when asked, and have had no event since.
	knownUp map[int]bool
}

func newLinks() links { return links{announced: map[int]linkState{}, knownUp: map[int]bool{}} }

func (k *kernel) isLinkUp(link int) bool {
	if k.knownUp[link] {
		return true
	}
	if k.askLink(link) != linkUp {
		return false
	}
	k.knownUp[link] = true
	return true
}

func (k *kernel) askLink(link int) linkState {
	header := nl.NewIfInfomsg(unix.AF_UNSPEC)
	header.Index = int32(link)

	state := linkUnknown
	_ = k.request(unix.RTM_GETLINK, 0, header, nil, func(data []byte) {
		if len(data) >= unix.SizeofIfInfomsg {
			state = stateOf(nl.DeserializeIfInfomsg(data).Flags)
		}
	})
	return state
}

// settle waits for the end of the changes that we have had events for. The kernel sends some
// events first, and answers a route lookup at any time, but a question about a link only once
// the change has released the RTNL lock.
func (k *kernel) settle() {
	if k.unsettled {
		k.askLink(loopbackIndex)
		k.unsettled = false
	}
}

// linkEvent says whether a link has changed in a way that routes follow.
func (k *kernel) linkEvent(data []byte, deleted bool) bool {
	// A bridge sends events of its own family for its ports.
	if len(data) < unix.SizeofIfInfomsg || data[0] != unix.AF_UNSPEC {
		return false
	}
	header := nl.DeserializeIfInfomsg(data)
	link := int(header.Index)
	state := stateOf(header.Flags)
	before := k.announced[link]

	delete(k.knownUp, link)
	k.announced[link] = state
	if deleted {
		state = linkShut
		delete(k.announced, link)
	}
	if state == before {
		return false
	}

	k.changedLinks[link] = true
	if state != linkUp {
		k.dropHostRoutes(func(e *entry) bool { return e.vanishesWith(link, state) })
	}
	k.invalidate(func(key Key, a *answer) bool {
		// An address's lookup passes over dead routes, so it cannot tell which links it waits for.
		mayRevive := state == linkUp && !key.IsLabel()
		return mayRevive || slices.Contains(a.links, link)
	})
	return true
}

// vanishesWith says whether the kernel deletes a route when a link goes down.
func (e *entry) vanishesWith(link int, state linkState) bool {
	usesOther := slices.ContainsFunc(e.members, func(m member) bool { return m.Link != link })
	// Nexthop objects go even with the carrier.
	return !usesOther && (state == linkShut || e.nexthopID != 0)
}

// addressDeleted handles the loss of an IPv4 address. Routes that have it as their source go with
// it, and all those of the link go with its last.
func (k *kernel) addressDeleted(data []byte) bool {
	if len(data) < unix.SizeofIfAddrmsg {
		return false
	}

	k.changedLinks[int(nl.DeserializeIfAddrmsg(data).Index)] = true
	k.invalidateWithin(netip.PrefixFrom(netip.IPv4Unspecified(), 0))
	return true
}

// connected returns the route for the longest subnet of our own that has an address in it.
func (k *kernel) connected(addr netip.Addr) (entry, bool) {
	var best entry
	header := nl.NewIfAddrmsg(int(family(addr)))
	var candidates []entry

	_ = k.request(unix.RTM_GETADDR, unix.NLM_F_DUMP, header, nil, func(data []byte) {
		if len(data) < unix.SizeofIfAddrmsg {
			return
		}
		own := nl.DeserializeIfAddrmsg(data)
		// On a point-to-point link this is the peer's address.
		subnet, _ := netip.AddrFromSlice(attributes(data[unix.SizeofIfAddrmsg:]).get(unix.IFA_ADDRESS))
		prefix := netip.PrefixFrom(subnet, int(own.Prefixlen)).Masked()

		if prefix.Contains(addr) {
			members := []member{{Hop: Hop{Link: int(own.Index)}}}
			candidates = append(candidates, entry{Key: Key{Prefix: prefix}, kind: unix.RTN_UNICAST, members: members})
		}
	})

	for _, e := range candidates {
		if e.Prefix.Bits() > best.Prefix.Bits() && k.isLinkUp(e.members[0].Link) {
			best = e
		}
	}
	return best, best.Prefix.IsValid()
}
