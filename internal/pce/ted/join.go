package ted

import (
	"maps"
	"net/netip"
	"slices"

	"github.com/pcc-agent/pcc-agent/linkstate"
)

// Join is the network as all PCCs' reports together describe it. It depends only on the reports, not on the
// order in which they came, except for the numbers of its nodes and links.
type Join struct {
	// Nodes and Links are by Index. A node or link keeps its Index and its address in memory for as long as it
	// exists, so there are gaps, which are nil.
	Nodes []*Node
	Links []*Link

	freeNodes, freeLinks []int

	aliases  map[aliasKey]*alias
	standIns map[standInKey]*Node
	// withRouterID lists the aliases that have each router ID, and withBaseID and withName the nodes.
	withRouterID map[netip.Addr][]*alias
	withBaseID   map[string][]*Node
	withName     map[string][]*Node
	// homes lists the nodes that each PCC reports as Direct.
	homes map[string]set[*Node]

	// interfaces lists the links that leave by each address, and mentions the agents' links whose far end
	// depends on who has it.
	interfaces map[netip.Addr][]*entry
	mentions   map[netip.Addr]set[*entry]

	prefixes map[prefixKey]*prefixGroup
	// staleLinks holds the aliases that have stale links, which newer knowledge may overrule.
	staleLinks set[*alias]
	// otherTopologyLinks holds the links outside the standard topology. Most networks have none.
	otherTopologyLinks set[*entry]

	work    work
	changes *Changes
}

type set[T comparable] map[T]struct{}

func (s *set[T]) add(item T) {
	if *s == nil {
		*s = set[T]{}
	}
	(*s)[item] = struct{}{}
}

func (s *set[T]) toggle(item T, present bool) {
	if present {
		s.add(item)
	} else {
		delete(*s, item)
	}
}

// work is what one update has yet to look at. Each step adds to those after it.
type work struct {
	aliases set[*alias]
	// nodes have other reports or aliases, and outgoing may have other links.
	nodes    set[*Node]
	outgoing set[*Node]
	// linksOf is outgoing for aliases whose node is not yet known, and addresses have another owner.
	linksOf   set[*alias]
	addresses set[netip.Addr]
	pairs     set[[2]*Node]
	prefixes  set[prefixKey]
	// orphans may have lost all that made them exist.
	orphans set[*Node]

	changedNodes set[*Node]
	changedLinks set[*Link]
}

// Changes is what one update did to the join.
type Changes struct {
	Join *Join
	// Nodes and Links are new or different.
	Nodes []*Node
	Links []*Link
	// RemovedNodes and RemovedLinks keep their Index, which is not used again in this update.
	RemovedNodes []*Node
	RemovedLinks []*Link
	// Prefixes have other advertisers or attributes, and Addresses may belong to another node.
	Prefixes  []netip.Prefix
	Addresses []netip.Addr
	// Standing says that Vouches or Loading may answer otherwise, whatever else has changed.
	Standing bool
}

func newJoin() *Join {
	return &Join{
		aliases:      map[aliasKey]*alias{},
		standIns:     map[standInKey]*Node{},
		withRouterID: map[netip.Addr][]*alias{},
		withBaseID:   map[string][]*Node{},
		withName:     map[string][]*Node{},
		homes:        map[string]set[*Node]{},
		interfaces:   map[netip.Addr][]*entry{},
		mentions:     map[netip.Addr]set[*entry]{},
		prefixes:     map[prefixKey]*prefixGroup{},
	}
}

// everything returns the whole join as one change.
func (j *Join) everything() *Changes {
	all := &Changes{Join: j, Standing: true}
	all.Nodes = slices.DeleteFunc(slices.Clone(j.Nodes), func(n *Node) bool { return n == nil })
	all.Links = slices.DeleteFunc(slices.Clone(j.Links), func(l *Link) bool { return l == nil })
	for key := range j.prefixes {
		all.Prefixes = append(all.Prefixes, key.prefix)
	}
	return all
}

// apply brings the join up to date. Its work is in proportion to the changed objects and the links of the
// nodes that they touch.
func (j *Join) apply(b batch) *Changes {
	j.changes = &Changes{Join: j}
	for joined, now := range b.standings {
		*joined = now
	}
	if len(b.standings) > 0 {
		j.changes.Standing = true
		j.work.linksOf = maps.Clone(j.staleLinks)
	}

	for _, u := range b.updates {
		j.file(u)
	}
	j.joinAliases()
	j.refreshNodes()
	j.joinLinks()
	j.pairLinks()
	j.joinPrefixes()
	j.dropOrphans()

	return j.finish()
}

// file puts an entry's reports in place, and notes what depends on them.
func (j *Join) file(u update) {
	e := u.entry
	wasPresent := len(e.reports) > 0
	present := len(u.reports) > 0
	e.reports = u.reports

	id := e.key.Identity()
	local := j.alias(id, id.Local)
	switch id.Kind {
	case linkstate.Node:
		local.nodes.toggle(e, present)
		local.described = true
		j.work.aliases.add(local)
		j.work.linksOf.add(local)
		j.changes.Standing = true
	case linkstate.Link:
		local.links.toggle(e, present)
		j.work.aliases.add(local)
		j.work.linksOf.add(local)
		if isInOtherTopology(e.key) {
			j.otherTopologyLinks.toggle(e, present)
		}
		j.fileLink(e, present, present != wasPresent)
	default:
		local.prefixes.toggle(e, present)
		if local.node == nil || local.isEmpty() {
			j.work.aliases.add(local)
		}
		j.filePrefix(e, present, present != wasPresent)
	}
}

func (j *Join) finish() *Changes {
	c := j.changes
	for n := range j.work.changedNodes {
		if j.Nodes[n.Index] == n {
			c.Nodes = append(c.Nodes, n)
		}
	}
	for l := range j.work.changedLinks {
		if j.Links[l.Index] == l {
			c.Links = append(c.Links, l)
		}
	}
	c.Addresses = slices.Collect(maps.Keys(j.work.addresses))

	for _, n := range c.RemovedNodes {
		j.freeNodes = append(j.freeNodes, n.Index)
	}
	for _, l := range c.RemovedLinks {
		j.freeLinks = append(j.freeLinks, l.Index)
	}

	j.work = work{}
	j.changes = nil
	return c
}

// place gives an item a free place in a list, and returns its index.
func place[T any](list *[]*T, free *[]int, item *T) int {
	if len(*free) == 0 {
		*list = append(*list, item)
		return len(*list) - 1
	}

	index := (*free)[len(*free)-1]
	*free = (*free)[:len(*free)-1]
	(*list)[index] = item
	return index
}
