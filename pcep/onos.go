package pcep

import (
	"strings"

	"github.com/pcc-agent/pcc-agent/linkstate"
)

// ONOSDialect returns the numbers and limits of PCEP-LS in ONOS 1.5 to 2.4,
// whose decoder fails on anything it does not know.
func ONOSDialect() *Dialect {
	d := DefaultDialect()
	d.onos = true

	d.LSMessage = 224
	d.LSClass = 224
	d.LSCapability = 65280
	d.RoutingUniverse = 65281
	d.LocalNode = 65282
	d.RemoteNode = 65283
	d.LinkDescriptors = 65284
	d.NodeAttributes = 65285
	d.LinkAttributes = 65286

	// Its decoder throws on what it does not know.
	d.RemoteState = 0
	d.Intent = 0
	d.PathMTU = 0
	d.ExtendedLS = 0
	d.Reason = 0
	return d
}

// IsONOS says whether the peer has the limits of ONOS: it takes no PCReq, no
// PCNtf and no sub-TLVs in the path setup type capability, and an attribute is
// removed only by removing its object and adding it again.
func (d *Dialect) IsONOS() bool { return d.onos }

// onosMaxMessageLen is the last multiple of four that fits in a signed 16-bit length.
const onosMaxMessageLen = 32764

func (d *Dialect) maxMessageLen() int {
	if d.onos {
		return onosMaxMessageLen
	}
	return MaxMessageLen
}

// containerSet is a set of the containers in which ONOS takes a sub-TLV.
type containerSet uint8

const (
	inNodeDescriptors containerSet = 1 << iota
	inLinkDescriptors
	inNodeAttributes
	inLinkAttributes
)

// The BGP-LS TLVs that ONOS takes and package linkstate has no name for (RFC 9552).
const (
	bgpLSIdentifier     linkstate.Type = 513
	ospfAreaID          linkstate.Type = 514
	opaqueNodeAttribute linkstate.Type = 1025
	isisAreaID          linkstate.Type = 1027
	mplsProtocolMask    linkstate.Type = 1094
	opaqueLinkAttribute linkstate.Type = 1097
)

// onosSubTLV is how ONOS takes one BGP-LS TLV.
type onosSubTLV struct {
	number  linkstate.Type
	size    int // 0 if any size will do
	takenIn containerSet
}

// onosTypes holds every sub-TLV that ONOS knows, by its BGP-LS number.
var onosTypes = map[linkstate.Type]onosSubTLV{
	linkstate.ASN:      {number: 1, size: 4, takenIn: inNodeDescriptors},
	bgpLSIdentifier:    {number: 2, size: 4, takenIn: inNodeDescriptors},
	ospfAreaID:         {number: 3, size: 4, takenIn: inNodeDescriptors},
	linkstate.RouterID: {number: 4, takenIn: inNodeDescriptors},

	linkstate.LinkIDs:     {number: 6, size: 8, takenIn: inLinkDescriptors},
	linkstate.InterfaceV4: {number: 7, size: 4, takenIn: inLinkDescriptors},
	linkstate.NeighborV4:  {number: 8, size: 4, takenIn: inLinkDescriptors},

	linkstate.NodeFlags: {number: 13, size: 1, takenIn: inNodeAttributes},
	opaqueNodeAttribute: {number: 14, takenIn: inNodeAttributes},
	linkstate.NodeName:  {number: 15, takenIn: inNodeAttributes},
	isisAreaID:          {number: 16, takenIn: inNodeAttributes},

	linkstate.LocalRouterV4: {number: 17, size: 4, takenIn: inNodeAttributes | inLinkAttributes},

	linkstate.RemoteRouterV4:      {number: 19, size: 4, takenIn: inLinkAttributes},
	linkstate.AdminGroup:          {number: 22, size: 4, takenIn: inLinkAttributes},
	linkstate.MaxBandwidth:        {number: 23, size: 4, takenIn: inLinkAttributes},
	linkstate.ReservableBandwidth: {number: 24, size: 4, takenIn: inLinkAttributes},
	linkstate.UnreservedBandwidth: {number: 25}, // In ONOS's vectors, but its decoder fails on a real one.
	linkstate.TEMetric:            {number: 26, size: 4, takenIn: inLinkAttributes},
	linkstate.LinkProtection:      {number: 27, size: 2, takenIn: inLinkAttributes},
	mplsProtocolMask:              {number: 28, size: 1, takenIn: inLinkAttributes},
	linkstate.IGPMetric:           {number: 29, takenIn: inLinkAttributes},
	linkstate.SRLG:                {number: 30, takenIn: inLinkAttributes},
	opaqueLinkAttribute:           {number: 31, takenIn: inLinkAttributes},
	linkstate.LinkName:            {number: 32, takenIn: inLinkAttributes},
}

