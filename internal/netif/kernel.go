package netif

import (
	"context"
	"math"

	"github.com/mdlayher/ethtool"
	"github.com/vishvananda/netlink"
	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"

	"github.com/pcc-agent/pcc-agent/linkstate"
)

const bitsPerMegabit = 1e6

// Kernel is the System of this process's network namespace.
type Kernel struct {
	// NoSpeeds says why all speeds are unknown, if they are.
	NoSpeeds error
	ethtool  *ethtool.Client
}

// Open returns the Kernel. It works without ethtool, but then knows no speeds.
func Open() *Kernel {
	client, err := ethtool.New()
	return &Kernel{NoSpeeds: err, ethtool: client}
}

// Close releases the Kernel.
func (k *Kernel) Close() {
	if k.ethtool != nil {
		_ = k.ethtool.Close()
	}
}

// Speed implements System. It asks ethtool, as sysfs may show another namespace.
func (k *Kernel) Speed(index int) linkstate.Bandwidth {
	if k.ethtool == nil {
		return 0
	}
	mode, err := k.ethtool.LinkMode(ethtool.Interface{Index: index})
	if err != nil {
		return 0
	}

	// Drivers report an unknown speed as 0 or as -1, which may be read as unsigned.
	known := mode.SpeedMegabits > 0 && mode.SpeedMegabits < math.MaxInt32
	if !known {
		return 0
	}
	return linkstate.Bandwidth(mode.SpeedMegabits) * bitsPerMegabit
}

// Watch implements System. It uses one socket, so that links and addresses stay
// in order, and parses addresses itself, as the library's events lose the peer.
func (*Kernel) Watch(ctx context.Context) (<-chan Event, error) {
	return Subscribe(ctx, parseEvent, unix.RTNLGRP_LINK, unix.RTNLGRP_IPV4_IFADDR, unix.RTNLGRP_IPV6_IFADDR)
}

// Links implements System.
func (*Kernel) Links() ([]Link, error) {
	list, err := Dump(netlink.LinkList)
	links := make([]Link, len(list))
	for i, link := range list {
		links[i] = convertLink(link)
	}
	return links, err
}

// Addrs implements System.
func (*Kernel) Addrs() (addrs []Addr, err error) {
	messages, err := Dump(requestAddrs)
	for _, message := range messages {
		if addr, ok := parseAddr(message); ok {
			addrs = append(addrs, addr)
		}
	}
	return addrs, err
}

// requestAddrs returns an RTM_NEWADDR message for each address of every family.
func requestAddrs() ([][]byte, error) {
	request := nl.NewNetlinkRequest(unix.RTM_GETADDR, unix.NLM_F_DUMP)
	request.AddData(nl.NewIfAddrmsg(unix.AF_UNSPEC))
	return request.Execute(unix.NETLINK_ROUTE, unix.RTM_NEWADDR)
}
