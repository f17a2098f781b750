package fib

import (
	"errors"
	"fmt"
	"net/netip"

	"github.com/vishvananda/netlink"
	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"
)

// The generic netlink family of linux/seg6_genl.h, which has the tunnel source.
const (
	seg6Family  = "SEG6"
	seg6Version = 1

	seg6SetSource = 3
	seg6GetSource = 4

	seg6AttrAddress = 1
)

func (k *kernel) OfferSource(sid netip.Addr) error {
	k.mu.Lock()
	defer k.mu.Unlock()

	if k.hasGlobalIPv6() {
		return nil
	}
	source, err := tunnelSource()
	if err == nil && source != sid && (source.IsUnspecified() || k.isOurLocalSID(source)) {
		err = setTunnelSource(sid)
	}
	if err != nil {
		return fmt.Errorf("the router has no global IPv6 address, and the tunnel source cannot be set: %w", err)
	}
	return nil
}

// withdrawSource unsets the tunnel source if it is the SID of a route that is about to go.
func (k *kernel) withdrawSource(key Key) {
	addr := key.Prefix.Addr()
	if !addr.Is6() || !key.Prefix.IsSingleIP() || !k.isOurLocalSID(addr) {
		return
	}

	if source, err := tunnelSource(); err == nil && source == addr {
		_ = setTunnelSource(netip.IPv6Unspecified()) // Packets are forwarded whatever their source.
	}
}

func (k *kernel) isOurLocalSID(addr netip.Addr) bool {
	e, err := k.get(hostKey(addr))
	return err == nil && e.Key == hostKey(addr) && k.owns(e) && e.isLocalSID()
}

func (k *kernel) hasGlobalIPv6() bool {
	found := false
	_ = k.request(unix.RTM_GETADDR, unix.NLM_F_DUMP, nl.NewIfAddrmsg(unix.AF_INET6), nil, func(data []byte) {
		if len(data) >= unix.SizeofIfAddrmsg {
			header := nl.DeserializeIfAddrmsg(data)
			found = found || header.Family == unix.AF_INET6 && header.Scope == unix.RT_SCOPE_UNIVERSE
		}
	})
	return found
}

// tunnelSource returns what "ip sr tunsrc show" does, which is :: unless it has been set.
func tunnelSource() (netip.Addr, error) {
	answers, err := askSeg6(seg6GetSource, 0)
	if err != nil {
		return netip.Addr{}, err
	}

	for _, answer := range answers {
		attrs := attributes(answer[min(nl.SizeofGenlmsg, len(answer)):])
		if source, ok := netip.AddrFromSlice(attrs.get(seg6AttrAddress)); ok {
			return source, nil
		}
	}
	return netip.Addr{}, errors.New("the kernel does not tell it")
}

func setTunnelSource(source netip.Addr) error {
	_, err := askSeg6(seg6SetSource, unix.NLM_F_ACK, nl.NewRtAttr(seg6AttrAddress, source.AsSlice()))
	return err
}

func askSeg6(command uint8, flags int, attrs ...*nl.RtAttr) ([][]byte, error) {
	family, err := netlink.GenlFamilyGet(seg6Family)
	if err != nil {
		return nil, err
	}

	request := nl.NewNetlinkRequest(int(family.ID), flags)
	request.AddData(rawHeader{command, seg6Version, 0, 0})
	for _, attr := range attrs {
		request.AddData(attr)
	}
	return request.Execute(unix.NETLINK_GENERIC, 0)
}
