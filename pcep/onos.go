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
	d.LSMessage, d.LSClass, d.LSCapability = 224, 224, 65280
	d.RoutingUniverse, d.LocalNode, d.RemoteNode = 65281, 65282, 65283
	d.LinkDescriptors, d.NodeAttributes, d.LinkAttributes = 65284, 65285, 65286
	return d
}

// IsONOS says whether the peer has the limits of ONOS: it takes no PCReq, no
// PCNtf and no sub-TLVs in the path setup type capability, and an attribute is
// removed only by removing its object and adding it again.
func (d *Dialect) IsONOS() bool { return d.onos }

func (d *Dialect) maxMessageLen() int {
	if d.onos {
		return 32764
	}
	return MaxMessageLen
}

// place is a set of the containers in which ONOS takes a sub-TLV.
type place uint8

const (
	inNodeDescriptors place = 1 << iota
	inLinkDescriptors
	inNodeAttributes
	inLinkAttributes
)

// onosTypes gives each sub-TLV's ONOS number and, where fixed, its size.
var onosTypes = map[linkstate.Type]struct {
	number linkstate.Type
	size   int
	places place
}{
	512: {1, 4, inNodeDescriptors}, 513: {2, 4, inNodeDescriptors},
	514: {3, 4, inNodeDescriptors}, 515: {4, 0, inNodeDescriptors},
	258: {6, 8, inLinkDescriptors}, 259: {7, 4, inLinkDescriptors}, 260: {8, 4, inLinkDescriptors},
	1024: {13, 1, inNodeAttributes}, 1025: {14, 0, inNodeAttributes},
	1026: {15, 0, inNodeAttributes}, 1027: {16, 0, inNodeAttributes},
	1028: {17, 4, inNodeAttributes | inLinkAttributes}, 1030: {19, 4, inLinkAttributes},
	1088: {22, 4, inLinkAttributes}, 1089: {23, 4, inLinkAttributes}, 1090: {24, 4, inLinkAttributes},
	1091: {25, 0, 0}, // in ONOS's vectors, but its decoder fails on a real one
	1092: {26, 4, inLinkAttributes}, 1093: {27, 2, inLinkAttributes}, 1094: {28, 1, inLinkAttributes},
	1095: {29, 0, inLinkAttributes}, 1096: {30, 0, inLinkAttributes},
	1097: {31, 0, inLinkAttributes}, 1098: {32, 0, inLinkAttributes},
}

func fromONOS(number linkstate.Type) linkstate.Type {
	for typ, t := range onosTypes {
		if t.number == number {
			return typ
		}
	}
	return number
}

func toONOS(tlvs linkstate.TLVs) (out linkstate.TLVs) {
	for typ, value := range tlvs.All() {
		if t, ok := onosTypes[typ]; ok {
			out = out.With(t.number, value)
		}
	}
	return out
}

func (p place) takes(typ linkstate.Type, value string) bool {
	t := onosTypes[typ]
	return t.places&p != 0 && value != "" && (t.size == 0 || t.size == len(value))
}

// onosIdentity drops the IPv6 half of a dual-stack link. Dropping any other
// descriptor could make two objects one, so such objects are not carried.
func onosIdentity(id linkstate.Identity) (linkstate.Identity, bool) {
	if id.Descriptors.Addr(linkstate.InterfaceV4).IsValid() {
		id.Descriptors = id.Descriptors.Filter(func(typ linkstate.Type, _ string) bool {
			return typ != linkstate.InterfaceV6 && typ != linkstate.NeighborV6
		})
	}
	nodes := id.Local + id.Remote
	return id, id.Kind <= linkstate.Link && nodes.Filter(inNodeDescriptors.takes) == nodes &&
		id.Descriptors.Filter(inLinkDescriptors.takes) == id.Descriptors
}

// Carry says whether an object can be reported in a form of this dialect, and
// with which of its attributes.
func (d *Dialect) Carry(f Form, o linkstate.Object) (linkstate.TLVs, bool) {
	if !d.onos {
		return o.Attrs, f.has(o.Key.Kind())
	}
	if _, ok := onosIdentity(o.Key.Identity()); !ok {
		return "", false
	}
	if o.Key.Kind() == linkstate.Node {
		return o.Attrs.Filter(inNodeAttributes.takes), true
	}
	attrs := o.Attrs
	if metric, ok := attrs.Get(linkstate.TEMetric); ok && len(metric) < 4 {
		attrs = attrs.Apply(linkstate.TLVs("").With(linkstate.TEMetric, strings.Repeat("\x00", 4-len(metric))+metric))
	}
	return attrs.Filter(inLinkAttributes.takes), true
}
