package compute

import (
	"cmp"
	"net/netip"
	"slices"
	"strings"

	"github.com/pcc-agent/pcc-agent/internal/lsattr"
	"github.com/pcc-agent/pcc-agent/internal/pce/multimap"
	"github.com/pcc-agent/pcc-agent/internal/pce/ted"
	"github.com/pcc-agent/pcc-agent/linkstate"
	"github.com/pcc-agent/pcc-agent/pcep"
)

// followsMetric says whether an algorithm is the IGP's shortest path, plain or strict (RFC 8402, section 3.1.1).
// We cannot tell where a flexible algorithm leads.
func followsMetric(algorithm uint8) bool { return algorithm <= 1 }

// prefixSID is an index that a node advertises for a prefix.
type prefixSID struct {
	routingKey
	node      *ted.Node
	index     uint32
	algorithm uint8
	// isNodeSID says that it leads to this node and no other.
	isNodeSID bool
}

// nodeSRv6SID is an SRv6 SID of a node itself.
type nodeSRv6SID struct {
	lsattr.SRv6SID
	node *ted.Node
}

// sidIndex holds the SIDs of prefixes and of nodes.
type sidIndex struct {
	ofPrefix map[netip.Prefix][]prefixSID
	byIndex  map[uint32][]prefixSID
	ofNode   map[*ted.Node][]prefixSID
	// ipv6 counts the prefix SIDs of that family.
	ipv6 int

	srv6ByAddr map[netip.Addr][]nodeSRv6SID
	srv6OfNode map[*ted.Node][]nodeSRv6SID
}

func newSIDIndex() sidIndex {
	return sidIndex{
		ofPrefix:   map[netip.Prefix][]prefixSID{},
		byIndex:    map[uint32][]prefixSID{},
		ofNode:     map[*ted.Node][]prefixSID{},
		srv6ByAddr: map[netip.Addr][]nodeSRv6SID{},
		srv6OfNode: map[*ted.Node][]nodeSRv6SID{},
	}
}

// update reads a prefix again. It says whether the prefix has or had a SID.
func (x *sidIndex) update(n *Network, prefix netip.Prefix) bool {
	old := x.ofPrefix[prefix]
	sids := n.prefixSIDs(prefix)
	for _, sid := range old {
		x.count(sid, -1)
		multimap.Remove(x.byIndex, sid.index, sid)
		multimap.Remove(x.ofNode, sid.node, sid)
	}
	for _, sid := range sids {
		x.count(sid, 1)
		multimap.Add(x.byIndex, sid.index, sid)
		if sid.isNodeSID {
			multimap.Add(x.ofNode, sid.node, sid)
			slices.SortFunc(x.ofNode[sid.node], byPreference)
		}
	}
	multimap.Set(x.ofPrefix, prefix, sids)

	hasSRv6SID := prefix.IsSingleIP() && x.updateSRv6(n, prefix.Addr())
	return len(old)+len(sids) > 0 || hasSRv6SID
}

func (x *sidIndex) count(sid prefixSID, sign int) {
	if sid.prefix.Addr().Is6() {
		x.ipv6 += sign
	}
}

// byPreference puts the SID of a node's router ID first.
func byPreference(a, b prefixSID) int {
	isOther := func(sid prefixSID) int {
		if slices.Contains(sid.node.RouterIDs, sid.prefix.Addr()) {
			return 0
		}
		return 1
	}
	return cmp.Or(isOther(a)-isOther(b), cmp.Compare(a.algorithm, b.algorithm),
		a.prefix.Addr().Compare(b.prefix.Addr()))
}

func (x *sidIndex) updateSRv6(n *Network, addr netip.Addr) bool {
	old := x.srv6ByAddr[addr]
	for _, sid := range old {
		multimap.Remove(x.srv6OfNode, sid.node, sid)
	}

	var sids []nodeSRv6SID
	for _, p := range n.join.SIDs(addr) {
		sid, ok := lsattr.NodeSID(linkstate.Object{Key: p.Reports[0].Key, Attrs: p.Attrs})
		if ok && isUnicast(p.Reports[0].Key.Identity(), p.Prefix) {
			own := nodeSRv6SID{SRv6SID: sid, node: p.Node}
			sids = append(sids, own)
			multimap.Add(x.srv6OfNode, p.Node, own)
			slices.SortFunc(x.srv6OfNode[p.Node], func(a, b nodeSRv6SID) int { return a.Addr.Compare(b.Addr) })
		}
	}
	multimap.Set(x.srv6ByAddr, addr, sids)
	return !slices.Equal(old, sids)
}

