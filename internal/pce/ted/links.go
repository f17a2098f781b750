package ted

import (
	"cmp"
	"maps"
	"net/netip"
	"slices"

	"github.com/pcc-agent/pcc-agent/linkstate"
)

// maxGuesses bounds the candidates weighed for a link that names no far interface.
const maxGuesses = 1024

// way is an interface on the way to a neighbour, by address or by ID. With neither it is any.
type way struct {
	to   *Node
	addr netip.Addr
	id   uint32
}

func ways(to *Node, addrs [2]netip.Addr, id uint32) []way {
	list := make([]way, 0, 4)
	for _, addr := range addrs {
		if addr.IsValid() && !addr.IsLinkLocalUnicast() {
			list = append(list, way{to: to, addr: addr})
		}
	}
	if id != 0 {
		list = append(list, way{to: to, id: id})
	}
	return list
}

// joinLinks makes anew the links of each node that may have others.
func (j *Join) joinLinks() {
	for addr := range j.work.addresses {
		for e := range j.mentions[addr] {
			j.work.linksOf.add(j.aliasOf(e))
		}
		if host := (prefixKey{prefix: netip.PrefixFrom(addr, addr.BitLen())}); j.prefixes[host] != nil {
			j.work.prefixes.add(host)
		}
	}
	for a := range j.work.linksOf {
		if a.node != nil {
			j.work.outgoing.add(a.node)
		}
	}

	byIndex := func(a, b *Node) int { return a.Index - b.Index }
	for _, n := range slices.SortedFunc(maps.Keys(j.work.outgoing), byIndex) {
		drafts := j.draftLinks(n)
		measureLANs(drafts)
		j.replaceLinks(n, drafts)
		j.assignPorts(n)
	}
}

// draftLinks makes one link of the reports that leave a node by the same interface for the same neighbour,
// whoever sent them and from whichever IGP.
func (j *Join) draftLinks(from *Node) []*Link {
	var drafts []*Link
	known := map[way][]*Link{}
	for _, r := range j.linkReports(from) {
		ends := r.Ends()
		to := j.farNode(r, ends)
		own := ways(to, ends.Local, ends.LocalID)
		if len(own) == 0 {
			own = append(own, way{to: to})
		}

		l := findTwin(known, own, r, ends)
		if l == nil {
			l = &Link{From: from, To: to}
			drafts = append(drafts, l)
		}
		l.fillEnds(ends)
		l.Reports = append(l.Reports, r)

		for _, w := range own {
			if len(known[w]) < maxGuesses {
				known[w] = append(known[w], l)
			}
		}
	}

	for _, l := range drafts {
		l.Merged = merge(l.Reports)
	}
	return drafts
}

func findTwin(known map[way][]*Link, own []way, r *Report, ends linkstate.Ends) *Link {
	for _, w := range own {
		for _, l := range known[w] {
			// Link IDs are compared only within one protocol: each may number its own way.
			otherID := l.Reports[0].Key.Protocol() == r.Key.Protocol() && differIDs(l.LocalID, ends.LocalID)
			if !otherID && !differ(l.Local, ends.Local) && !differ(l.Remote, ends.Remote) {
				return l
			}
		}
	}
	return nil
}

// differ says whether two sets of addresses contradict each other: they share a family, and agree in none.
func differ(a, b [2]netip.Addr) bool {
	contradict := false
	for family := range a {
		if !a[family].IsValid() || !b[family].IsValid() {
			continue
		}
		if a[family] == b[family] {
			return false
		}
		contradict = true
	}
	return contradict
}

func differIDs(a, b uint32) bool { return a != 0 && b != 0 && a != b }

func (l *Link) fillEnds(e linkstate.Ends) {
	for family := range l.Local {
		l.Local[family] = cmp.Or(l.Local[family], e.Local[family])
		l.Remote[family] = cmp.Or(l.Remote[family], e.Remote[family])
	}
	l.LocalID = cmp.Or(l.LocalID, e.LocalID)
	l.RemoteID = cmp.Or(l.RemoteID, e.RemoteID)
}

