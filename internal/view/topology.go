package view

import (
	"cmp"
	"fmt"
	"net/netip"
	"slices"

	"github.com/pcc-agent/pcc-agent/internal/describe"
	"github.com/pcc-agent/pcc-agent/internal/lsattr"
	"github.com/pcc-agent/pcc-agent/linkstate"
)

// Topology is the answer to "show topology".
type Topology struct {
	Nodes    []Node   `json:"nodes"`
	Links    []Link   `json:"links"`
	Prefixes []Prefix `json:"prefixes"`
	SIDs     []SID    `json:"sids"`
}

// NewTopology returns a topology whose empty lists are not null in JSON.
func NewTopology() Topology {
	return Topology{Nodes: []Node{}, Links: []Link{}, Prefixes: []Prefix{}, SIDs: []SID{}}
}

// Object is what nodes, links, prefixes and SIDs have in common.
type Object struct {
	Attributes []describe.Field `json:"attributes"`
	Reports    []Report         `json:"reports"`
	// Stale is set if all of the reports are stale.
	Stale *Stale `json:"stale,omitempty"`
}

// Report is what one source says about an object.
type Report struct {
	// Source is a PCC's identity at the PCE, and "local" or "bgp" at the agent.
	Source      string           `json:"source"`
	LSID        string           `json:"ls_id,omitempty"`
	TEID        uint32           `json:"te_id,omitempty"`
	Protocol    string           `json:"protocol"`
	Universe    uint64           `json:"universe"`
	LocalNode   []describe.Field `json:"local_node"`
	RemoteNode  []describe.Field `json:"remote_node,omitempty"`
	Descriptors []describe.Field `json:"descriptors,omitempty"`
	// Attributes are given where they differ from the object's.
	Attributes []describe.Field `json:"attributes,omitzero"`
	Stale      *Stale           `json:"stale,omitempty"`
}

// NewReport describes the report of the object with this key. An ID of 0 is left out.
func NewReport(source string, key linkstate.Key, lsID uint64, teID uint32) Report {
	id := key.Identity()
	report := Report{
		Source:      source,
		TEID:        teID,
		Protocol:    id.Protocol.String(),
		Universe:    id.Universe,
		LocalNode:   describe.Fields(id.Local),
		RemoteNode:  describe.Fields(id.Remote),
		Descriptors: describe.Descriptors(id),
	}

	// The LS-ID is text because many JSON readers round numbers of 64 bits.
	if lsID != 0 {
		report.LSID = fmt.Sprintf("%#016x", lsID)
	}
	return report
}

// Ref names a node.
type Ref struct {
	ID   string `json:"id"`
	Name string `json:"name,omitempty"`
}

// String gives the node's name, or its ID if it has none.
func (r Ref) String() string {
	return cmp.Or(r.Name, r.ID)
}

// Node is a router or a pseudonode.
type Node struct {
	Ref
	RouterID   netip.Addr `json:"router_id,omitzero"`
	ASN        uint32     `json:"asn,omitempty"`
	Pseudonode bool       `json:"pseudonode,omitempty"`
	Object
}

// Link is one direction of a link.
type Link struct {
	From            Ref          `json:"from"`
	To              Ref          `json:"to"`
	Name            string       `json:"name,omitempty"`
	LocalAddresses  []netip.Addr `json:"local_addresses,omitempty"`
	RemoteAddresses []netip.Addr `json:"remote_addresses,omitempty"`
	LocalID         uint32       `json:"local_id,omitempty"`
	RemoteID        uint32       `json:"remote_id,omitempty"`
	// TwoWay says whether the other direction is known too. Only the PCE gives
	// it, since the agent does not pair the two directions of a link.
	TwoWay      *bool                `json:"two_way,omitempty"`
	Bandwidth   *linkstate.Bandwidth `json:"bandwidth_bps,omitempty"`
	Utilized    *linkstate.Bandwidth `json:"utilized_bps,omitempty"`
	Utilization *describe.Percent    `json:"utilization_percent,omitempty"`
	TEMetric    *uint32              `json:"te_metric,omitempty"`
	IGPMetric   *uint32              `json:"igp_metric,omitempty"`
	Delay       *uint32              `json:"delay_us,omitempty"`
	Object
}

