package lsattr_test

import (
	"fmt"
	"net/netip"
	"slices"
	"testing"

	"github.com/pcc-agent/pcc-agent/internal/lsattr"
	"github.com/pcc-agent/pcc-agent/internal/test/testenv"
	"github.com/pcc-agent/pcc-agent/linkstate"
)

func tlvs(hex string) linkstate.TLVs { return linkstate.TLVs(testenv.Hex(hex)) }

const (
	te5     = " 0444 0004 00000005 "
	te7     = " 0444 0004 00000007 "
	te9     = " 0444 0004 00000009 "
	group1  = " 0440 0004 00000001 "
	groups2 = " 0495 0008 00000002 ffffffff "
	// These start an ASLA TLV that holds one attribute of four bytes.
	forSR   = " 0462 0010 0400 0000 40000000 "
	forBoth = " 0462 0010 0400 0000 c0000000 "
	forFlex = " 0462 0010 0400 0000 10000000 "
	forUser = " 0462 0010 0004 0000 40000000 "
	forAny  = " 0462 000c 0000 0000 "
)

func TestEachApplicationReadsItsOwnAttributes(t *testing.T) {
	for name, c := range map[string]struct {
		link     string
		typ      linkstate.Type
		rsvp, sr uint32
	}{
		"top level alone":          {link: te5, typ: linkstate.TEMetric, rsvp: 5, sr: 5},
		"its own come first":       {link: te5 + forSR + te7, typ: linkstate.TEMetric, rsvp: 5, sr: 7},
		"two bits in one mask":     {link: forBoth + te7, typ: linkstate.TEMetric, rsvp: 7, sr: 7},
		"another application's":    {link: forFlex + te7 + forUser + te9, typ: linkstate.TEMetric},
		"an empty mask is for any": {link: forAny + te9 + forSR + te7, typ: linkstate.TEMetric, rsvp: 9, sr: 7},
		"unless it has its own":    {link: forAny + te9 + forSR + group1, typ: linkstate.TEMetric, rsvp: 9},
		"the first of two":         {link: forSR + te7 + forSR + te9, typ: linkstate.TEMetric, sr: 7},
		"the second adds to it":    {link: forSR + group1 + forSR + te9, typ: linkstate.TEMetric, sr: 9},
		"a mask past the end":      {link: te5 + "0462 0006 0800 0000 4000", typ: linkstate.TEMetric, rsvp: 5, sr: 5},
		"extended groups":          {link: groups2, typ: linkstate.AdminGroup, rsvp: 2, sr: 2},
		"beside the ordinary ones": {link: group1 + groups2, typ: linkstate.AdminGroup, rsvp: 1, sr: 1},
		"extended groups of its own": {
			link: group1 + "0462 0014 0400 0000 40000000" + groups2, typ: linkstate.AdminGroup, rsvp: 1, sr: 2,
		},
		"only the maximum delay": {link: "045b 0008 80000003 00000008", typ: linkstate.Delay, rsvp: 8, sr: 8},
	} {
		rsvp, _ := lsattr.ForApplication(tlvs(c.link), lsattr.RSVPTE).Uint(c.typ)
		sr, _ := lsattr.ForApplication(tlvs(c.link), lsattr.SRPolicy).Uint(c.typ)
		if rsvp != c.rsvp || sr != c.sr {
			t.Errorf("%s: RSVP-TE reads %d and SR Policy %d, want %d and %d", name, rsvp, sr, c.rsvp, c.sr)
		}
	}
}

func TestEachTopologyHasItsOverloadBit(t *testing.T) {
	for node, want := range map[string][2]bool{
		"":                                 {false, false},
		"0400 0001 40":                     {false, false},
		"0400 0001 80":                     {true, true},
		"0107 0004 0000 0002 0400 0001 80": {true, false},
		"0107 0004 0000 8002":              {false, true},
		"0107 0004 8000 4002":              {false, false},
	} {
		standard := lsattr.IsOverloaded(tlvs(node), lsattr.StandardTopology)
		ipv6 := lsattr.IsOverloaded(tlvs(node), lsattr.IPv6Topology)
		if got := [2]bool{standard, ipv6}; got != want {
			t.Errorf("%q: got %v, want %v", node, got, want)
		}
	}
}

