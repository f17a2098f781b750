package netif

import (
	"context"
	"errors"
	"fmt"
	"math"
	"net"
	"net/netip"

	"github.com/mdlayher/ethtool"
	"github.com/vishvananda/netlink"
	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"

	"github.com/pcc-agent/pcc-agent/linkstate"
)

const (
	eventBuffer   = 1024
	receiveBuffer = 2 << 20
	dumpAttempts  = 5
)

// Kernel is the System of this process's network namespace.
type Kernel struct {
	// NoSpeeds says why all speeds are unknown, if they are.
	NoSpeeds error
	ethtool  *ethtool.Client
}

// Open returns the Kernel.
func Open() *Kernel {
	client, err := ethtool.New()
	return &Kernel{err, client}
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
	if err != nil || mode.SpeedMegabits <= 0 || mode.SpeedMegabits >= math.MaxInt32 {
		return 0
	}
	return linkstate.Bandwidth(mode.SpeedMegabits) * 1e6
}

// Watch implements System. It uses one socket, so that links and addresses stay
// in order, and parses addresses itself, as the library's events lose the peer.
func (*Kernel) Watch(ctx context.Context) (<-chan Event, error) {
	return Subscribe(ctx, parseEvent, unix.RTNLGRP_LINK, unix.RTNLGRP_IPV4_IFADDR, unix.RTNLGRP_IPV6_IFADDR)
}

// Subscribe delivers the rtnetlink events that parse accepts. The channel is
// closed when ctx ends or the socket overflows.
func Subscribe[T any](ctx context.Context, parse func(unix.NlMsghdr, []byte) (T, bool), groups ...uint) (<-chan T, error) {
	socket, err := nl.Subscribe(unix.NETLINK_ROUTE, groups...)
	if err != nil {
		return nil, fmt.Errorf("subscribe to netlink: %w", err)
	}
	// A small buffer only means listing everything more often.
	_ = socket.SetReceiveBufferSize(receiveBuffer, false)
	events := make(chan T, eventBuffer)
	go func() {
		defer close(events)
		defer socket.Close()
		defer context.AfterFunc(ctx, socket.Close)()
		for {
			messages, from, err := socket.Receive()
			if err != nil {
				return
			}
			for _, m := range messages {
				if event, ok := parse(unix.NlMsghdr(m.Header), m.Data); ok && from.Pid == nl.PidKernel {
					select {
					case events <- event:
					case <-ctx.Done():
					}
				}
			}
		}
	}()
	return events, nil
}

func parseEvent(header unix.NlMsghdr, data []byte) (Event, bool) {
	switch header.Type {
	case unix.RTM_NEWLINK, unix.RTM_DELLINK:
		// AF_BRIDGE messages tell of a port's membership, not of the link.
		if len(data) < unix.SizeofIfInfomsg || data[0] != unix.AF_UNSPEC {
			return Event{}, false
		}
		if link, err := netlink.LinkDeserialize(&header, data); err == nil {
			return Event{Link: new(convertLink(link)), Gone: header.Type == unix.RTM_DELLINK}, true
		}
	case unix.RTM_NEWADDR, unix.RTM_DELADDR:
		addr, ok := parseAddr(data)
		return Event{Addr: &addr, Gone: header.Type == unix.RTM_DELADDR}, ok
	}
	return Event{}, false
}

// Dump repeats a listing that a change interrupted.
func Dump[T any](list func() ([]T, error)) (items []T, err error) {
	for range dumpAttempts {
		if items, err = list(); !errors.Is(err, netlink.ErrDumpInterrupted) {
			break
		}
	}
	if err != nil {
		return nil, err
	}
	return items, nil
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
	messages, err := Dump(func() ([][]byte, error) {
		request := nl.NewNetlinkRequest(unix.RTM_GETADDR, unix.NLM_F_DUMP)
		request.AddData(nl.NewIfAddrmsg(unix.AF_UNSPEC))
		return request.Execute(unix.NETLINK_ROUTE, unix.RTM_NEWADDR)
	})
	for _, data := range messages {
		if addr, ok := parseAddr(data); ok {
			addrs = append(addrs, addr)
		}
	}
	return addrs, err
}

func convertLink(link netlink.Link) Link {
	a := link.Attrs()
	l := Link{
		Index: a.Index, Names: append([]string{a.Name}, a.AltNames...), MAC: a.HardwareAddr, Master: a.MasterIndex,
		// Loopbacks and tunnels have the operational state "unknown".
		Up: a.Flags&net.FlagUp != 0 && a.RawFlags&unix.IFF_LOWER_UP != 0 &&
			(a.OperState == netlink.OperUp || a.OperState == netlink.OperUnknown),
	}
	if a.Statistics != nil {
		l.TxBytes, l.HasCounter = a.Statistics.TxBytes, true
	}
	if member, ok := a.Slave.(*netlink.BondSlave); ok {
		l.Standby = member.State != netlink.BondStateActive || member.MiiStatus != netlink.BondLinkUp
	}
	switch link := link.(type) {
	case *netlink.Dummy:
		l.Type = Dummy
	case *netlink.Bond:
		if l.Type = Bond; link.Mode == netlink.BOND_MODE_BROADCAST {
			l.Type = Mirror
		}
	case *netlink.Bridge:
		l.Type = Bridge
	case *netlink.Vlan:
		if l.Type = VLAN; a.NetNsID < 0 { // Else the parent's index is another namespace's.
			l.Parent = a.ParentIndex
		}
	case *netlink.Vrf:
		l.Type = VRF
	}
	if a.Flags&net.FlagLoopback != 0 {
		l.Type = Loopback
	}
	return l
}

func parseAddr(data []byte) (Addr, bool) {
	if len(data) < unix.SizeofIfAddrmsg {
		return Addr{}, false
	}
	header := nl.DeserializeIfAddrmsg(data)
	attrs, err := nl.ParseRouteAttr(data[unix.SizeofIfAddrmsg:])
	if err != nil {
		return Addr{}, false
	}
	a := Addr{Index: int(header.Index), Tentative: header.Flags&(unix.IFA_F_TENTATIVE|unix.IFA_F_DADFAILED) != 0}
	for _, attr := range attrs {
		switch attr.Attr.Type {
		case unix.IFA_LOCAL:
			a.Local, _ = netip.AddrFromSlice(attr.Value)
		case unix.IFA_ADDRESS:
			a.Peer, _ = netip.AddrFromSlice(attr.Value)
		}
	}
	a.Subnet, _ = a.Peer.Prefix(int(header.Prefixlen))
	if !a.Local.IsValid() || a.Local == a.Peer {
		a.Local, a.Peer = a.Peer, netip.Addr{}
	}
	return a, a.Local.IsValid() && a.Subnet.IsValid()
}
