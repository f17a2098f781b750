package collector

import (
	"net/netip"

	"github.com/pcc-agent/pcc-agent/linkstate"
)

// Node is the identity of a router.
type Node struct {
	RouterID netip.Addr
	// ASN is 0 if none is configured.
	ASN  uint32
	Name string
}

// Descriptors returns the node descriptors that the agent reports for the router.
// Use them as the Local of a linkstate.Identity whose protocol is Direct.
func (n Node) Descriptors() linkstate.TLVs {
	var descriptors linkstate.TLVs
	if n.ASN != 0 {
		descriptors = descriptors.WithUints(linkstate.ASN, n.ASN)
	}
	return descriptors.WithAddr(linkstate.RouterID, linkstate.RouterID, n.RouterID)
}