func TestPrefixFlagsAreThoseOfTheirProtocol(t *testing.T) {
	const (
		isis      = linkstate.ISISLevel2
		sidWithN  = " 0486 0008 40000000 00000001 "
		sidWithRN = " 0486 0008 c0000000 00000001 "
	)
	for name, c := range map[string]struct {
		protocol           linkstate.Protocol
		descriptors, attrs string
		want               string
	}{
		"the SID's N":              {protocol: isis, attrs: sidWithN, want: "[node]"},
		"the SID's R":              {protocol: isis, attrs: sidWithRN, want: "[readvertised node]"},
		"a SID without N":          {protocol: isis, attrs: "0486 0008 00000000 00000001", want: "[]"},
		"the prefix's overrule":    {protocol: isis, attrs: sidWithRN + "0492 0001 00", want: "[]"},
		"the prefix's R and N":     {protocol: isis, attrs: "0492 0001 60", want: "[readvertised node]"},
		"the prefix's X":           {protocol: isis, attrs: "0492 0001 a0", want: "[external]"},
		"up/down":                  {protocol: isis, attrs: "0480 0001 80", want: "[readvertised]"},
		"a locator's up/down":      {protocol: isis, attrs: "048a 0008 80000000 00000001", want: "[readvertised]"},
		"OSPF has no R in its SID": {protocol: linkstate.OSPFv2, attrs: sidWithRN, want: "[node]"},
		"OSPFv2's N":               {protocol: linkstate.OSPFv2, attrs: "0492 0001 40", want: "[node]"},
		"OSPFv2's A is no X":       {protocol: linkstate.OSPFv2, attrs: "0492 0001 80", want: "[]"},
		"OSPFv3's N":               {protocol: linkstate.OSPFv3, attrs: "0492 0001 20", want: "[node]"},
		"from another area": {
			protocol:    linkstate.OSPFv2,
			descriptors: "0108 0001 02",
			want:        "[readvertised node]",
		},
		"from outside, in an NSSA":  {protocol: linkstate.OSPFv2, descriptors: "0108 0001 06", want: "[external]"},
		"flags of an unknown sense": {protocol: linkstate.Static, attrs: "0492 0001 c0", want: "[]"},
	} {
		id := linkstate.Identity{Kind: linkstate.PrefixV4, Protocol: c.protocol, Descriptors: tlvs(c.descriptors)}
		prefix := linkstate.Object{Key: id.Key(), Attrs: tlvs(c.attrs)}

		var got []string
		if lsattr.IsReadvertised(prefix) {
			got = append(got, "readvertised")
		}
		if lsattr.IsExternal(prefix) {
			got = append(got, "external")
		}
		if lsattr.MayNameNode(prefix) {
			got = append(got, "node")
		}
		if fmt.Sprint(got) != c.want {
			t.Errorf("%s: got %v, want %s", name, got, c.want)
		}
	}
}

func TestPrefixMetricsSourcesAndIndexes(t *testing.T) {
	for attrs, want := range map[string]string{
		"048a 0008 00000000 00000014":                    "20 invalid IP []",
		"0483 0004 0000000a 048a 0008 00000000 00000014": "10 invalid IP []",
		"0493 0004 c0000201 0496 0004 c0000202":          "0 192.0.2.1 []",
		"0496 0004 c0000202":                             "0 192.0.2.2 []",
		// An index, one in three bytes, and a label.
		"0486 0008 40000000 00000001 0486 0007 40000000 000002 0486 0007 0c000000 003e83": "0 invalid IP [1 2]",
	} {
		var indexes []uint32
		for _, sid := range lsattr.PrefixIndexes(tlvs(attrs)) {
			indexes = append(indexes, sid.Value)
		}
		got := fmt.Sprint(lsattr.MetricOfPrefix(tlvs(attrs)), lsattr.SourceRouter(tlvs(attrs)), indexes)
		if got != want {
			t.Errorf("%s: got %s, want %s", attrs, got, want)
		}
	}
}

const (
	sid       = " fc000000 0001e000 00000000 00000000 "
	structure = " 04e4 0004 20101040 "
	endXs     = "0452 001e 0039 80 80 01 00" + sid + structure +
		"0453 001c 0005 40 00 00 00 000000000002" + sid +
		"0454 0022 0020 00 00 00 00 c0000202" + sid + "04e4 0004 40401000" +
		"0453 0016 0005 00 00 00 00" + sid
)

