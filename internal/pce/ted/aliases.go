package ted

import (
	"cmp"
	"fmt"
	"maps"
	"net/netip"
	"slices"
	"strings"

	"github.com/pcc-agent/pcc-agent/internal/lsattr"
	"github.com/pcc-agent/pcc-agent/internal/pce/multimap"
	"github.com/pcc-agent/pcc-agent/linkstate"
)

// maxRouterIDs bounds what is learned of one alias.
const maxRouterIDs = 8

// aliasKey is how one protocol instance names a node. Levels and areas are left out, so a border router has
// one alias.
type aliasKey struct {
	protocol linkstate.Protocol
	universe uint64
	asn      uint32
	id       string
}

func aliasKeyOf(protocol linkstate.Protocol, universe uint64, descriptors linkstate.TLVs) aliasKey {
	key := aliasKey{protocol: protocol, universe: universe}
	if protocol == linkstate.ISISLevel2 {
		key.protocol = linkstate.ISISLevel1
	}
	key.asn, _ = descriptors.Uint(linkstate.ASN)

	var found bool
	key.id, found = descriptors.Get(linkstate.RouterID)
	if !found {
		key.id = string(descriptors)
	}
	return key
}

// order ranks the aliases where nothing else does.
func (k aliasKey) order() string {
	return fmt.Sprintf("%02x%016x%08x%x", uint8(k.protocol), k.universe, k.asn, k.id)
}

// alias is all that mentions a node under one key. It exists while anything does.
type alias struct {
	aliasKey
	// descriptors are those of the first mention. What the join reads of them is the same in all.
	descriptors linkstate.TLVs

	// arriving holds the links that name the alias as their far end.
	nodes, links, arriving, prefixes set[*entry]
	// described says that one of nodes has changed in this update.
	described bool

	routerIDs []netip.Addr
	node      *Node
}

func (j *Join) alias(id linkstate.Identity, descriptors linkstate.TLVs) *alias {
	key := aliasKeyOf(id.Protocol, id.Universe, descriptors)
	a := j.aliases[key]
	if a == nil {
		a = &alias{aliasKey: key, descriptors: descriptors}
		j.aliases[key] = a
	}
	return a
}

// aliasOf returns the alias of a node, or of the near end of a link or a prefix, that is in the join.
func (j *Join) aliasOf(e *entry) *alias {
	id := e.key.Identity()
	return j.aliases[aliasKeyOf(id.Protocol, id.Universe, id.Local)]
}

func (a *alias) isEmpty() bool { return len(a.nodes)+len(a.links)+len(a.arriving)+len(a.prefixes) == 0 }

// isRivalOf says whether two aliases must be two routers: one protocol instance gives them different IDs.
func (a *alias) isRivalOf(other *alias) bool {
	return a.protocol == other.protocol && a.universe == other.universe && a.id != other.id && sameAS(a.asn, other.asn)
}

// sameAS takes an unknown AS for any.
func sameAS(a, b uint32) bool { return a == b || a == 0 || b == 0 }

func sorted(entries set[*entry]) []*entry { return slices.SortedFunc(maps.Keys(entries), byKey) }

// learnRouterIDs returns the TE router IDs that any report gives the alias, IPv4 first.
func (a *alias) learnRouterIDs() []netip.Addr {
	if a.descriptors.IsPseudonode() || a.isEmpty() {
		return nil
	}

	var ids []netip.Addr
	learn := func(tlvs linkstate.TLVs, v4, v6 linkstate.Type) {
		for typ, value := range tlvs.All() {
			if typ != v4 && typ != v6 {
				continue
			}
			addr, ok := netip.AddrFromSlice([]byte(value))
			if ok && !addr.IsUnspecified() && !slices.Contains(ids, addr) && len(ids) < maxRouterIDs {
				ids = append(ids, addr)
			}
		}
	}
	learnFrom := func(entries set[*entry], v4, v6 linkstate.Type) {
		for _, e := range sorted(entries) {
			for _, r := range e.current() {
				learn(r.Attrs, v4, v6)
			}
		}
	}

	if a.protocol == linkstate.Direct {
		learn(a.descriptors, linkstate.RouterID, linkstate.RouterID)
	}
	learnFrom(a.nodes, linkstate.LocalRouterV4, linkstate.LocalRouterV6)
	learnFrom(a.links, linkstate.LocalRouterV4, linkstate.LocalRouterV6)
	if a.protocol != linkstate.Direct {
		learnFrom(a.arriving, linkstate.RemoteRouterV4, linkstate.RemoteRouterV6)
	}

	// Without a TE router ID, that of OSPF or BGP serves.
	if !slices.ContainsFunc(ids, netip.Addr.Is4) {
		learn(a.descriptors, linkstate.RouterID, lsattr.BGPRouterID)
	}
	slices.SortStableFunc(ids, func(a, b netip.Addr) int { return a.BitLen() - b.BitLen() })
	return ids
}

