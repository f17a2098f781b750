package kernel

import (
	"cmp"
	"net/netip"
	"slices"

	"github.com/pcc-agent/pcc-agent/collector"
	"github.com/pcc-agent/pcc-agent/internal/lsattr"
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

// updateOtherFamilyID lets a loopback's address serve as the router ID in the other family, so
// that a PCE can find the node by either. Every link carries it too.
func (c *Collector) updateOtherFamilyID() {
	if id := c.loopbackAddr(!c.routerID.Is4()); id != c.otherFamilyID {
		c.otherFamilyID = id
		c.markAllDirty()
	}
}

// nodeSnapshots returns the scope of the node, and that of its SRv6 SIDs.
func (c *Collector) nodeSnapshots() []collector.Snapshot {
	attrs := linkstate.TLVs("").With(linkstate.NodeName, c.settings.Node.Name)
	attrs = withRouterID(attrs, c.routerID)
	attrs = withRouterID(attrs, c.otherFamilyID)

	srv6 := c.srv6Objects()
	if len(srv6) > 0 {
		attrs = lsattr.WithSRv6Capabilities(attrs)
	}

	node := linkstate.Object{Key: c.identity(linkstate.Node).Key(), Attrs: attrs}
	return []collector.Snapshot{{Scope: "node", Objects: []linkstate.Object{node}}, {Scope: srv6Scope, Objects: srv6}}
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
	attrs = withRouterID(attrs, c.otherFamilyID) // PCEP-LS, section 9.2.2: a link has all of its node's router IDs.
	attrs = withMeasurement(attrs, d.settings, i.probed[end.gateway()].Measurement)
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
	attrs = d.withBandwidths(attrs)
	if metric := d.settings.TEMetric; metric != nil {
		attrs = attrs.WithUints(linkstate.TEMetric, *metric)
	}
	if metric := d.settings.IGPMetric; metric != nil {
		// Three octets, as an IS-IS wide metric has.
		wide := []byte{byte(*metric >> 16), byte(*metric >> 8), byte(*metric)}
		attrs = attrs.With(linkstate.IGPMetric, string(wide))
	}
	attrs = attrs.WithUints(linkstate.SRLG, d.settings.SRLG...)
	attrs = withConfiguredPerformance(attrs, d.settings)
	if protection := d.settings.Protection; protection != 0 {
		const reserved = 0
		attrs = attrs.With(linkstate.LinkProtection, string([]byte{protection, reserved}))
	}
	return d.withLoad(attrs)
}

// withBandwidths adds the maximum, reservable and unreserved bandwidth, as far as they are known.
func (d description) withBandwidths(attrs linkstate.TLVs) linkstate.TLVs {
	if d.bandwidth > 0 {
		attrs = attrs.WithBandwidths(linkstate.MaxBandwidth, d.bandwidth)
	}

	reservable := d.bandwidth
	if configured := d.settings.ReservableBandwidth; configured != nil {
		reservable = *configured
	} else if reservable == 0 {
		return attrs
	}

	// Linux has no RSVP, so nothing is ever reserved.
	unreserved := slices.Repeat([]linkstate.Bandwidth{reservable}, priorities)
	return attrs.
		WithBandwidths(linkstate.ReservableBandwidth, reservable).
		WithBandwidths(linkstate.UnreservedBandwidth, unreserved...)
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
