package fib

import (
	"cmp"
	"context"
	"fmt"
	"net/netip"
	"time"

	"github.com/vishvananda/netlink"
	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"

	"github.com/pcc-agent/pcc-agent/internal/netif"
)

// Links is the part of a Table that tells whether a route's next hop can take packets.
type Links interface {
	// Link describes an interface.
	Link(index int) (Link, error)
	// HasLabel says whether the kernel has our route for a label, be its link up or not.
	HasLabel(label uint32) bool
	// Resolution returns the state of a neighbour's entry.
	Resolution(Neighbor) Resolution
	// Solicit has the kernel ask for a neighbour's link-layer address, unless it has one.
	Solicit(Neighbor)
	// WatchLinks calls changed for each event, until ctx ends.
	WatchLinks(ctx context.Context, changed func(LinkEvent)) error
}

// Link is what an interface can carry.
type Link struct {
	MTU uint32
	// IPOnly names the kind of interface if it drops labelled packets, and is empty otherwise.
	IPOnly string
}

// Neighbor is an address on a link.
type Neighbor struct {
	Link int
	Addr netip.Addr
}

// Resolution is how far ARP or neighbour discovery has got with an address.
type Resolution uint8

const (
	// Unasked means that the kernel has no entry, as on a link that is idle.
	Unasked Resolution = iota
	// Resolved means that packets are sent. The entry may well be STALE.
	Resolved
	// Incomplete means that the kernel is asking.
	Incomplete
	// Failed means that nobody answered, or that the entry is being flushed.
	Failed
)

// LinkEventKind says what a LinkEvent is about.
type LinkEventKind uint8

const (
	// EventsLost says that anything may have changed. It is also the first event.
	EventsLost LinkEventKind = iota
	// LinkChanged says that an interface has changed or gone.
	LinkChanged
	// InputChanged says that an interface's MPLS or IPv6 settings have changed, or have come with a module.
	InputChanged
	// LabelChanged says that another program, or the kernel, has written or deleted a label's route.
	LabelChanged
	// NeighborChanged says that a neighbour's entry has a new state.
	NeighborChanged
)

// LinkEvent is a change in what Links tells.
type LinkEvent struct {
	Kind LinkEventKind
	// Link is set for LinkChanged, InputChanged and NeighborChanged.
	Link int
	// Label is set for LabelChanged.
	Label uint32
	// Addr and Resolution are set for NeighborChanged.
	Addr       netip.Addr
	Resolution Resolution
}

const (
	// resubscribePause lets the storm pass that overflowed a socket.
	resubscribePause = 50 * time.Millisecond
	// An RTM_NEWNETCONF message has a padded family and then attributes, of which this is the interface.
	netconfHeaderLen = 4
	netconfIfindex   = 1
)

func (k *kernel) Link(index int) (Link, error) {
	k.mu.Lock()
	defer k.mu.Unlock()

	header := nl.NewIfInfomsg(unix.AF_UNSPEC)
	header.Index = int32(index)

	var link Link
	err := k.request(unix.RTM_GETLINK, 0, header, nil, func(data []byte) { link = parseLink(data) })
	if err != nil {
		return Link{}, fmt.Errorf("read interface %d: %w", index, err)
	}
	return link, nil
}

// parseLink reads the body of an RTM_NEWLINK message.
func parseLink(data []byte) Link {
	if len(data) < unix.SizeofIfInfomsg {
		return Link{}
	}
	attrs := attributes(data[unix.SizeofIfInfomsg:])
	info := attributes(attrs.get(unix.IFLA_LINKINFO))
	kind := unix.ByteSliceToString(info.get(unix.IFLA_INFO_KIND))

	link := Link{MTU: attrs.number(unix.IFLA_MTU)}
	if isIPOnly(nl.DeserializeIfInfomsg(data).Type, kind, info.get(unix.IFLA_INFO_DATA)) {
		link.IPOnly = cmp.Or(kind, "raw IP")
	}
	return link
}

// isIPOnly says whether an interface drops labelled packets. The kernel takes MPLS routes over these
// all the same, so only their kind tells.
func isIPOnly(hardware uint16, kind string, settings attributes) bool {
	switch kind {
	case "vti", "vti6", "ipvlan", "ipvtap":
		return true
	case "ipip", "sit", "ip6tnl":
		// These carry one protocol, unless their mode is "any".
		protocol := settings.number(nl.IFLA_IPTUN_PROTO)
		return protocol != 0 && protocol != unix.IPPROTO_MPLS
	case "bareudp":
		return false // It is made for one ethertype, most often that of MPLS.
	}
	// With no link-layer header, nothing could say that a label follows: WireGuard, tun, xfrm, modems.
	return hardware == unix.ARPHRD_NONE || hardware == unix.ARPHRD_RAWIP
}

