package ted

import (
	"cmp"
	"fmt"
	"net/netip"
	"slices"
	"strings"

	"github.com/pcc-agent/pcc-agent/internal/describe"
	"github.com/pcc-agent/pcc-agent/internal/pce/multimap"
	"github.com/pcc-agent/pcc-agent/linkstate"
)

// standInKey names a router that an agent has for a neighbour, and that nobody reports.
type standInKey struct {
	routerID netip.Addr
	asn      uint32
}

func (j *Join) newNode() *Node {
	n := new(Node)
	n.Index = place(&j.Nodes, &j.freeNodes, n)
	j.work.changedNodes.add(n)
	return n
}

func (j *Join) standIn(key standInKey) *Node {
	n := j.standIns[key]
	if n == nil {
		n = j.newNode()
		n.RouterIDs = []netip.Addr{key.routerID}
		n.ASN = key.asn
		j.standIns[key] = n
		j.setID(n, key.routerID.String(), fmt.Sprintf("stand-in%08x", key.asn))
		j.work.orphans.add(n)
	}
	return n
}

// refreshNodes merges the reports of the nodes that have others, and names them.
func (j *Join) refreshNodes() {
	for n := range j.work.nodes {
		if len(n.aliases) == 0 {
			continue
		}

		var entries []*entry
		for _, a := range n.aliases {
			entries = append(entries, sorted(a.nodes)...)
		}
		slices.SortFunc(entries, byKey)

		var reports []*Report
		for _, e := range entries {
			reports = append(reports, e.current()...)
		}
		j.describe(n, reports)

		first := n.aliases[0]
		n.Pseudo = first.descriptors.IsPseudonode()
		baseID := describe.NodeID(first.descriptors)
		if id := n.RouterID(); id.IsValid() {
			baseID = id.String()
		}
		j.setID(n, baseID, first.order())
	}
}

// describe gives a node its reports.
func (j *Join) describe(n *Node, reports []*Report) {
	if slices.Equal(reports, n.Reports) {
		return
	}

	for _, source := range ownSources(n) {
		delete(j.homes[source], n)
		if len(j.homes[source]) == 0 {
			delete(j.homes, source)
		}
	}
	if n.Name != "" {
		multimap.Remove(j.withName, n.Name, n)
	}

	n.Merged = merge(reports)
	n.Name, _ = n.Attrs.Get(linkstate.NodeName)

	for _, source := range ownSources(n) {
		homes := j.homes[source]
		homes.add(n)
		j.homes[source] = homes
	}
	if n.Name != "" {
		multimap.Add(j.withName, n.Name, n)
	}
	j.work.changedNodes.add(n)
}

// ownSources returns the PCCs that report a node as Direct.
func ownSources(n *Node) []string {
	var sources []string
	for _, r := range n.Reports {
		if r.isOwn() && !slices.Contains(sources, r.Source) {
			sources = append(sources, r.Source)
		}
	}
	return sources
}

// setID names a node, or takes its name away for "". Nodes that would have one ID are numbered.
func (j *Join) setID(n *Node, baseID, order string) {
	if n.baseID == baseID && n.order == order {
		return
	}

	if n.order != "" {
		multimap.Remove(j.withBaseID, n.baseID, n)
		j.number(n.baseID)
	}
	n.baseID = baseID
	n.order = order
	if order != "" {
		multimap.Add(j.withBaseID, baseID, n)
		j.number(baseID)
	}
}

func (j *Join) number(baseID string) {
	namesakes := j.withBaseID[baseID]
	slices.SortFunc(namesakes, byOrder)

	for i, n := range namesakes {
		id := baseID
		if i > 0 {
			id = fmt.Sprintf("%s#%d", baseID, i+1)
		}
		if n.ID != id {
			n.ID = id
			j.work.changedNodes.add(n)
		}
	}
}

func byOrder(a, b *Node) int { return strings.Compare(a.order, b.order) }