// fromONOS returns the BGP-LS number of a sub-TLV. A number that ONOS does not use is unchanged.
func fromONOS(number linkstate.Type) linkstate.Type {
	for typ, known := range onosTypes {
		if known.number == number {
			return typ
		}
	}
	return number
}

// toONOS renumbers the sub-TLVs that ONOS knows, and drops the others.
func toONOS(tlvs linkstate.TLVs) linkstate.TLVs {
	var renumbered linkstate.TLVs
	for typ, value := range tlvs.All() {
		if known, ok := onosTypes[typ]; ok {
			renumbered = renumbered.With(known.number, value)
		}
	}
	return renumbered
}

// takes says whether ONOS can decode a sub-TLV in these containers.
func (c containerSet) takes(typ linkstate.Type, value string) bool {
	known := onosTypes[typ]
	belongs := known.takenIn&c != 0
	sizeFits := known.size == 0 || known.size == len(value)
	return belongs && value != "" && sizeFits
}

// takesAll says whether ONOS can decode every one of the sub-TLVs in these containers.
func (c containerSet) takesAll(tlvs linkstate.TLVs) bool { return tlvs.Filter(c.takes) == tlvs }

// onosIdentity returns an identity as ONOS is told it, and whether ONOS can take the object at all.
// It drops the IPv6 half of a dual-stack link. Dropping any other descriptor could make two objects
// one, so such objects are not carried.
func onosIdentity(id linkstate.Identity) (linkstate.Identity, bool) {
	if id.Descriptors.Addr(linkstate.InterfaceV4).IsValid() {
		id.Descriptors = id.Descriptors.Filter(func(typ linkstate.Type, _ string) bool {
			return typ != linkstate.InterfaceV6 && typ != linkstate.NeighborV6
		})
	}

	if id.Kind > linkstate.Link { // ONOS takes no prefixes.
		return id, false
	}
	carried := inNodeDescriptors.takesAll(id.Local+id.Remote) && inLinkDescriptors.takesAll(id.Descriptors)
	return id, carried
}

// Carry says whether an object can be reported in a form of this dialect, and
// with which of its attributes.
func (d *Dialect) Carry(f Form, o linkstate.Object) (linkstate.TLVs, bool) {
	if !d.onos {
		return o.Attrs, f.carries(o.Key.Kind())
	}
	if _, carried := onosIdentity(o.Key.Identity()); !carried {
		return "", false
	}

	if o.Key.Kind() == linkstate.Node {
		return o.Attrs.Filter(inNodeAttributes.takes), true
	}
	return widenTEMetric(o.Attrs).Filter(inLinkAttributes.takes), true
}

// widenTEMetric extends a short TE metric to the four bytes that ONOS insists on.
func widenTEMetric(attrs linkstate.TLVs) linkstate.TLVs {
	metric, ok := attrs.Get(linkstate.TEMetric)
	if !ok || len(metric) >= wordLen {
		return attrs
	}
	wide := strings.Repeat("\x00", wordLen-len(metric)) + metric
	return attrs.Apply(linkstate.TLVs("").With(linkstate.TEMetric, wide))
}