// joinAliases makes nodes of the aliases whose router IDs have changed, and of all that share one with them.
func (j *Join) joinAliases() {
	var affected []*alias
	for a := range j.work.aliases {
		if a.described && a.node != nil {
			j.work.nodes.add(a.node)
		}
		a.described = false

		ids := a.learnRouterIDs()
		if a.node != nil && !a.isEmpty() && slices.Equal(ids, a.routerIDs) {
			continue
		}

		for _, id := range a.routerIDs {
			multimap.Remove(j.withRouterID, id, a)
			affected = append(affected, j.withRouterID[id]...)
			j.noteAddress(id)
		}
		a.routerIDs = ids
		for _, id := range ids {
			multimap.Add(j.withRouterID, id, a)
		}
		affected = append(affected, a)
	}

	// The order makes the numbers of the nodes the same for the same reports in one batch.
	slices.SortFunc(affected, byRank)
	var done set[*alias]
	for _, a := range affected {
		if _, found := done[a]; !found {
			j.regroup(j.related(a, &done))
		}
	}
}

// related returns the aliases whose node may depend on this one, and marks them done.
func (j *Join) related(start *alias, done *set[*alias]) []*alias {
	group := []*alias{start}
	done.add(start)
	visit := func(others []*alias) {
		for _, other := range others {
			if _, found := (*done)[other]; !found {
				done.add(other)
				group = append(group, other)
			}
		}
	}

	var seenIDs set[netip.Addr]
	for i := 0; i < len(group); i++ { //nolint:intrange // The group grows as it is walked.
		if node := group[i].node; node != nil {
			visit(node.aliases)
		}
		for _, id := range group[i].routerIDs {
			if _, seen := seenIDs[id]; !seen {
				seenIDs.add(id)
				visit(j.withRouterID[id])
			}
		}
	}
	return group
}

// byRank puts the aliases that say the most first, so that the rest have something to join.
func byRank(a, b *alias) int {
	lacks := func(a *alias) int {
		lacking := 0
		if len(a.routerIDs) == 0 || !a.routerIDs[0].Is4() {
			lacking += 2
		}
		if a.asn == 0 {
			lacking++
		}
		return lacking
	}
	return cmp.Or(lacks(a)-lacks(b),
		cmp.Compare(a.protocol, b.protocol), cmp.Compare(a.universe, b.universe),
		cmp.Compare(a.asn, b.asn), strings.Compare(a.id, b.id))
}

// cluster is the aliases that are one node.
type cluster struct {
	aliases []*alias
	asn     uint32
	// own are the router IDs that can name it, and shared those that a rival has too.
	own, shared []netip.Addr
}

// regroup sorts related aliases into nodes. They join on the first router ID that is their own: a further one
// may be an anycast address of routers that we hear of in different protocols.
func (j *Join) regroup(group []*alias) {
	slices.SortFunc(group, byRank)

	var routers []*cluster
	for _, a := range group {
		if a.isEmpty() {
			continue
		}

		own, shared := j.splitRouterIDs(a)
		at := slices.IndexFunc(routers, func(r *cluster) bool {
			return len(own) > 0 && slices.Contains(r.own, own[0]) && sameAS(r.asn, a.asn) &&
				!slices.ContainsFunc(r.aliases, a.isRivalOf)
		})
		if at < 0 {
			at = len(routers)
			routers = append(routers, &cluster{})
		}

		r := routers[at]
		r.aliases = append(r.aliases, a)
		r.asn = cmp.Or(r.asn, a.asn)
		r.own = union(r.own, own)
		r.shared = union(r.shared, shared)
	}

	j.assignNodes(group, routers)
}

func (j *Join) splitRouterIDs(a *alias) (own, shared []netip.Addr) {
	for _, id := range a.routerIDs {
		if slices.ContainsFunc(j.withRouterID[id], a.isRivalOf) {
			shared = append(shared, id)
		} else {
			own = append(own, id)
		}
	}
	return own, shared
}

func union(have, more []netip.Addr) []netip.Addr {
	for _, addr := range more {
		if !slices.Contains(have, addr) {
			have = append(have, addr)
		}
	}
	return have
}

// assignNodes gives each router a node. It prefers one that an alias of the router already has, so that its links
// stay as they are.
func (j *Join) assignNodes(group []*alias, routers []*cluster) {
	for _, a := range group {
		if a.node != nil {
			a.node.aliases = nil
			j.work.orphans.add(a.node)
			j.work.outgoing.add(a.node)
		}
		if a.isEmpty() {
			delete(j.aliases, a.aliasKey)
			delete(j.staleLinks, a)
			a.node = nil
		}
	}

	for _, r := range routers {
		var node *Node
		for _, a := range r.aliases {
			if node == nil && a.node != nil && a.node.aliases == nil {
				node = a.node
			}
		}
		if node == nil {
			node = j.newNode()
		}

		node.aliases = r.aliases
		node.ASN = r.asn
		node.RouterIDs = union(slices.Clone(r.own), r.shared)
		for _, a := range r.aliases {
			j.move(a, node)
		}
		for _, id := range node.RouterIDs {
			j.noteAddress(id)
		}
		j.work.nodes.add(node)
		j.work.outgoing.add(node)
		j.work.changedNodes.add(node)
	}
}

// move gives an alias a node, and notes all that then starts or ends elsewhere.
func (j *Join) move(a *alias, node *Node) {
	if a.node == node {
		return
	}
	a.node = node

	for e := range a.links {
		j.noteInterfaces(e)
	}
	for e := range a.arriving {
		j.work.linksOf.add(j.aliasOf(e))
	}
	for e := range a.prefixes {
		j.work.prefixes.add(prefixKeyOf(e.key))
	}
}

// noteAddress follows a change in who has an address.
func (j *Join) noteAddress(addr netip.Addr) { j.work.addresses.add(addr) }
