package ted

import (
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"testing"

	"github.com/pcc-agent/pcc-agent/linkstate"
)

func addr(text string) netip.Addr {
	a, _ := netip.ParseAddr(text)
	return a
}

// node makes descriptors of an address, or of any other text as its bytes.
func node(id string) linkstate.TLVs {
	if a := addr(id); a.IsValid() {
		id = string(a.AsSlice())
	}
	return linkstate.TLVs("").With(linkstate.RouterID, id)
}

func inAS(asn uint32, id string) linkstate.TLVs { return attr(linkstate.ASN, asn) + node(id) }

func attr(typ linkstate.Type, values ...uint32) linkstate.TLVs {
	return linkstate.TLVs("").WithUints(typ, values...)
}

func teID(id string) linkstate.TLVs { return linkstate.TLVs("").WithAddr(1028, 1029, addr(id)) }

func between(local, remote string) linkstate.TLVs {
	return linkstate.TLVs("").WithAddr(259, 261, addr(local)).WithAddr(260, 262, addr(remote))
}

func router(protocol linkstate.Protocol, id, attrs linkstate.TLVs) Report {
	key := linkstate.Identity{Kind: 1, Protocol: protocol, Local: id}.Key()
	return Report{Object: linkstate.Object{Key: key, Attrs: attrs}}
}

func link(from, to, descriptors linkstate.TLVs) Report {
	id := linkstate.Identity{Kind: 2, Protocol: linkstate.Direct, Local: from, Remote: to, Descriptors: descriptors}
	return Report{Object: linkstate.Object{Key: id.Key()}}
}

// outline gives each link as "from>to[local|reverse's local]".
func outline(t *Topology) string {
	end := func(l *Link) string {
		switch {
		case l == nil:
			return "none"
		case l.Local[0].IsValid():
			return l.Local[0].String()
		}
		return fmt.Sprintf("#%d", l.LocalID)
	}
	var lines []string
	for _, l := range t.Links {
		lines = append(lines, fmt.Sprintf("%s>%s[%s|%s]", l.From.ID, l.To.ID, end(l), end(l.Reverse)))
	}
	slices.Sort(lines)
	return strings.Join(lines, " ")
}

func TestHalvesAreJoined(t *testing.T) {
	a := node("1.0.0.1")
	b := node("1.0.0.2")
	for name, c := range map[string]struct {
		reports []Report
		want    string
	}{
		"stand-ins": {[]Report{
			link(a, node("10.0.0.1"), between("10.0.0.0", "10.0.0.1")),
			link(b, node("10.0.0.0"), between("10.0.0.1", "10.0.0.0")),
		}, "1.0.0.1>1.0.0.2[10.0.0.0|10.0.0.1] 1.0.0.2>1.0.0.1[10.0.0.1|10.0.0.0]"},
		"one half": {[]Report{
			link(a, node("10.0.0.1"), between("10.0.0.0", "10.0.0.1")),
		}, "1.0.0.1>10.0.0.1[10.0.0.0|none]"},
		"parallel links with opposite halves missing": {[]Report{
			link(a, b, between("10.0.0.0", "10.0.0.1")), link(b, a, between("10.0.0.3", "10.0.0.2")),
		}, "1.0.0.1>1.0.0.2[10.0.0.0|none] 1.0.0.2>1.0.0.1[10.0.0.3|none]"},
		"parallel /24s, one half missing": {[]Report{
			link(a, b, between("10.0.1.1", "")),
			link(a, b, between("10.0.2.1", "")),
			link(b, a, between("10.0.2.2", "")),
		}, "1.0.0.1>1.0.0.2[10.0.1.1|none] 1.0.0.1>1.0.0.2[10.0.2.1|10.0.2.2] 1.0.0.2>1.0.0.1[10.0.2.2|10.0.2.1]"},
		"parallel unnumbered": {[]Report{
			link(a, b, attr(258, 1, 8)),
			link(a, b, attr(258, 2, 7)),
			link(b, a, attr(258, 7, 2)),
			link(b, a, attr(258, 8, 1)),
		}, "1.0.0.1>1.0.0.2[#1|#8] 1.0.0.1>1.0.0.2[#2|#7] 1.0.0.2>1.0.0.1[#7|#2] 1.0.0.2>1.0.0.1[#8|#1]"},
		"each assumes its own AS": {[]Report{
			link(inAS(1, "1.0.0.1"), inAS(1, "1.0.0.2"), attr(258, 1, 0)),
			link(inAS(2, "1.0.0.2"), inAS(2, "1.0.0.1"), attr(258, 2, 0)),
		}, "1.0.0.1>1.0.0.2[#1|#2] 1.0.0.2>1.0.0.1[#2|#1]"},
	} {
		if got := outline(join(c.reports)); got != c.want {
			t.Errorf("%s\n got %s\nwant %s", name, got, c.want)
		}
	}
}

func TestLeftoverNLRIsKeepNoLinkAlive(t *testing.T) {
	isis := func(to string, descriptors linkstate.TLVs) Report {
		id := link(node("1.0.0.1"), node(to), descriptors).Key.Identity()
		id.Protocol = linkstate.ISISLevel2
		return Report{Object: linkstate.Object{Key: id.Key()}}
	}
	v4 := between("10.0.0.0", "10.0.0.1")
	v6 := between("2001:db8::", "2001:db8::1")
	ipv6Topology := linkstate.TLVs("").With(linkstate.MultiTopology, "\x00\x02")
	dualStackOnly := isis("1.0.0.3", between("10.0.1.0", "10.0.1.1")+between("2001:db8:1::", "2001:db8:1::1"))

	for name, c := range map[string]struct {
		live []Report
		want int
	}{
		"the router keeps old NLRIs": {[]Report{
			isis("1.0.0.2", v4), isis("1.0.0.2", v4+v6), isis("1.0.0.2", v6+ipv6Topology),
		}, 1},
		"it has no IPv6 topology": {[]Report{isis("1.0.0.2", v4), isis("1.0.0.2", v4+v6)}, 2},
		"it replaces its NLRIs":   {[]Report{isis("1.0.0.2", v4+v6), isis("1.0.0.2", v6+ipv6Topology)}, 2},
	} {
		if got := join(append(c.live, dualStackOnly)); len(got.Links) != c.want {
			t.Errorf("%s: got %s, want %d links", name, outline(got), c.want)
		}
	}
}

func TestNodesAreJoinedByRouterIDWithinAnAS(t *testing.T) {
	anycast := teID("2001:db8::53")
	topology := join([]Report{
		router(1, inAS(1, "system"), teID("1.0.0.1")),
		router(2, inAS(1, "system"), ""),
		router(3, inAS(1, "1.0.0.1"), ""),
		router(4, node("1.0.0.1"), anycast),
		router(4, node("1.0.0.2"), anycast),
		router(2, inAS(2, "system"), teID("1.0.0.1")),
	})
	var got []string
	for _, n := range topology.Nodes {
		got = append(got, fmt.Sprint(n.ID, " ", n.ASN, " ", len(n.Reports)))
	}
	if want := []string{"1.0.0.1 1 4", "1.0.0.1#2 2 1", "1.0.0.2 0 1"}; !slices.Equal(got, want) {
		t.Errorf("got %q", got)
	}
}

// join makes a topology of reports that come in one batch.
func join(reports []Report) *Topology {
	db := New()
	for i := range reports {
		db.store.replace(nil, &reports[i])
	}
	db.announceChange()
	return db.Topology()
}