// dropOrphans removes the nodes that have no alias left and that no link leads to.
func (j *Join) dropOrphans() {
	for n := range j.work.orphans {
		if len(n.aliases) > 0 || len(n.arriving) > 0 {
			continue
		}

		if key := (standInKey{routerID: n.RouterID(), asn: n.ASN}); j.standIns[key] == n {
			delete(j.standIns, key)
		}
		j.describe(n, nil)
		j.setID(n, "", "")
		j.Nodes[n.Index] = nil
		j.changes.RemovedNodes = append(j.changes.RemovedNodes, n)
	}
}

// findRouter returns the node with a router ID, unless it is known to be in another AS.
func (j *Join) findRouter(routerID netip.Addr, asn uint32) *Node {
	var best *alias
	for _, a := range j.withRouterID[routerID] {
		if sameAS(a.node.ASN, asn) && (best == nil || byRank(a, best) < 0) {
			best = a
		}
	}

	if best == nil {
		return nil
	}
	return best.node
}

// NodeByID returns the node that has an ID, or nil.
func (j *Join) NodeByID(id string) *Node {
	baseID, _, _ := strings.Cut(id, "#")
	for _, n := range slices.Concat(j.withBaseID[baseID], j.withBaseID[id]) {
		if n.ID == id {
			return n
		}
	}
	return nil
}

// NodeByName returns the first node that has a name, or nil.
func (j *Join) NodeByName(name string) *Node {
	if len(j.withName[name]) == 0 {
		return nil
	}
	return slices.MinFunc(j.withName[name], byOrder)
}

// NodesCalled returns the routers that have a name, or else the one with that ID.
func (j *Join) NodesCalled(name string) []*Node {
	nodes := slices.DeleteFunc(slices.Clone(j.withName[name]), func(n *Node) bool { return n.Pseudo })
	if byID := j.NodeByID(name); len(nodes) == 0 && byID != nil {
		return []*Node{byID}
	}
	return nodes
}

// Home returns the node that a PCC reports as its own, or nil. An agent may also relay other routers' Direct
// nodes, and then only its name tells.
func (j *Join) Home(pcc string) *Node {
	homes := j.homes[pcc]
	if len(homes) == 1 {
		for only := range homes {
			return only
		}
	}
	if len(homes) == 0 {
		return nil
	}

	addr, _ := netip.ParseAddr(pcc)
	var named *Node
	for _, n := range slices.Concat(j.withName[pcc], []*Node{j.NodeByID(pcc), j.Owner(addr)}) {
		if _, isHome := homes[n]; isHome && slices.Contains(n.Names(), pcc) && (named == nil || byOrder(n, named) < 0) {
			named = n
		}
	}
	return named
}

// RouterWithID returns the node that has a router ID, or nil.
func (j *Join) RouterWithID(addr netip.Addr) *Node {
	if n := j.findRouter(addr, 0); n != nil {
		return n
	}
	if namesakes := j.withBaseID[addr.String()]; len(namesakes) > 0 {
		return namesakes[0]
	}
	return nil
}

// Owner returns the node that has an address: as a router ID, else on an interface, else as a host prefix.
func (j *Join) Owner(addr netip.Addr) *Node {
	if !addr.IsValid() || addr.IsLinkLocalUnicast() {
		return nil
	}

	if n := j.findRouter(addr, 0); n != nil {
		return n
	}
	if n := j.interfaceOwner(addr, anyLink); n != nil {
		return n
	}
	if originators := j.originators(netip.PrefixFrom(addr, addr.BitLen())); len(originators) > 0 {
		return originators[0]
	}
	return j.RouterWithID(addr)
}

// Locate returns the node that has an address, or else the one that alone originates the longest prefix, other
// than a default route, that covers it.
func (j *Join) Locate(addr netip.Addr) *Node {
	if n := j.Owner(addr); n != nil || !addr.IsValid() {
		return n
	}

	covering, found := j.Covering(addr)
	if originators := j.originators(covering); found && len(originators) == 1 {
		return originators[0]
	}
	return nil
}

// Unheard counts the routers that an agent has for a neighbour, and of which nothing else is known.
func (j *Join) Unheard() int { return len(j.standIns) }

func byDisplayName(a, b *Node) int {
	return cmp.Or(strings.Compare(a.DisplayName(), b.DisplayName()), strings.Compare(a.ID, b.ID))
}
