package ted

import (
	"net/netip"
	"slices"

	"github.com/pcc-agent/pcc-agent/internal/lsattr"
	"github.com/pcc-agent/pcc-agent/linkstate"
)

// prefixKey has the zero Prefix for all that cannot be read.
type prefixKey struct {
	prefix netip.Prefix
	isSID  bool
}

func prefixKeyOf(key linkstate.Key) prefixKey {
	id := key.Identity()
	if id.Kind != linkstate.SRv6SID {
		return prefixKey{prefix: id.Prefix()}
	}

	sid := id.Descriptors.Addr(lsattr.SIDInformation)
	return prefixKey{prefix: netip.PrefixFrom(sid, sid.BitLen()), isSID: true}
}

// prefixGroup is all advertisements of one prefix.
type prefixGroup struct {
	// entries may hold some that have gone in this update.
	entries []*entry
	joined  []*Prefix
}

func (j *Join) filePrefix(e *entry, present, cameOrWent bool) {
	key := prefixKeyOf(e.key)
	j.work.prefixes.add(key)
	if !present || !cameOrWent {
		return
	}

	group := j.prefixes[key]
	if group == nil {
		group = new(prefixGroup)
		j.prefixes[key] = group
	}
	group.entries = append(group.entries, e)
}

// joinPrefixes makes one prefix of the reports that a node has of it, from whichever IGP.
func (j *Join) joinPrefixes() {
	for key := range j.work.prefixes {
		j.changes.Prefixes = append(j.changes.Prefixes, key.prefix)

		group := j.prefixes[key]
		if group == nil {
			continue
		}
		group.entries = slices.DeleteFunc(group.entries, func(e *entry) bool { return len(e.reports) == 0 })
		if len(group.entries) == 0 {
			delete(j.prefixes, key)
			continue
		}

		slices.SortFunc(group.entries, byKey)
		group.joined = j.byAdvertiser(key.prefix, group.entries)
	}
}

func (j *Join) byAdvertiser(prefix netip.Prefix, entries []*entry) []*Prefix {
	joined := make([]*Prefix, 0, 1)
	byNode := map[*Node]*Prefix{}
	for _, e := range entries {
		node := j.aliasOf(e).node
		if p := byNode[node]; p != nil && prefix.IsValid() {
			p.Merged = merge(slices.Concat(p.Reports, e.current()))
			continue
		}

		p := &Prefix{Node: node, Prefix: prefix, Merged: merge(e.current())}
		byNode[node] = p
		joined = append(joined, p)
	}
	return joined
}

// Advertisers returns each node's advertisement of a prefix, also those that only pass it on.
func (j *Join) Advertisers(prefix netip.Prefix) []*Prefix { return j.joined(prefixKey{prefix: prefix}) }

// SIDs returns each node's advertisement of an SRv6 SID.
func (j *Join) SIDs(sid netip.Addr) []*Prefix {
	return j.joined(prefixKey{prefix: netip.PrefixFrom(sid, sid.BitLen()), isSID: true})
}

func (j *Join) joined(key prefixKey) []*Prefix {
	if group := j.prefixes[key]; group != nil && key.prefix.IsValid() {
		return group.joined
	}
	return nil
}

// Covering returns the longest prefix, other than a default route, that has an address.
func (j *Join) Covering(addr netip.Addr) (netip.Prefix, bool) {
	for bits := addr.BitLen(); bits > 0; bits-- {
		prefix, _ := addr.Prefix(bits) // The length is within the address's.
		if j.prefixes[prefixKey{prefix: prefix}] != nil {
			return prefix, true
		}
	}
	return netip.Prefix{}, false
}

// Originates says whether a report of a prefix is its advertiser's own. Not every router flags what it passes
// on, so a prefix that names another source, or that is another router's ID, is not.
func (j *Join) Originates(p *Prefix, r *Report) bool {
	if lsattr.IsReadvertised(r.Object) {
		return false
	}

	isAnothers := func(addr netip.Addr) bool {
		return !slices.Contains(p.Node.RouterIDs, addr) && len(j.withRouterID[addr]) > 0
	}
	isAnothersLoopback := p.Prefix.IsSingleIP() && isAnothers(p.Prefix.Addr())
	return !isAnothers(lsattr.SourceRouter(r.Attrs)) && !isAnothersLoopback
}

// originators returns the nodes that a prefix belongs to. One that is only passed on belongs to its source
// router, if it names one that we know. One that is redistributed belongs to its advertiser only failing those.
func (j *Join) originators(prefix netip.Prefix) []*Node {
	var own, named, redistributing []*Node
	for _, p := range j.Advertisers(prefix) {
		originates := func(r *Report) bool { return j.Originates(p, r) }
		isOwn := func(r *Report) bool { return originates(r) && !lsattr.IsExternal(r.Object) }
		if slices.ContainsFunc(p.Reports, isOwn) {
			own = append(own, p.Node)
			continue
		}
		if slices.ContainsFunc(p.Reports, originates) {
			redistributing = append(redistributing, p.Node)
			continue
		}

		source := j.findRouter(lsattr.SourceRouter(p.Attrs), p.Node.ASN)
		if source != nil && !slices.Contains(named, source) {
			named = append(named, source)
		}
	}

	switch {
	case own != nil:
		return own
	case named != nil:
		return named
	default:
		return redistributing
	}
}

// OwnersIn returns the nodes that originate a host prefix within a prefix.
func (j *Join) OwnersIn(prefix netip.Prefix) map[*Node]bool {
	owners := map[*Node]bool{}
	add := func(host netip.Prefix) {
		for _, n := range j.originators(host) {
			owners[n] = true
		}
	}

	if prefix.IsSingleIP() {
		add(prefix)
		return owners
	}
	for key := range j.prefixes {
		if !key.isSID && key.prefix.IsSingleIP() && prefix.Contains(key.prefix.Addr()) {
			add(key.prefix)
		}
	}
	return owners
}
