package compute

import (
	"net/netip"
	"slices"
	"strings"

	"github.com/pcc-agent/pcc-agent/internal/lsattr"
	"github.com/pcc-agent/pcc-agent/internal/pce/cspf"
	"github.com/pcc-agent/pcc-agent/internal/pce/ted"
	"github.com/pcc-agent/pcc-agent/linkstate"
)

// Delta is what one update of a network means for the paths over it.
type Delta struct {
	// Links have gone, or have changed in more than their load. Loaded have another load and are otherwise the same.
	Links  []int32
	Loaded []int32
	// Relieved have more room, or less load.
	Relieved []int32
	// Prefixes may belong to other nodes. An address is among them as a prefix of full length.
	Prefixes []netip.Prefix

	// Nodes says that a name or an address may lead to another node.
	Nodes bool
	// Improved says that there may be paths that are new, or cheaper.
	Improved bool
	// Rerouted says that a node's SID may lead over links that it did not lead over before.
	Rerouted bool
	// Narrowed says that a node's SID may have fewer ways than before.
	Narrowed bool
	// Knowledge says that a gap may have closed, or be judged otherwise.
	Knowledge bool
}

// nodeState is what a node said, as of its last change, that bears on paths.
type nodeState struct {
	signature string
	// mayBeOverloaded spares the IGP's computation a look at every node's reports.
	mayBeOverloaded bool
}

// updater applies one set of changes.
type updater struct {
	*Network
	delta Delta
	// dirty holds the links to read again, and true for those whose node has changed under them.
	dirty map[int32]bool
	// sources holds the nodes that may have other links.
	sources map[int32]bool
}

func (n *Network) apply(c *ted.Changes) *Delta {
	n.join = c.Join
	n.grow()

	u := &updater{Network: n, dirty: map[int32]bool{}, sources: map[int32]bool{}}
	u.delta.Knowledge = c.Standing
	u.delta.Nodes = len(c.Nodes)+len(c.RemovedNodes)+len(c.Addresses) > 0
	for _, node := range c.RemovedNodes {
		n.nodes[node.Index] = nodeState{}
		n.graph.SetOutgoing(index(node), nil)
	}
	for _, node := range c.Nodes {
		u.updateNode(node)
	}
	for _, l := range slices.Concat(c.RemovedLinks, c.Links) {
		u.markLink(int32(l.Index), false)
	}

	u.updateLinks()
	u.updatePrefixes(c)
	return &u.delta
}

func (n *Network) grow() {
	n.graph.Grow(len(n.join.Nodes), len(n.join.Links))
	n.nodes = grown(n.nodes, len(n.join.Nodes))
	n.links = grown(n.links, len(n.join.Links))
}

func grown[T any](list []T, size int) []T { return append(list, make([]T, max(0, size-len(list)))...) }

// markLink also marks the reverse, old and new, with which a link shares its risks and its two-way state.
func (u *updater) markLink(i int32, forced bool) {
	mark := func(i int32) { u.dirty[i] = u.dirty[i] || forced }

	mark(i)
	if old := u.links[i]; old != nil {
		mark(old.reverse)
	}
	if l := u.join.Links[i]; l != nil && l.Reverse != nil {
		mark(int32(l.Reverse.Index))
	}
}

func (u *updater) updateNode(node *ted.Node) {
	u.delta.Knowledge = true

	state := nodeState{signature: signatureOf(node)}
	if state.signature == u.nodes[node.Index].signature {
		return
	}
	for _, r := range node.Reports {
		overloaded := lsattr.IsOverloaded(r.Attrs, lsattr.StandardTopology) ||
			lsattr.IsOverloaded(r.Attrs, lsattr.IPv6Topology)
		state.mayBeOverloaded = state.mayBeOverloaded || overloaded
	}
	u.nodes[node.Index] = state

	for _, l := range node.Out {
		u.markLink(int32(l.Index), true)
	}
	if len(node.Out) > 0 {
		u.forgetRouting()
	}
}

