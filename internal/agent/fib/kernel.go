package fib

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"net/netip"
	"os"
	"strconv"
	"strings"
	"time"

	"github.com/vishvananda/netlink"
	"github.com/vishvananda/netlink/nl"
	"github.com/vishvananda/netns"
	"golang.org/x/sys/unix"

	"github.com/pcc-agent/pcc-agent/internal/netif"
	"github.com/pcc-agent/pcc-agent/internal/sock"
)

var errNoMPLS = errors.New("the kernel has no MPLS: load the modules mpls_router and mpls_iptunnel")

// kernel is the Table of this network namespace.
type kernel struct {
	Owner
	socket *nl.SocketHandle
	// port marks the events that we caused.
	port uint32
}

// Open returns the kernel's table.
func Open(owner Owner) (Table, error) {
	socket, err := nl.GetNetlinkSocketAt(netns.None(), netns.None(), unix.NETLINK_ROUTE)
	if err != nil {
		return nil, fmt.Errorf("open netlink: %w", err)
	}
	// With this the kernel filters a listing, and a full BGP table is not copied to us.
	_ = unix.SetsockoptInt(socket.GetFd(), unix.SOL_NETLINK, unix.NETLINK_GET_STRICT_CHK, 1)
	_ = socket.SetExtAck(true)
	_ = socket.SetReceiveTimeout(&unix.Timeval{Sec: 30})
	port, err := socket.GetPid()
	return &kernel{owner, &nl.SocketHandle{Socket: socket}, port}, err
}

func (k *kernel) Close() { k.socket.Close() }

func (k *kernel) execute(typ, flags int, header unix.RtMsg, attrs ...*nl.RtAttr) (found []entry, _ error) {
	request := nl.NewNetlinkRequest(typ, flags)
	request.Sockets = map[int]*nl.SocketHandle{unix.NETLINK_ROUTE: k.socket}
	request.AddData(&nl.RtMsg{RtMsg: header})
	for _, attr := range attrs {
		request.AddData(attr)
	}
	err := request.ExecuteIter(unix.NETLINK_ROUTE, 0, func(data []byte) bool {
		// A kernel that lacks the family lists all the others instead.
		if e, ok := parseEntry(data); ok && data[0] == header.Family && (header.Protocol == 0 || e.Protocol == header.Protocol) {
			found = append(found, e)
		}
		return true
	})
	return found, err
}

// dump lists a protocol's routes, or for 0 all those of our table.
func (k *kernel) dump(family, protocol uint8) ([]entry, error) {
	return netif.Dump(func() ([]entry, error) {
		if protocol != 0 {
			return k.execute(unix.RTM_GETROUTE, unix.NLM_F_DUMP, unix.RtMsg{Family: family, Protocol: protocol})
		}
		return k.execute(unix.RTM_GETROUTE, unix.NLM_F_DUMP, unix.RtMsg{Family: family}, nl.NewRtAttr(unix.RTA_TABLE, nl.Uint32Attr(k.Table)))
	})
}

func (k *kernel) owns(e entry) bool {
	return e.Owner == k.Owner || e.Protocol == k.Protocol && !e.Prefix.IsValid()
}

func (k *kernel) List() (map[Key]Route, error) {
	routes := map[Key]Route{}
	for _, family := range []uint8{unix.AF_INET, unix.AF_INET6, unix.AF_MPLS} {
		list, err := k.dump(family, k.Protocol)
		if err != nil && !errors.Is(err, unix.EOPNOTSUPP) {
			return nil, fmt.Errorf("list routes: %w", err)
		}
		for _, e := range list {
			if k.owns(e) {
				routes[e.Key] = e.Route
			}
		}
	}
	return routes, nil
}

func (k *kernel) Put(key Key, r Route, replace bool) error {
	flags := unix.NLM_F_ACK | unix.NLM_F_CREATE | unix.NLM_F_EXCL
	if replace {
		// The kernel would replace whoever's route has our metric, so look first.
		if e, found := k.preferred(key); found && e.Protocol != k.Protocol && (!key.Prefix.IsValid() || e.Metric == k.Metric) {
			return fmt.Errorf("%w has taken the place of ours for %v", ErrForeign, key)
		}
		flags ^= unix.NLM_F_EXCL | unix.NLM_F_REPLACE
	}
	header, attrs := k.encodeKey(key)
	_, err := k.execute(unix.RTM_NEWROUTE, flags, r.flag(header), append(attrs, r.encode(header.Family)...)...)
	switch {
	case err == nil:
		return nil
	case errors.Is(err, unix.EEXIST):
		return fmt.Errorf("%w for %v has the same metric; change sr.route_metric", ErrForeign, key)
	case errors.Is(err, unix.EPERM):
		err = errors.New("writing routes needs CAP_NET_ADMIN")
	case errors.Is(err, unix.EOPNOTSUPP) && len(r.SIDs) > 0:
		err = errors.New("the kernel has no SRv6 (CONFIG_IPV6_SEG6_LWTUNNEL)")
	case errors.Is(err, unix.EOPNOTSUPP):
		err = errNoMPLS
	}
	return fmt.Errorf("cannot install the route for %v: %w", key, err)
}