func (n *Network) prefixSIDs(prefix netip.Prefix) []prefixSID {
	var sids []prefixSID
	originators := map[instance][]*ted.Node{}
	for _, p := range n.join.Advertisers(prefix) {
		for _, r := range p.Reports {
			id := r.Key.Identity()
			if !isIGP(id.Protocol) || !isUnicast(id, prefix) {
				continue
			}

			key := routingKey{instance: domainKeyOf(id).instance, prefix: prefix}
			originates := n.join.Originates(p, r)
			if originates && !slices.Contains(originators[key.instance], p.Node) {
				originators[key.instance] = append(originators[key.instance], p.Node)
			}

			// A router need not flag the prefix of its own ID (RFC 7794, section 2.1).
			namesNode := lsattr.MayNameNode(r.Object) || slices.Contains(p.Node.RouterIDs, prefix.Addr())
			for _, advertised := range lsattr.PrefixIndexes(r.Attrs) {
				sid := prefixSID{routingKey: key, node: p.Node, index: advertised.Value}
				sid.algorithm = advertised.Algorithm
				sid.isNodeSID = originates && namesNode && prefix.IsSingleIP() && followsMetric(sid.algorithm)
				if !slices.Contains(sids, sid) {
					sids = append(sids, sid)
				}
			}
		}
	}

	for i := range sids {
		isAnycast := len(originators[sids[i].instance]) > 1
		sids[i].isNodeSID = sids[i].isNodeSID && !isAnycast
	}
	return sids
}

// srgb returns a node's global block in an IGP. One that it gives in only another of its IGPs does not count.
func srgb(node *ted.Node, of instance) []linkstate.LabelRange {
	for _, r := range node.Reports {
		if domainKeyOf(r.Key.Identity()).instance != of {
			continue
		}
		if blocks := r.Attrs.LabelRanges(linkstate.SRCapabilities); blocks != nil {
			return blocks
		}
	}
	return nil
}

func labelIn(blocks []linkstate.LabelRange, index uint32) (uint32, bool) {
	for _, block := range blocks {
		if index < block.Size {
			return block.First + index, block.First+index <= linkstate.MaxLabel
		}
		index -= block.Size
	}
	return 0, false
}

func indexIn(blocks []linkstate.LabelRange, label uint32) (uint32, bool) {
	var skipped uint32
	for _, block := range blocks {
		if label-block.First < block.Size {
			return skipped + label - block.First, true
		}
		skipped += block.Size
	}
	return 0, false
}

// readLabel returns the prefix SIDs that a router may take a segment for: one for each prefix that it has a route
// to. Several mean that two of its IGPs, or two prefixes of one, are in conflict.
func (n *Network) readLabel(reader *ted.Node, s pcep.Segment) []prefixSID {
	var meanings []prefixSID
	for _, r := range reader.Reports {
		id := r.Key.Identity()
		of := domainKeyOf(id).instance

		sidIndex, inSRGB := indexIn(r.Attrs.LabelRanges(linkstate.SRCapabilities), s.Label)
		if s.IsIndex {
			sidIndex = s.Label
		}
		if !isIGP(id.Protocol) || !inSRGB && !s.IsIndex {
			continue
		}

		for _, sid := range n.sids.byIndex[sidIndex] {
			isKnown := func(have prefixSID) bool { return have.prefix == sid.prefix }
			if sid.instance != of || slices.ContainsFunc(meanings, isKnown) {
				continue
			}
			if routing, _ := n.routingTo(sid.routingKey); routing.reaches(index(reader)) {
				meanings = append(meanings, sid)
			}
		}
	}
	return meanings
}

// labelAt returns the label by which a router knows a prefix SID, if it has one that can mean nothing else.
func (n *Network) labelAt(reader *ted.Node, sid *prefixSID) (uint32, bool) {
	label, ok := labelIn(srgb(reader, sid.instance), sid.index)
	if !ok {
		return 0, false
	}

	isOther := func(other prefixSID) bool { return other.prefix != sid.prefix }
	if len(reader.Reports) == 1 && !slices.ContainsFunc(n.sids.byIndex[sid.index], isOther) {
		return label, true
	}
	return label, !slices.ContainsFunc(n.readLabel(reader, pcep.Segment{Label: label}), isOther)
}

// adjacencySID is a SID of either data plane that sends a packet out by a link.
type adjacencySID struct {
	// SRv6SID also has the flags and the neighbour of a label.
	lsattr.SRv6SID
	setup pcep.SetupType
	// typ is the TLV that gave a label.
	typ   linkstate.Type
	label uint32
	// ipv6 says that a label is that of the adjacency for IPv6.
	ipv6 bool
	// rank orders the SIDs of one link where nothing else does.
	rank   int
	report *ted.Report
}