// signatureOf leaves out what no path depends on, and whether the reports are stale.
func signatureOf(node *ted.Node) string {
	var b strings.Builder
	b.WriteString(node.ID)
	for _, id := range node.RouterIDs {
		b.Write(id.AsSlice())
	}

	var last linkstate.Key
	for _, r := range node.Reports {
		if r.Key != last {
			b.WriteString(r.Key.Protocol().String() + string(r.Key.Identity().Local))
		}
		last = r.Key

		b.WriteString(string(r.Attrs.Filter(func(typ linkstate.Type, _ string) bool {
			return typ == linkstate.MultiTopology || typ == lsattr.NodeMSD ||
				typ == linkstate.NodeFlags || typ == linkstate.SRCapabilities
		})))
	}
	return b.String()
}

func (u *updater) forgetRouting() {
	u.routings = nil
	u.delta.Rerouted = true
	u.delta.Improved = true
}

func (u *updater) updateLinks() {
	topologiesBefore := u.domainTopologies()

	before := make(map[int32]*link, len(u.dirty))
	for i := range u.dirty {
		before[i] = u.links[i]
		u.replaceLink(i)
	}
	for node := range u.sources {
		u.listOutgoing(node)
	}

	if u.dropUnusedDomains(topologiesBefore) {
		u.resetPlanes()
	}
	for p := range u.builtPlanes {
		p.grow()
	}
	for i, old := range before {
		u.compare(i, old, u.links[i], u.dirty[i])
	}
}

func (u *updater) replaceLink(i int32) {
	if old := u.links[i]; old != nil {
		countFacets(old, -1)
		u.sources[old.from] = true
	}
	u.links[i] = nil

	t := u.join.Links[i]
	if t == nil || !t.IsTwoWay() {
		return
	}

	l := &link{
		Link:    t,
		name:    nameOf(t),
		from:    index(t.From),
		to:      index(t.To),
		reverse: int32(t.Reverse.Index),
		port:    int32(t.Port.Index),
		virtual: t.From.Pseudo,
		farMTU:  t.Reverse.Attrs.MTU(),
		reports: t.Reports,
		facets:  u.facetsOf(t),
		sids:    adjacencySIDsOf(t),
	}
	if l.virtual { // The routers on a LAN do not share one interface.
		l.port = i
	}
	u.links[i] = l
	u.sources[l.from] = true
	countFacets(l, 1)

	edge := cspf.Link{From: l.from, To: l.to, Reverse: l.reverse, Port: l.port, SRLGs: riskGroups(t)}
	if l.virtual {
		edge.Port = cspf.NoPort
	}
	u.graph.SetLink(i, edge)
}

// riskGroups returns a link's SRLGs for any application. A risk to one direction is a risk to both.
func riskGroups(l *ted.Link) []uint32 {
	var groups []uint32
	for _, r := range slices.Concat(l.Reports, l.Reverse.Reports) {
		for _, application := range applications {
			groups = append(groups, lsattr.ForApplication(r.Attrs, application).Uints(linkstate.SRLG)...)
		}
	}
	slices.Sort(groups)
	return slices.Compact(groups)
}

func (u *updater) listOutgoing(node int32) {
	var outgoing []int32
	if from := u.join.Nodes[node]; from != nil {
		for _, l := range from.Out {
			if u.links[l.Index] != nil {
				outgoing = append(outgoing, int32(l.Index))
			}
		}
	}
	u.graph.SetOutgoing(node, outgoing)
}

// resetPlanes follows a domain's gaining or losing a topology, which changes what each of its links is in.
func (u *updater) resetPlanes() {
	for application := range u.planes {
		for family := range u.planes[application] {
			u.planes[application][family].Store(nil)
		}
	}
	u.trees = nil
	u.forgetRouting()

	for i, l := range u.links {
		if l != nil {
			u.delta.Links = append(u.delta.Links, int32(i))
		}
	}
}

