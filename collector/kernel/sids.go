package kernel

import (
	"cmp"
	"net/netip"

	"github.com/pcc-agent/pcc-agent/internal/lsattr"
	"github.com/pcc-agent/pcc-agent/linkstate"
)

// sidSource installs the router's SRv6 SIDs, and tells those that forward.
type sidSource interface {
	// NodeSIDs is asked whenever the node is described, and after Refresh of the loopback.
	NodeSIDs() lsattr.SRv6Node
	// EndXSIDs is to SRv6 what Collector.Label is to MPLS.
	EndXSIDs(index int, name string, neighbors []netip.Addr) []lsattr.SRv6SID
}

// ipv6Gateway is gateway for IPv6 packets. A link that has only IPv4 addresses has link-local ones too.
func (e farEnd) ipv6Gateway() netip.Addr { return cmp.Or(e.Remote[ipv6], e.linkLocal) }

// srv6Scope holds the locator and the node's SIDs. It sorts before the scopes of interfaces, so that the locator
// keeps its attributes if it is also an interface's subnet.
const srv6Scope = "SRv6"

// srv6Objects returns the locator and the node's SIDs, if the router has any.
func (c *Collector) srv6Objects() []linkstate.Object {
	if c.SIDs == nil {
		return nil
	}
	return c.SIDs.NodeSIDs().Objects(c.identity(linkstate.Node))
}

// addEndXSIDs gives each link of an interface its SID. Its objects start with a link for each far end.
// It is called even when there are none, as that frees the SIDs.
func (c *Collector) addEndXSIDs(index int, d description, objects []linkstate.Object) {
	if c.SIDs == nil {
		return
	}

	var name string
	var gateways []netip.Addr
	if d.state == stateUp {
		for _, end := range d.farEnds {
			name = d.names[0]
			gateways = append(gateways, end.ipv6Gateway())
		}
	}

	for n, sid := range c.SIDs.EndXSIDs(index, name, gateways) {
		if sid.Addr.IsValid() {
			objects[n].Attrs = lsattr.WithEndX(objects[n].Attrs, sid)
		}
	}
}