func TestSRv6SIDs(t *testing.T) {
	addr := netip.MustParseAddr("fc00:0:1:e000::")
	micro := lsattr.Structure{Block: 32, Node: 16, Function: 16, Argument: 64}

	// The third has a structure that is too long, and the fourth lacks its neighbour.
	want := []lsattr.SRv6SID{
		{Addr: addr, Behavior: 57, Algorithm: 128, Structure: micro, Backup: true},
		{Addr: addr, Behavior: 5, Set: true, Neighbor: "\x00\x00\x00\x00\x00\x02"},
		{Addr: addr, Behavior: 32, Neighbor: "\xc0\x00\x02\x02"},
	}
	if got := lsattr.EndXSIDs(tlvs(endXs)); !slices.Equal(got, want) {
		t.Errorf("got %+v\nwant %+v", got, want)
	}

	key := linkstate.Identity{Kind: linkstate.SRv6SID, Descriptors: tlvs("0206 0010" + sid)}.Key()
	got, _ := lsattr.NodeSID(linkstate.Object{Key: key, Attrs: tlvs("04e2 0004 0030 00 01" + structure)})
	if got != (lsattr.SRv6SID{Addr: addr, Behavior: 48, Algorithm: 1, Structure: micro}) {
		t.Errorf("got %+v", got)
	}
	if _, ok := lsattr.NodeSID(linkstate.Object{Key: key, Attrs: tlvs(structure)}); ok {
		t.Error("a SID without a behaviour was read")
	}
}

func TestBehaviors(t *testing.T) {
	among := []lsattr.Behavior{1, 5, 16, 17, 18, 19, 20, 28, 35, 43, 48, 52, 57, 60, 62, 63, 64, 101, 105, 132}
	for name, c := range map[string]struct {
		has  func(lsattr.Behavior) bool
		want string
	}{
		"End":             {lsattr.Behavior.IsEnd, "[1 28 43 48]"},
		"NEXT-CSID":       {lsattr.Behavior.HasNextCSID, "[43 48 52 57]"},
		"can be followed": {lsattr.Behavior.CanBeFollowed, "[1 5 28 35 43 48 52 57]"},
		"delivers IPv4":   {func(b lsattr.Behavior) bool { return b.Delivers(false) }, "[19 20 28 35 48 57 63 64]"},
		"delivers IPv6":   {func(b lsattr.Behavior) bool { return b.Delivers(true) }, "[18 20 28 35 48 57 62 64]"},
		"to a neighbour":  {func(b lsattr.Behavior) bool { return b.DeliversToNeighbor(true) }, "[16 28 35 48 57 60]"},
	} {
		got := slices.DeleteFunc(slices.Clone(among), func(b lsattr.Behavior) bool { return !c.has(b) })
		if fmt.Sprint(got) != c.want {
			t.Errorf("%s: got %v, want %s", name, got, c.want)
		}
	}
}

func FuzzAttributes(f *testing.F) {
	for _, seed := range []string{
		endXs,
		te5 + forSR + te7 + forAny + te9 + groups2,
		"0107 0004 0000 8002 048a 0001 80",
	} {
		f.Add(testenv.Hex(seed), uint8(linkstate.ISISLevel1))
	}

	f.Fuzz(func(t *testing.T, b []byte, protocol uint8) {
		if len(b) > 1<<15 {
			return
		}
		attrs := linkstate.TLVs(b).Canonical()
		id := linkstate.Identity{Kind: linkstate.SRv6SID, Protocol: linkstate.Protocol(protocol), Descriptors: attrs}
		o := linkstate.Object{Key: id.Key(), Attrs: attrs}

		if own := lsattr.ForApplication(attrs, lsattr.SRPolicy); own.Check() != nil || own != own.Canonical() {
			t.Errorf("an application's attributes are malformed: %x", own)
		}

		sids := lsattr.EndXSIDs(attrs)
		if own, ok := lsattr.NodeSID(o); ok {
			sids = append(sids, own)
		}
		for _, sid := range sids {
			if !sid.Addr.Is6() || sid.Structure.Significant()+int(sid.Structure.Argument) > sid.Addr.BitLen() {
				t.Errorf("%+v is no SID", sid)
			}
		}

		if lsattr.IsExternal(o) && lsattr.MayNameNode(o) {
			t.Error("an external prefix names its advertiser")
		}
		lsattr.IsReadvertised(o)
		lsattr.IsOverloaded(attrs, lsattr.Topology(attrs))
		lsattr.DownInterfaces(attrs)
		lsattr.MetricOfPrefix(attrs)
		lsattr.SourceRouter(attrs)
		lsattr.PrefixIndexes(attrs)
	})
}
