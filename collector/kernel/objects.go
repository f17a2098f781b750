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

func nodeDescriptors(routerID netip.Addr, asn uint32) (t linkstate.TLVs) {
	if asn != 0 {
		t = t.WithUints(linkstate.ASN, asn)
	}
	return t.WithAddr(linkstate.RouterID, linkstate.RouterID, routerID)
}

func (c *Collector) identity(kind linkstate.Kind) linkstate.Identity {
	return linkstate.Identity{Kind: kind, Protocol: linkstate.Direct, Local: nodeDescriptors(c.routerID, c.node.ASN)}
}

func withRouterID(t linkstate.TLVs, id netip.Addr) linkstate.TLVs {
	return t.WithAddr(linkstate.LocalRouterV4, linkstate.LocalRouterV6, id)
}

func (c *Collector) nodeSnapshot() collector.Snapshot {
	attrs := withRouterID(linkstate.TLVs("").With(linkstate.NodeName, c.node.Name), c.routerID)
	attrs = withRouterID(attrs, c.highest(!c.routerID.Is4(), (*iface).isLoopback))
	return collector.Snapshot{Scope: "node", Objects: []linkstate.Object{{Key: c.identity(linkstate.Node).Key(), Attrs: attrs}}}
}

// objects returns an interface's links and prefixes.
func (c *Collector) objects(i *iface, d description, labels []uint32) (objects []linkstate.Object) {
	if d.state != stateUp {
		return nil
	}
	for n, end := range d.ends {
		link := c.link(i, d, end)
		if labels != nil && labels[n] != 0 {
			link.Attrs = link.Attrs.WithAdjacencyLabel(labels[n])
		}
		objects = append(objects, link)
	}
	for _, a := range i.addrs {
		if !a.Local.IsGlobalUnicast() {
			continue
		}
		id, prefix := c.identity(linkstate.PrefixV4+linkstate.Kind(family(a.Local))), a.Subnet
		if i.Type == netif.Loopback {
			prefix = sock.Host(a.Local)
		}
		id.Descriptors = id.Descriptors.WithPrefix(prefix)
		objects = append(objects, linkstate.Object{Key: id.Key()})
	}
	return objects
}

func (c *Collector) link(i *iface, d description, end farEnd) linkstate.Object {
	id := c.identity(linkstate.Link)
	id.Remote = nodeDescriptors(end.routerID, cmp.Or(d.settings.RemoteASN, c.node.ASN))
	for f := range end.Local {
		id.Descriptors = id.Descriptors.WithAddr(linkstate.InterfaceV4, linkstate.InterfaceV6, end.Local[f]).
			WithAddr(linkstate.NeighborV4, linkstate.NeighborV6, end.Remote[f])
	}
	attrs := withRouterID(d.attributes(), c.routerID).With(linkstate.LinkName, i.Names[0])
	// RFC 9552, section 5.2.2: link IDs describe a link only if it has no addresses.
	if id.Descriptors == "" {
		id.Descriptors = id.Descriptors.WithUints(linkstate.LinkIDs, end.LocalID, end.RemoteID)
	} else if end.RemoteID != 0 {
		attrs = attrs.WithUints(linkstate.LinkIDs, end.LocalID, end.RemoteID)
	}
	if end.via != viaAddress {
		attrs = attrs.WithAddr(linkstate.RemoteRouterV4, linkstate.RemoteRouterV6, end.routerID)
	}
	return linkstate.Object{Key: id.Key(), Attrs: attrs}
}

// attributes returns what all of an interface's links share. What is neither
// measured nor configured is left out.
func (d description) attributes() (t linkstate.TLVs) {
	s := d.settings
	if s.AdminGroup != nil {
		t = t.WithUints(linkstate.AdminGroup, *s.AdminGroup)
	}
	if d.bandwidth > 0 { // Linux has no RSVP, so nothing is ever reserved.
		t = t.WithBandwidths(linkstate.MaxBandwidth, d.bandwidth).WithBandwidths(linkstate.ReservableBandwidth, d.bandwidth).
			WithBandwidths(linkstate.UnreservedBandwidth, slices.Repeat([]linkstate.Bandwidth{d.bandwidth}, 8)...)
	}
	if s.TEMetric != nil {
		t = t.WithUints(linkstate.TEMetric, *s.TEMetric)
	}
	if m := s.IGPMetric; m != nil {
		t = t.With(linkstate.IGPMetric, string([]byte{byte(*m >> 16), byte(*m >> 8), byte(*m)}))
	}
	t = t.WithUints(linkstate.SRLG, s.SRLG...)
	if s.Delay != nil {
		t = t.WithUints(linkstate.Delay, uint32(s.Delay.Microseconds()))
	}
	switch {
	case d.load == nil:
	case d.bandwidth == 0:
		t = t.WithBandwidths(linkstate.UtilizedBandwidth, *d.load)
	default: // RFC 7471, sections 4.5 to 4.7.
		load := min(*d.load, d.bandwidth)
		t = t.WithBandwidths(linkstate.ResidualBandwidth, d.bandwidth).WithBandwidths(linkstate.AvailableBandwidth, d.bandwidth-load).
			WithBandwidths(linkstate.UtilizedBandwidth, load)
	}
	return t
}

// labels returns a label for each far end of an interface that is up.
func (c *Collector) labels(index int, d description) []uint32 {
	if c.Label == nil {
		return nil
	}
	var name string
	var gateways []netip.Addr
	for _, end := range d.ends {
		name, gateways = d.names[0], append(gateways, end.gateway())
	}
	return c.Label(index, name, gateways)
}