func sameSID(a, b adjacencySID) bool {
	a.report = nil
	b.report = nil
	return a == b
}

func (a *adjacencySID) is(s pcep.Segment) bool {
	return a.setup == s.Setup && a.label == s.Label && a.Addr == s.SID && !s.IsIndex
}

// labelTypes are the TLVs that give a link a label, best first. A PeerNode SID may spread packets over all links
// to the peer (RFC 9086, section 3).
var labelTypes = []linkstate.Type{
	linkstate.AdjacencySID, linkstate.LANAdjacencySID, lsattr.PeerAdjacencySID, lsattr.PeerNodeSID,
}

func adjacencySIDsOf(l *ted.Link) []adjacencySID {
	var sids []adjacencySID
	for _, r := range l.Reports {
		// What an agent installed comes before what an IGP tells of.
		rank := len(labelTypes)
		if r.IsDirect() {
			rank = 0
		}

		for i, typ := range labelTypes {
			for _, advertised := range r.Attrs.SIDs(typ) {
				if sid, ok := readAdjacencyLabel(l.From, r, advertised); ok {
					sid.typ = typ
					sid.rank = rank + i
					sids = append(sids, sid)
				}
			}
		}
		for _, endX := range lsattr.EndXSIDs(r.Attrs) {
			sids = append(sids, adjacencySID{SRv6SID: endX, setup: pcep.SetupSRv6, rank: rank, report: r})
		}
	}
	return sids
}

// readAdjacencyLabel reads the flags that each protocol has in its own place (RFC 8667, section 2.2.1; RFC 8665,
// section 6.1; RFC 9086, section 5).
func readAdjacencyLabel(node *ted.Node, r *ted.Report, advertised linkstate.SID) (adjacencySID, bool) {
	sid := adjacencySID{setup: pcep.SetupSRMPLS, label: advertised.Value, report: r}
	sid.Neighbor = advertised.Neighbor
	has := func(flag uint8) bool { return advertised.Flags&flag != 0 }

	id := r.Key.Identity()
	switch {
	case lsattr.IsOSPF(id.Protocol):
		const backup, value, group = 0x80, 0x40, 0x10
		sid.Backup = has(backup)
		// A label without OSPF's V flag has the flags of IS-IS, whose L is where G would be.
		sid.Set = has(group) && (has(value) || advertised.IsIndex)
		sid.ipv6 = id.Protocol == linkstate.OSPFv3
	case id.Protocol == lsattr.BGP:
		const backup = 0x20
		sid.Backup = has(backup)
	default:
		const family, backup, set = 0x80, 0x40, 0x08
		sid.ipv6 = has(family)
		sid.Backup = has(backup)
		sid.Set = has(set)
	}

	if !advertised.IsIndex {
		return sid, true
	}
	var ok bool
	sid.label, ok = labelIn(srgb(node, domainKeyOf(id).instance), advertised.Value)
	return sid, ok
}

// leadsTo says whether a SID of a link out of a router sends packets in by this link.
func (a *adjacencySID) leadsTo(out, in *link) bool {
	if out == in {
		return true
	}

	// On a LAN, OSPF gives its adjacency with the designated router an ordinary SID (RFC 8665, section 7.4.2).
	neighbor := a.Neighbor
	if id := a.report.Key.Identity(); neighbor == "" && lsattr.IsOSPF(id.Protocol) {
		const routerIDLen = 4
		pseudonode, _ := id.Remote.Get(linkstate.RouterID)
		neighbor = pseudonode[:min(routerIDLen, len(pseudonode))]
	}

	return neighbor != "" && slices.ContainsFunc(in.reports, func(r *ted.Report) bool {
		id, _ := r.Key.Identity().Remote.Get(linkstate.RouterID)
		return strings.HasPrefix(id, neighbor)
	})
}

// segment returns the SID with the NAI of its adjacency.
func (a *adjacencySID) segment(out, in *link) pcep.Segment {
	s := pcep.Segment{Setup: a.setup, Label: a.label, SID: a.Addr}
	for family, local := range out.Local {
		remote := cmp.Or(in.Reverse.Local[family], in.Remote[family])
		if local.IsGlobalUnicast() && remote.IsGlobalUnicast() && (s.Setup != pcep.SetupSRv6 || local.Is6()) {
			s.Local = local
			s.Remote = remote
			return s
		}
	}

	from := out.From.RouterID()
	to := in.To.RouterID()
	if from.Is4() && to.Is4() && out.LocalID != 0 && s.Setup != pcep.SetupSRv6 {
		s.Local = from
		s.Remote = to
		s.LocalID = out.LocalID
		s.RemoteID = cmp.Or(in.RemoteID, in.Reverse.LocalID)
	}
	return s
}
