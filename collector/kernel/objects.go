package kernel

import (
	"cmp"
	"net/netip"
	"slices"

	"github.com/pcc-agent/pcc-agent/collector"
	"github.com/pcc-agent/pcc-agent/internal/netif"
	"github.com/pcc-agent/pcc-agent/internal/sock"
	"github.com/pcc-agent/pcc-agent/linkstate"
)

// priorities is the number of TE priorities, each with its unreserved bandwidth.
const priorities = 8

// identity begins the identity of one of this router's objects.
func (c *Collector) identity(kind linkstate.Kind) linkstate.Identity {
	return linkstate.Identity{Kind: kind, Protocol: linkstate.Direct, Local: c.node().Descriptors()}
}

func withRouterID(attrs linkstate.TLVs, id netip.Addr) linkstate.TLVs {
	return attrs.WithAddr(linkstate.LocalRouterV4, linkstate.LocalRouterV6, id)
}

// nodeSnapshot returns the node. A loopback's address serves as its router ID in the
// other family, so that a PCE can find it by either.
func (c *Collector) nodeSnapshot() collector.Snapshot {
	otherFamilyID := c.loopbackAddr(!c.routerID.Is4())
	attrs := linkstate.TLVs("").With(linkstate.NodeName, c.settings.Node.Name)
	attrs = withRouterID(attrs, c.routerID)
	attrs = withRouterID(attrs, otherFamilyID)

	node := linkstate.Object{Key: c.identity(linkstate.Node).Key(), Attrs: attrs}
	return collector.Snapshot{Scope: "node", Objects: []linkstate.Object{node}}
}

// objects returns an interface's links and prefixes. The labels are nil, or one for
// each far end.
func (c *Collector) objects(i *iface, d description, labels []uint32) []linkstate.Object {
	if d.state != stateUp {
		return nil
	}

	var objects []linkstate.Object
	for n, end := range d.farEnds {
		link := c.link(i, d, end)
		if labels != nil && labels[n] != 0 {
			link.Attrs = link.Attrs.WithAdjacencyLabel(labels[n])
		}
		objects = append(objects, link)
	}
	for _, addr := range i.addrs {
		if addr.Local.IsGlobalUnicast() {
			objects = append(objects, c.prefix(i, addr))
		}
	}
	return objects
}

// prefix returns an address's subnet. On lo it returns the host route, whatever the mask.
func (c *Collector) prefix(i *iface, addr netif.Addr) linkstate.Object {
	kind := linkstate.PrefixV6
	if addr.Local.Is4() {
		kind = linkstate.PrefixV4
	}
	prefix := addr.Subnet
	if i.Type == netif.Loopback {
		prefix = sock.Host(addr.Local)
	}

	id := c.identity(kind)
	id.Descriptors = id.Descriptors.WithPrefix(prefix)
	return linkstate.Object{Key: id.Key()}
}

func (c *Collector) link(i *iface, d description, end farEnd) linkstate.Object {
	remote := collector.Node{RouterID: end.routerID, ASN: cmp.Or(d.settings.RemoteASN, c.settings.Node.ASN)}
	id := c.identity(linkstate.Link)
	id.Remote = remote.Descriptors()
	for family := range families {
		id.Descriptors = id.Descriptors.
			WithAddr(linkstate.InterfaceV4, linkstate.InterfaceV6, end.Local[family]).
			WithAddr(linkstate.NeighborV4, linkstate.NeighborV6, end.Remote[family])
	}

	attrs := withRouterID(d.attributes(), c.routerID).With(linkstate.LinkName, i.name()).WithMTU(i.MTU)
	// RFC 9552, section 5.2.2: link IDs describe a link only if it has no addresses.
	if id.Descriptors == "" {
		id.Descriptors = id.Descriptors.WithUints(linkstate.LinkIDs, end.LocalID, end.RemoteID)
	} else if end.RemoteID != 0 {
		attrs = attrs.WithUints(linkstate.LinkIDs, end.LocalID, end.RemoteID)
	}
	// A far end that is known only by its interface address has no true router ID.
	if end.via != viaAddress {
		attrs = attrs.WithAddr(linkstate.RemoteRouterV4, linkstate.RemoteRouterV6, end.routerID)
	}
	return linkstate.Object{Key: id.Key(), Attrs: attrs}
}

// attributes returns what all of an interface's links share. What is neither
// measured nor configured is left out.
func (d description) attributes() linkstate.TLVs {
	var attrs linkstate.TLVs
	if group := d.settings.AdminGroup; group != nil {
		attrs = attrs.WithUints(linkstate.AdminGroup, *group)
	}
	if d.bandwidth > 0 {
		// Linux has no RSVP, so nothing is ever reserved.
		unreserved := slices.Repeat([]linkstate.Bandwidth{d.bandwidth}, priorities)
		attrs = attrs.
			WithBandwidths(linkstate.MaxBandwidth, d.bandwidth).
			WithBandwidths(linkstate.ReservableBandwidth, d.bandwidth).
			WithBandwidths(linkstate.UnreservedBandwidth, unreserved...)
	}
	if metric := d.settings.TEMetric; metric != nil {
		attrs = attrs.WithUints(linkstate.TEMetric, *metric)
	}
	if metric := d.settings.IGPMetric; metric != nil {
		// Three octets, as an IS-IS wide metric has.
		wide := []byte{byte(*metric >> 16), byte(*metric >> 8), byte(*metric)}
		attrs = attrs.With(linkstate.IGPMetric, string(wide))
	}
	attrs = attrs.WithUints(linkstate.SRLG, d.settings.SRLG...)
	if delay := d.settings.Delay; delay != nil {
		attrs = attrs.WithUints(linkstate.Delay, uint32(delay.Microseconds()))
	}
	return d.withLoad(attrs)
}

// withLoad adds the residual, available and utilized bandwidth, as far as they are
// known (RFC 7471, sections 4.5 to 4.7).
func (d description) withLoad(attrs linkstate.TLVs) linkstate.TLVs {
	if d.load == nil {
		return attrs
	}
	if d.bandwidth == 0 {
		return attrs.WithBandwidths(linkstate.UtilizedBandwidth, *d.load)
	}

	load := min(*d.load, d.bandwidth)
	return attrs.
		WithBandwidths(linkstate.ResidualBandwidth, d.bandwidth).
		WithBandwidths(linkstate.AvailableBandwidth, d.bandwidth-load).
		WithBandwidths(linkstate.UtilizedBandwidth, load)
}

// assignLabels tells Label an interface's far ends, and returns a label for each.
// It is called even when there are none, as that frees the labels.
func (c *Collector) assignLabels(index int, d description) []uint32 {
	if c.Label == nil {
		return nil
	}
	if len(d.farEnds) == 0 {
		return c.Label(index, "", nil)
	}

	var gateways []netip.Addr
	for _, end := range d.farEnds {
		gateways = append(gateways, end.gateway())
	}
	return c.Label(index, d.names[0], gateways)
}