func (k *kernel) Delete(key Key) error {
	// For labels the kernel does not compare the protocol.
	if !key.Prefix.IsValid() {
		if e, err := k.get(key); err == nil && !k.owns(e) {
			return nil
		}
	}
	header, attrs := k.encodeKey(key)
	if _, err := k.execute(unix.RTM_DELROUTE, unix.NLM_F_ACK, header, attrs...); err != nil && !errors.Is(err, unix.ESRCH) {
		return fmt.Errorf("cannot delete the route for %v: %w", key, err)
	}
	return nil
}

// get returns the entry that the kernel uses for a label, or a prefix's first address.
func (k *kernel) get(key Key) (entry, error) {
	header, attrs := k.encodeKey(key)
	query := unix.RtMsg{Family: header.Family, Dst_len: header.Dst_len}
	if key.Prefix.IsValid() {
		query.Dst_len, query.Flags = uint8(key.Prefix.Addr().BitLen()), unix.RTM_F_FIB_MATCH
	}
	found, err := k.execute(unix.RTM_GETROUTE, 0, query, attrs[0])
	if err != nil || len(found) == 0 {
		return entry{}, fmt.Errorf("the kernel has no route for %v", key)
	}
	return found[0], nil
}

// preferred returns the best route in our table for exactly this key. A lookup
// finds that unless a longer prefix is in the way, and only then is the table read.
func (k *kernel) preferred(key Key) (best entry, found bool) {
	probes := []Key{key}
	if b := key.Prefix.Addr().AsSlice(); b != nil && !key.Prefix.IsSingleIP() {
		for bit := key.Prefix.Bits(); bit < 8*len(b); bit += 2 { // An address well inside.
			b[bit/8] |= 0x80 >> (bit % 8)
		}
		inside, _ := netip.AddrFromSlice(b)
		probes = append(probes, Key{Prefix: sock.Host(inside)})
	}
	for _, probe := range probes {
		if e, err := k.get(probe); !key.Prefix.IsValid() || err == nil && e.Key == key && e.Table == k.Table {
			return e, err == nil
		}
	}
	all, _ := k.dump(family(key.Prefix.Addr()), 0)
	for _, e := range all {
		if e.Key == key && e.Table == k.Table && (!found || e.Metric < best.Metric) {
			best, found = e, true
		}
	}
	return best, found
}

func (k *kernel) Winner(prefix netip.Prefix) error {
	if k.Table != unix.RT_TABLE_MAIN { // The operator's rules decide there.
		return nil
	}
	if e, found := k.preferred(Key{Prefix: prefix}); found && !k.owns(e) {
		return fmt.Errorf("%w for %v is preferred (protocol %v, metric %d); see sr.route_metric", ErrForeign, prefix, netlink.RouteProtocol(e.Protocol), e.Metric)
	}
	return nil
}

func (k *kernel) Lookup(key Key) (Route, error) {
	best, err := k.get(key)
	if err == nil && key.Prefix.IsValid() && k.owns(best) {
		header, _ := k.encodeKey(key)
		var all []entry
		all, err = k.dump(header.Family, 0)
		best = entry{}
		for _, e := range all {
			longer := e.Prefix.Bits() - best.Prefix.Bits()
			if !k.owns(e) && e.Table == unix.RT_TABLE_MAIN && e.Prefix.Contains(key.Prefix.Addr()) && (longer > 0 || longer == 0 && e.Metric < best.Metric) {
				best = e
			}
		}
	}
	if err == nil && best.Link == 0 {
		err = fmt.Errorf("the kernel has no usable route for %v", key)
	}
	return best.Route, err
}

func (*kernel) AcceptLabels(name string, limit uint32) error {
	raise := func(path string, to uint32) error {
		text, err := os.ReadFile(path)
		if n, _ := strconv.ParseUint(strings.TrimSpace(string(text)), 10, 32); err == nil && uint32(n) < to {
			err = os.WriteFile(path, fmt.Append(nil, to), 0)
		}
		return err
	}
	err := raise("/proc/sys/net/mpls/platform_labels", limit)
	if errors.Is(err, fs.ErrNotExist) {
		return errNoMPLS
	}
	return errors.Join(err, raise("/proc/sys/net/mpls/conf/"+name+"/input", 1))
}

func (k *kernel) Watch(ctx context.Context, changed func()) error {
	foreign := func(header unix.NlMsghdr, _ []byte) (struct{}, bool) { return struct{}{}, header.Pid != k.port }
	for ctx.Err() == nil {
		// IPv4 routes vanish with their link or address, and send no event of their own.
		events, err := netif.Subscribe(ctx, foreign, unix.RTNLGRP_LINK, unix.RTNLGRP_IPV4_IFADDR,
			unix.RTNLGRP_IPV4_ROUTE, unix.RTNLGRP_IPV6_ROUTE, unix.RTNLGRP_MPLS_ROUTE)
		if err != nil {
			return err
		}
		changed()
		for range events {
			changed()
		}
		select { // Let the storm pass that overflowed the socket.
		case <-time.After(50 * time.Millisecond):
		case <-ctx.Done():
		}
	}
	return nil
}
