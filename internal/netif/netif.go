// Package netif reads a network namespace's interfaces and addresses.
//
// Start at [System], which is all that a collector needs and what tests fake.
// [Kernel] implements it over rtnetlink and ethtool.
//
// The package keeps no copy of the kernel's state. Each subscription has one
// goroutine, which owns its socket and closes its channel.
package netif

import (
	"context"
	"net"
	"net/netip"

	"github.com/pcc-agent/pcc-agent/linkstate"
)

// System is the kernel, as the collector sees it.
type System interface {
	// Watch subscribes to changes. The channel is closed when ctx ends or events
	// were lost; the caller must then watch and list anew.
	Watch(ctx context.Context) (<-chan Event, error)
	// Links and Addrs return a whole listing or an error, never a part.
	Links() ([]Link, error)
	Addrs() ([]Addr, error)
	// Speed returns 0 if the speed is unknown.
	Speed(index int) linkstate.Bandwidth
}

// Event is a change to one link or one address.
type Event struct {
	// Exactly one of Link and Addr is set.
	Link *Link
	Addr *Addr
	// Gone says that the link or address was deleted.
	Gone bool
}

// Type is a kind of interface that needs its own treatment.
type Type uint8

// The types.
const (
	Plain Type = iota
	Loopback
	Dummy
	Bond
	// Mirror is a bond in broadcast mode: its members add no capacity.
	Mirror
	Bridge
	VLAN
	VRF
	// Stacked is any other device that sends through one below it, such as a macvlan, or a
	// VXLAN that is bound to a device.
	Stacked
	// Veth and Tap often lead to a container or a virtual machine.
	Veth
	Tap
)

// Link is an interface.
type Link struct {
	Index int
	// Names holds the name and then the altnames.
	Names []string
	Type  Type
	MAC   net.HardwareAddr
	MTU   uint32
	// Up means enabled and operational.
	Up bool
	// Master is the index of the bond, bridge or VRF that the link is in.
	Master int
	// Parent is the index of the interface that a VLAN or a Stacked device runs on. It is 0
	// if that is in another namespace.
	Parent int
	// Standby marks a bond member that carries no traffic.
	Standby bool
	// TxBytes is the transmit counter, if HasCounter.
	TxBytes    uint64
	HasCounter bool
}

// Addr is an address on an interface.
type Addr struct {
	// Index is that of the interface.
	Index int
	Local netip.Addr
	// Subnet is the connected prefix: that of the peer, if there is one.
	Subnet netip.Prefix
	// Peer is the far end, if the address was configured as point-to-point.
	Peer netip.Addr
	// Tentative marks an IPv6 address that has not passed duplicate detection.
	Tentative bool
	// Secondary marks an IPv4 address in the subnet of an earlier one, or a temporary IPv6 address.
	Secondary bool
	// Deprecated marks an address that is not to be the source of new connections.
	Deprecated bool
	// HostScope marks an address that is meant for use within this host.
	HostScope bool
}