func (k *kernel) HasLabel(label uint32) bool {
	k.mu.Lock()
	defer k.mu.Unlock()

	e, err := k.get(Key{Label: label})
	return err == nil && k.owns(e)
}

func (n Neighbor) encode(flags uint8) (*netlink.Ndmsg, []*nl.RtAttr) {
	header := &netlink.Ndmsg{Family: family(n.Addr), Index: uint32(n.Link), Flags: flags}
	return header, []*nl.RtAttr{nl.NewRtAttr(unix.NDA_DST, n.Addr.AsSlice())}
}

func (k *kernel) Resolution(n Neighbor) Resolution {
	k.mu.Lock()
	defer k.mu.Unlock()

	// The request fails if there is no entry.
	var event LinkEvent
	header, attrs := n.encode(0)
	_ = k.request(unix.RTM_GETNEIGH, 0, header, attrs, func(data []byte) { event, _ = parseNeighbor(data) })
	return event.Resolution
}

func (k *kernel) Solicit(n Neighbor) {
	// NTF_USE acts like a packet for the neighbour, but would also take a static entry away.
	if k.Resolution(n) == Resolved {
		return
	}

	k.mu.Lock()
	defer k.mu.Unlock()

	// The request fails if the link has just gone, and then the neighbour will be forgotten.
	header, attrs := n.encode(unix.NTF_USE)
	_ = k.request(unix.RTM_NEWNEIGH, unix.NLM_F_ACK|unix.NLM_F_CREATE, header, attrs, func([]byte) {})
}

// parseNeighbor reads the body of an RTM_NEWNEIGH message. It passes over a bridge's entries and proxy ones.
func parseNeighbor(data []byte) (LinkEvent, bool) {
	const (
		indexAt = 4
		stateAt = 8
		flagsAt = 10
	)
	if len(data) < unix.SizeofNdMsg {
		return LinkEvent{}, false
	}
	isIP := data[0] == unix.AF_INET || data[0] == unix.AF_INET6
	if !isIP || data[flagsAt]&unix.NTF_PROXY != 0 {
		return LinkEvent{}, false
	}

	addr, ok := netip.AddrFromSlice(attributes(data[unix.SizeofNdMsg:]).get(unix.NDA_DST))
	event := LinkEvent{Kind: NeighborChanged, Link: int(native.Uint32(data[indexAt:])), Addr: addr}
	switch native.Uint16(data[stateAt:]) {
	case unix.NUD_NONE:
		event.Resolution = Unasked
	case unix.NUD_INCOMPLETE:
		event.Resolution = Incomplete
	case unix.NUD_FAILED:
		event.Resolution = Failed
	default:
		event.Resolution = Resolved
	}
	return event, ok
}

func (k *kernel) WatchLinks(ctx context.Context, changed func(LinkEvent)) error {
	for ctx.Err() == nil {
		// The groups of MPLS can be joined before its module is loaded.
		events, err := netif.Subscribe(ctx, k.parseLinkEvent, unix.RTNLGRP_LINK, unix.RTNLGRP_NEIGH,
			unix.RTNLGRP_IPV6_NETCONF, unix.RTNLGRP_MPLS_NETCONF, unix.RTNLGRP_MPLS_ROUTE)
		if err != nil {
			return err
		}

		changed(LinkEvent{Kind: EventsLost})
		for event := range events {
			changed(event)
		}

		select {
		case <-time.After(resubscribePause):
		case <-ctx.Done():
		}
	}
	return nil
}

func (k *kernel) parseLinkEvent(header unix.NlMsghdr, data []byte) (LinkEvent, bool) {
	switch header.Type {
	case unix.RTM_NEWNEIGH:
		return parseNeighbor(data)

	case unix.RTM_NEWLINK, unix.RTM_DELLINK:
		if len(data) >= unix.SizeofIfInfomsg {
			return LinkEvent{Kind: LinkChanged, Link: int(nl.DeserializeIfInfomsg(data).Index)}, true
		}

	case unix.RTM_NEWNETCONF, unix.RTM_DELNETCONF:
		if len(data) >= netconfHeaderLen {
			index := attributes(data[netconfHeaderLen:]).number(netconfIfindex)
			return LinkEvent{Kind: InputChanged, Link: int(index)}, true
		}

	case unix.RTM_NEWROUTE, unix.RTM_DELROUTE:
		e, ok := parseEntry(data)
		return LinkEvent{Kind: LabelChanged, Label: e.Label}, ok && header.Pid != k.socket.port
	}
	return LinkEvent{}, false
}
