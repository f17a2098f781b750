package linkstate

import "net/netip"

// Ends is what tells a link from those parallel to it. What is unknown is zero.
type Ends struct {
	// Local and Remote hold the IPv4 and then the IPv6 interface address.
	Local, Remote     [2]netip.Addr
	LocalID, RemoteID uint32
}

// Ends reads a link's ends. Link IDs may stand among its attributes instead.
func (o Object) Ends() Ends {
	descriptors := o.Key.Identity().Descriptors
	ends := Ends{
		Local:  [2]netip.Addr{descriptors.Addr(InterfaceV4), descriptors.Addr(InterfaceV6)},
		Remote: [2]netip.Addr{descriptors.Addr(NeighborV4), descriptors.Addr(NeighborV6)},
	}

	ids := append(descriptors.Uints(LinkIDs), o.Attrs.Uints(LinkIDs)...)
	if len(ids) >= 2 {
		ends.LocalID = ids[0]
		ends.RemoteID = ids[1]
	}
	return ends
}

// IsPseudonode says whether node descriptors name a LAN rather than a router.
// The length of the IGP Router-ID tells them apart (RFC 9552, section 5.2.1.4).
func (t TLVs) IsPseudonode() bool {
	const (
		ospfPseudonodeLen = 8 // the designated router's ID and its interface
		isisSystemIDLen   = 6 // followed, for a LAN, by a pseudonode number other than 0
	)
	id, _ := t.Get(RouterID)
	isOSPFLAN := len(id) == ospfPseudonodeLen
	isISISLAN := len(id) == isisSystemIDLen+1 && id[isisSystemIDLen] != 0
	return isOSPFLAN || isISISLAN
}
