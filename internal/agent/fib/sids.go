package fib

import (
	"errors"
	"fmt"
	"net/netip"

	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"
)

// This file has the routes that stand behind the router's own SRv6 SIDs.

// Loopback is the Link of a SID that belongs to no interface. Its route is of the type "local", the only
// one that IPv6 allows on lo. Such a SID acts on the router's own packets too, as they come back in by lo.
// Linux drops a packet that another seg6local route of the same router hands to it.
const Loopback = loopbackIndex

// Action is what the router does with a packet for one of its SIDs. The numbers are those of seg6local.
type Action uint32

const (
	// End goes on to the next SID (RFC 8986, section 4.1).
	End Action = nl.SEG6_LOCAL_ACTION_END
	// EndX does so by way of one neighbour (RFC 8986, section 4.2).
	EndX Action = nl.SEG6_LOCAL_ACTION_END_X
	// Receive is a local route without seg6local. With seg6_enabled, the kernel treats the address as End
	// with the USD flavour, for IPv4 and IPv6 alike (RFC 8986, section 4.16.3).
	Receive Action = 1 << 16
)

// Behavior makes a route that of a SID. It is zero in any other route.
type Behavior struct {
	Action Action
	// NextHop is the address by whose route EndX forwards.
	NextHop netip.Addr `json:",omitzero"`
	// BlockBits and CSIDBits are set for the NEXT-CSID flavour (RFC 9800, section 4.1).
	BlockBits, CSIDBits uint8 `json:",omitempty"`
}

// IsSID says that the route is that of a SID.
func (r Route) IsSID() bool { return r.Behavior.Action != 0 }

// The flavours of linux/seg6_local.h.
const (
	seg6LocalFlavors = 11

	flavorOperation = 1
	flavorBlockBits = 2
	flavorCSIDBits  = 3

	operationNextCSID = 1 << 4
)

var errNoSRv6 = errors.New("the kernel has no SRv6 (CONFIG_IPV6_SEG6_LWTUNNEL)")

// encodeBehavior returns the encapsulation of a SID's route.
func encodeBehavior(r Route) []*nl.RtAttr {
	b := r.Behavior
	if b.Action == Receive {
		return nil
	}

	encap := nl.NewRtAttr(unix.RTA_ENCAP|unix.NLA_F_NESTED, nil)
	encap.AddChild(numberAttr(nl.SEG6_LOCAL_ACTION, uint32(b.Action)))
	if b.NextHop.IsValid() {
		encap.AddRtAttr(nl.SEG6_LOCAL_NH6, b.NextHop.AsSlice())
	}
	if r.IsBindingSID() {
		encap.AddRtAttr(nl.SEG6_LOCAL_SRH, encodeSRH(r.SIDs))
	}
	if b.CSIDBits != 0 {
		flavors := encap.AddRtAttr(seg6LocalFlavors|unix.NLA_F_NESTED, nil)
		flavors.AddChild(numberAttr(flavorOperation, operationNextCSID))
		flavors.AddRtAttr(flavorBlockBits, nl.Uint8Attr(b.BlockBits))
		flavors.AddRtAttr(flavorCSIDBits, nl.Uint8Attr(b.CSIDBits))
	}
	return []*nl.RtAttr{nl.NewRtAttr(unix.RTA_ENCAP_TYPE, nl.Uint16Attr(nl.LWTUNNEL_ENCAP_SEG6_LOCAL)), encap}
}

// parseBehavior reads a seg6local encapsulation.
func (m *member) parseBehavior(encap attributes) {
	flavors := attributes(encap.get(seg6LocalFlavors))
	nextHop, _ := netip.AddrFromSlice(encap.get(nl.SEG6_LOCAL_NH6))

	m.sids = parseSRH(encap.get(nl.SEG6_LOCAL_SRH))
	m.behavior = Behavior{
		Action:    Action(encap.number(nl.SEG6_LOCAL_ACTION)),
		NextHop:   nextHop,
		BlockBits: uint8(flavors.number(flavorBlockBits)),
		CSIDBits:  uint8(flavors.number(flavorCSIDBits)),
	}
}

// isLocalSID says that a route has the form of a SID on Loopback. Those of the router's addresses are the kernel's.
func (e entry) isLocalSID() bool {
	return e.kind == unix.RTN_LOCAL && e.Prefix.Addr().Is6() && e.protocol != unix.RTPROT_KERNEL
}

// HasNextCSID asks without a write. A kernel that lacks the flavour for an action passes over it in
// silence, so this offers two routes that must both be refused, for their source address. One also has
// a flavour of impossible lengths. A kernel that reads the flavour refuses that one for another reason.
func (k *kernel) HasNextCSID(action Action) bool {
	k.mu.Lock()
	defer k.mu.Unlock()

	noAddress := netip.IPv6LinkLocalAllNodes()
	refusal := func(bits uint8) string {
		b := Behavior{Action: action, BlockBits: bits, CSIDBits: bits}
		if action == EndX {
			b.NextHop = noAddress
		}
		header, attrs := k.encodeRoute(hostKey(noAddress), Route{Link: Loopback, Behavior: b})
		attrs = append(attrs, nl.NewRtAttr(unix.RTA_PREFSRC, noAddress.AsSlice()))
		return fmt.Sprint(k.write(unix.RTM_NEWROUTE, unix.NLM_F_CREATE|unix.NLM_F_EXCL, header, attrs))
	}

	const impossibleBits = 127
	return refusal(0) != refusal(impossibleBits)
}