// compare brings the planes up to date with a link, and notes what its change means. Either side may be nil.
func (u *updater) compare(i int32, old, l *link, forced bool) {
	if old == nil && l == nil {
		u.delta.Knowledge = true // It is one half of a link.
		return
	}

	inPlace := old != nil && l != nil && old.Link == l.Link && old.reverse == l.reverse && old.port == l.port
	if inPlace && !forced && old.farMTU == l.farMTU && sameButForLoad(old.reports, l.reports) {
		l.leg.Store(old.leg.Load())
		u.delta.Loaded = append(u.delta.Loaded, i)
	} else {
		u.delta.Links = append(u.delta.Links, i)
		u.delta.Knowledge = true
	}

	if !inPlace || !slices.Equal(old.facets, l.facets) {
		u.rerouteFor(old, l)
		u.trees = nil
	}
	if l != nil && (!inPlace || !slices.EqualFunc(old.sids, l.sids, sameSID)) {
		u.delta.Improved = true
		u.trees = nil
	}

	for p := range u.builtPlanes {
		change := p.update(i)
		if change.costs {
			u.trees = nil
		}
		u.delta.Improved = u.delta.Improved || change.improved
		if change.relieved {
			u.delta.Relieved = append(u.delta.Relieved, i)
		}
		if change.risks && inPlace { // That may come of the reverse's change alone.
			u.delta.Links = append(u.delta.Links, i)
		}
	}
}

func sameButForLoad(old, reports []*ted.Report) bool {
	isNoLoad := func(typ linkstate.Type, _ string) bool {
		return typ < linkstate.ResidualBandwidth || typ > linkstate.UtilizedBandwidth
	}
	return slices.EqualFunc(old, reports, func(a, b *ted.Report) bool {
		return a == b || a.Key == b.Key && a.Stale == b.Stale && a.Attrs.Filter(isNoLoad) == b.Attrs.Filter(isNoLoad)
	})
}

// rerouteFor drops what is known of the IGP's routes where a link was, or may now be, on a shortest path.
func (u *updater) rerouteFor(old, l *link) {
	// A link's place in a domain also decides whether its reverse is two-way there.
	var reverse *link
	if l != nil {
		reverse = u.links[l.reverse]
	}
	for key, r := range u.routings {
		if r.mayUse(old) || r.mayUse(l) || r.mayUse(reverse) {
			delete(u.routings, key)
		}
	}

	// The ways over a link that has gone are found by that link. Their end may also let a node SID serve
	// that did not before.
	if l != nil && (len(l.facets) > 0 || old != nil && len(old.facets) > 0) {
		u.delta.Rerouted = true
		u.delta.Improved = true
	}
	if old != nil && len(old.facets) > 0 {
		u.delta.Narrowed = true
	}
}

func (u *updater) updatePrefixes(c *ted.Changes) {
	for _, prefix := range c.Prefixes {
		u.delta.Prefixes = append(u.delta.Prefixes, prefix)
		if u.sids.update(u.Network, prefix) || u.isLocator(prefix) {
			u.forgetRouting()
			u.delta.Knowledge = true
		}
	}
	for _, addr := range c.Addresses {
		u.delta.Prefixes = append(u.delta.Prefixes, netip.PrefixFrom(addr, addr.BitLen()))
	}
}

// isLocator says whether a prefix may be how some SRv6 SID is reached. That is a locator, or anything else that
// is or was used so.
func (u *updater) isLocator(prefix netip.Prefix) bool {
	if !prefix.Addr().Is6() {
		return false
	}

	for _, p := range u.join.Advertisers(prefix) {
		if _, found := p.Attrs.Get(lsattr.Locator); found {
			return true
		}
	}
	for key := range u.routings {
		if key.prefix.Overlaps(prefix) && prefix.Bits() >= key.prefix.Bits() {
			return true
		}
	}
	return false
}