// NewLink describes a link, and fills its typed fields from its attributes.
func NewLink(from, to Ref, ends linkstate.Ends, attrs linkstate.TLVs, object Object) Link {
	attrs = withApplicationValues(attrs)
	name, _ := attrs.Get(linkstate.LinkName)
	link := Link{
		From:            from,
		To:              to,
		Name:            name,
		LocalAddresses:  validAddrs(ends.Local),
		RemoteAddresses: validAddrs(ends.Remote),
		LocalID:         ends.LocalID,
		RemoteID:        ends.RemoteID,
		Bandwidth:       ifPresent(attrs.Bandwidth(linkstate.MaxBandwidth)),
		Utilized:        ifPresent(attrs.Bandwidth(linkstate.UtilizedBandwidth)),
		TEMetric:        ifPresent(attrs.Uint(linkstate.TEMetric)),
		IGPMetric:       ifPresent(attrs.Uint(linkstate.IGPMetric)),
		Delay:           ifPresent(attrs.Uint(linkstate.Delay)),
		Object:          object,
	}

	hasBandwidth := link.Bandwidth != nil && *link.Bandwidth > 0
	if hasBandwidth && link.Utilized != nil {
		link.Utilization = new(describe.Percent(100 * *link.Utilized / *link.Bandwidth))
	}
	return link
}

// withApplicationValues adds what a link gives only for an application: for SR Policy, or else for RSVP-TE.
func withApplicationValues(attrs linkstate.TLVs) linkstate.TLVs {
	if _, hasASLA := attrs.Get(lsattr.ASLA); !hasASLA {
		return lsattr.ForApplication(attrs, lsattr.SRPolicy) // A delay may still be given as a range.
	}

	// Of several TLVs of one type, the first is read.
	return attrs + lsattr.ForApplication(attrs, lsattr.SRPolicy) + lsattr.ForApplication(attrs, lsattr.RSVPTE)
}

// validAddrs returns those of an end's IPv4 and IPv6 address that it has.
func validAddrs(addrs [2]netip.Addr) []netip.Addr {
	return slices.DeleteFunc(addrs[:], func(addr netip.Addr) bool { return !addr.IsValid() })
}

// ifPresent turns the result of a lookup into a pointer, so that JSON can tell absent from zero.
func ifPresent[T any](value T, ok bool) *T {
	if !ok {
		return nil
	}
	return &value
}

// Prefix is a prefix that a node reaches.
type Prefix struct {
	Prefix netip.Prefix `json:"prefix"`
	Node   Ref          `json:"node"`
	Object
}

// SID is an SRv6 SID of a node itself. Those of its links are among their attributes.
type SID struct {
	SID       netip.Addr `json:"sid"`
	Node      Ref        `json:"node"`
	Behavior  string     `json:"behavior,omitempty"`
	Algorithm uint8      `json:"algorithm"`
	// Structure is the lengths of the block, node, function and argument, as in "32/16/16/0".
	Structure string `json:"structure,omitempty"`
	Object
}

// NewSID describes an SRv6 SID object, and fills its typed fields from its attributes.
func NewSID(node Ref, o linkstate.Object, object Object) SID {
	row := SID{SID: o.Key.Identity().Descriptors.Addr(lsattr.SIDInformation), Node: node, Object: object}
	if sid, ok := lsattr.NodeSID(o); ok {
		row.Behavior = describe.Behavior(sid.Behavior)
		row.Algorithm = sid.Algorithm
		row.Structure = describe.Structure(sid.Structure)
	}
	return row
}
