package lsattr

import (
	"encoding/binary"
	"net/netip"

	"github.com/pcc-agent/pcc-agent/linkstate"
)

// This file writes what an agent reports of its own SRv6 SIDs. Their flags, algorithm and weight are 0.

// The behaviours that an agent installs (RFC 8986, section 10.2; RFC 9800).
const (
	End      Behavior = 1
	EndX     Behavior = 5
	EndUSD   Behavior = 28
	EndNext  Behavior = 43
	EndXNext Behavior = 52
)

// SRv6Node is what a router has of SRv6, apart from its links. It is zero if it has no SIDs.
type SRv6Node struct {
	Locator netip.Prefix
	SIDs    []SRv6SID
}

// WithSRv6Capabilities marks a node as having SRv6 (RFC 9514, section 3.1).
func WithSRv6Capabilities(node linkstate.TLVs) linkstate.TLVs {
	const flagsAndReserved = 0
	return node.WithUints(SRv6Capabilities, flagsAndReserved)
}

// Objects returns the locator and the SIDs of the node that an identity names (RFC 9514, sections 5.1 and 6).
func (n SRv6Node) Objects(node linkstate.Identity) []linkstate.Object {
	if !n.Locator.IsValid() {
		return nil
	}

	const (
		flagsAndAlgorithm = 0
		metric            = 0
	)
	id := node
	id.Kind = linkstate.PrefixV6
	id.Descriptors = linkstate.TLVs("").WithPrefix(n.Locator)
	locator := linkstate.TLVs("").WithUints(Locator, flagsAndAlgorithm, metric)
	objects := []linkstate.Object{{Key: id.Key(), Attrs: locator}}

	id.Kind = linkstate.SRv6SID
	for _, sid := range n.SIDs {
		id.Descriptors = linkstate.TLVs("").With(SIDInformation, string(sid.Addr.AsSlice()))
		attrs := sid.withStructure(linkstate.TLVs("").With(EndpointBehavior, string(sid.behaviorHeader())))
		objects = append(objects, linkstate.Object{Key: id.Key(), Attrs: attrs})
	}
	return objects
}

// WithEndX adds an End.X SID to a link's attributes (RFC 9514, section 4.1).
func WithEndX(link linkstate.TLVs, sid SRv6SID) linkstate.TLVs {
	const (
		weight   = 0
		reserved = 0
	)
	value := append(sid.behaviorHeader(), weight, reserved)
	value = append(value, sid.Addr.AsSlice()...)
	return link.With(linkstate.EndXSID, string(value)+string(sid.withStructure("")))
}

// behaviorHeader returns the behaviour, the flags and the algorithm, with which both TLVs begin.
func (s SRv6SID) behaviorHeader() []byte {
	const flags = 0
	return append(binary.BigEndian.AppendUint16(nil, uint16(s.Behavior)), flags, s.Algorithm)
}

func (s SRv6SID) withStructure(attrs linkstate.TLVs) linkstate.TLVs {
	lengths := []byte{s.Structure.Block, s.Structure.Node, s.Structure.Function, s.Structure.Argument}
	return attrs.With(SIDStructure, string(lengths))
}