// measureLANs gives an IGP's link to a pseudonode what the agent measured on the same interface, or paths
// could dodge a busy link by way of the pseudonode.
func measureLANs(links []*Link) {
	lans := map[way]*Link{}
	for _, l := range links {
		if l.To.Pseudo {
			for _, w := range ways(nil, l.Local, 0) {
				lans[w] = l
			}
		}
	}
	if len(lans) == 0 {
		return
	}

	isMeasurement := func(typ linkstate.Type, _ string) bool {
		return typ == linkstate.MaxBandwidth || typ >= linkstate.ResidualBandwidth && typ <= linkstate.UtilizedBandwidth
	}
	for _, l := range links {
		at := slices.IndexFunc(l.Reports, (*Report).IsDirect)
		for _, w := range ways(nil, l.Local, 0) {
			if lan := lans[w]; lan != nil && at >= 0 {
				lan.Measured = l.Reports[at].Attrs.Filter(isMeasurement)
			}
		}
	}
	for _, lan := range lans {
		lan.Attrs = lan.Attrs.Apply(lan.Measured)
	}
}

// replaceLinks makes the drafts a node's links. One that continues an old link takes its place.
func (j *Join) replaceLinks(from *Node, drafts []*Link) {
	old := map[linkstate.Key]*Link{}
	for _, l := range from.Out {
		for _, r := range l.Reports {
			old[r.Key] = l
		}
	}

	var kept set[*Link]
	for i, draft := range drafts {
		var l *Link
		for _, r := range draft.Reports {
			_, taken := kept[old[r.Key]]
			if before := old[r.Key]; l == nil && before != nil && before.To == draft.To && !taken {
				l = before
			}
		}

		if l == nil {
			j.addLink(draft)
			continue
		}
		kept.add(l)
		j.updateLink(l, draft)
		drafts[i] = l
	}

	for _, l := range from.Out {
		if _, stays := kept[l]; !stays {
			j.removeLink(l)
		}
	}
	from.Out = drafts
}

func (j *Join) addLink(l *Link) {
	l.Index = place(&j.Links, &j.freeLinks, l)
	if l.To.arriving == nil {
		l.To.arriving = map[*Node]int{}
	}
	l.To.arriving[l.From]++

	j.work.changedLinks.add(l)
	j.notePair(l)
}

func (j *Join) updateLink(l, draft *Link) {
	if l.Ends == draft.Ends && l.Measured == draft.Measured && slices.Equal(l.Reports, draft.Reports) {
		return
	}

	// The order of a node's links decides between equally good mates, and follows their first keys.
	if l.Ends != draft.Ends || l.Reports[0].Key != draft.Reports[0].Key {
		j.notePair(l)
	}
	l.Ends = draft.Ends
	l.Measured = draft.Measured
	l.Merged = draft.Merged
	j.work.changedLinks.add(l)
}

func (j *Join) removeLink(l *Link) {
	j.Links[l.Index] = nil
	l.To.arriving[l.From]--
	if l.To.arriving[l.From] == 0 {
		delete(l.To.arriving, l.From)
	}

	j.work.orphans.add(l.To)
	j.notePair(l)
	j.changes.RemovedLinks = append(j.changes.RemovedLinks, l)
}

// assignPorts finds the links that leave by one interface: those with one address of its own, and those that an
// agent gives one link ID. An address that several interfaces have is told apart by their IDs.
func (j *Join) assignPorts(n *Node) {
	first := map[way][]*Link{}
	for _, l := range n.Out {
		var names []way
		for _, addr := range l.Local {
			if namesInterface(n, addr) {
				names = append(names, way{addr: addr})
			}
		}
		if id := agentsID(l); id != 0 {
			names = append(names, way{id: id})
		}

		port := l
		for _, name := range names {
			at := slices.IndexFunc(first[name], func(other *Link) bool { return !haveOtherIDs(l, other) })
			if at < 0 {
				first[name] = append(first[name], l)
			} else if port == l {
				port = first[name][at].Port
			}
		}

		if l.Port != port {
			l.Port = port
			j.work.changedLinks.add(l)
		}
	}
}

func agentsID(l *Link) uint32 {
	if at := slices.IndexFunc(l.Reports, (*Report).IsDirect); at >= 0 {
		return l.Reports[at].Ends().LocalID
	}
	return 0
}

func haveOtherIDs(a, b *Link) bool {
	sameProtocol := a.Reports[0].Key.Protocol() == b.Reports[0].Key.Protocol()
	return sameProtocol && differIDs(a.LocalID, b.LocalID) || differIDs(agentsID(a), agentsID(b))
}
