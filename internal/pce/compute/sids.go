package compute

import (
	"cmp"
	"net/netip"
	"slices"
	"strings"
	"sync"

	"github.com/pcc-agent/pcc-agent/internal/pce/cspf"
	"github.com/pcc-agent/pcc-agent/internal/pce/ted"
	"github.com/pcc-agent/pcc-agent/linkstate"
	"github.com/pcc-agent/pcc-agent/pcep"
)

// sidIndex is the prefix SIDs of a topology, and the IGP that they follow.
type sidIndex struct {
	// ofNode holds a host prefix's SID for each node that has one to itself.
	ofNode  map[*ted.Node]nodeSID
	byIndex map[uint32]*ted.Node
	igp     cspf.Weights

	mu     sync.Mutex
	forced map[int32]bool
}

type nodeSID struct {
	index uint32
	addr  netip.Addr
}

func (n *Network) indexSIDs() *sidIndex {
	x := &sidIndex{forced: map[int32]bool{}, ofNode: map[*ted.Node]nodeSID{}, byIndex: map[uint32]*ted.Node{}, igp: slices.Clone(n.weights[pcep.MetricIGP])}
	each := func(visit func(*ted.Prefix, uint32)) {
		for _, p := range n.Topology.Prefixes {
			for _, sid := range p.Attrs.SIDs(linkstate.PrefixSID) {
				if sid.IsIndex && sid.Algorithm == 0 && p.Prefix.IsSingleIP() {
					visit(p, sid.Value)
				}
			}
		}
	}
	shared := map[uint32]bool{} // An anycast SID, or one that a border router passes on.
	each(func(p *ted.Prefix, index uint32) {
		x.byIndex[index] = cmp.Or(x.byIndex[index], p.Node)
		if shared[index] = shared[index] || x.byIndex[index] != p.Node; slices.Contains(p.Node.RouterIDs, p.Prefix.Addr()) {
			x.byIndex[index] = p.Node
		}
	})
	each(func(p *ted.Prefix, index uint32) {
		_, have := x.ofNode[p.Node]
		if p.Prefix.Addr() == p.Node.RouterID() || !have && !shared[index] {
			x.ofNode[p.Node] = nodeSID{index, p.Prefix.Addr()}
		}
	})
	for i := range n.links {
		if !n.links[i].inIGP() {
			x.igp[i] = inf
		}
	}
	return x
}

func (l *link) inIGP() bool {
	return slices.ContainsFunc(l.Reports, func(r *ted.Report) bool { return r.Key.Protocol() != linkstate.Direct })
}

// labelOf maps an index into a node's SRGB.
func labelOf(reader *ted.Node, index uint32) (uint32, bool) {
	for _, block := range reader.Attrs.LabelRanges(linkstate.SRCapabilities) {
		if index < block.Size {
			return block.First + index, block.First+index <= linkstate.MaxLabel
		}
		index -= block.Size
	}
	return 0, false
}

func indexOf(reader *ted.Node, label uint32) (index uint32, _ bool) {
	for _, block := range reader.Attrs.LabelRanges(linkstate.SRCapabilities) {
		if label-block.First < block.Size {
			return index + label - block.First, true
		}
		index += block.Size
	}
	return 0, false
}

// adjacencySIDs returns the SIDs that send a packet out by one link and in by
// another. They are the same link but across a LAN.
func adjacencySIDs(setup pcep.SetupType, out, in *link) (list []pcep.Segment) {
	if setup == pcep.SetupSRv6 {
		const algorithm, sidAt, end = 3, 6, 22 // RFC 9514, section 4.1.
		for typ, value := range out.Attrs.All() {
			if typ == linkstate.EndXSID && out == in && len(value) >= end && value[algorithm] == 0 {
				list = append(list, pcep.Segment{Setup: setup, SID: netip.AddrFrom16([16]byte([]byte(value[sidAt:end])))})
			}
		}
		return list
	}
	sids := out.Attrs.SIDs(linkstate.AdjacencySID)
	if out != in {
		sids = slices.DeleteFunc(out.Attrs.SIDs(linkstate.LANAdjacencySID), func(sid linkstate.SID) bool {
			return !slices.ContainsFunc(in.To.Reports, func(r *ted.Report) bool {
				id, _ := r.Key.Identity().Local.Get(linkstate.RouterID)
				return sid.Neighbor != "" && strings.HasPrefix(id, sid.Neighbor)
			})
		})
	}
	for _, sid := range sids {
		if !sid.IsIndex {
			list = append(list, pcep.Segment{Setup: setup, Label: sid.Value})
		}
	}
	return list
}

// withNAI names the adjacency that a SID stands for.
func withNAI(s pcep.Segment, out, in *link) pcep.Segment {
	for f := range out.Local {
		local, remote := out.Local[f], cmp.Or(in.Reverse.Local[f], in.Remote[f])
		if local.IsGlobalUnicast() && remote.IsGlobalUnicast() && (s.Setup != pcep.SetupSRv6 || local.Is6()) {
			s.Local, s.Remote = local, remote
			return s
		}
	}
	if from, to := out.From.RouterID(), in.To.RouterID(); from.Is4() && to.Is4() && out.LocalID != 0 && s.Setup != pcep.SetupSRv6 {
		s.Local, s.Remote, s.LocalID, s.RemoteID = from, to, out.LocalID, cmp.Or(in.RemoteID, in.Reverse.LocalID)
	}
	return s
}
