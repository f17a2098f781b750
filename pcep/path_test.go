package pcep_test

import (
	"net/netip"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/pcc-agent/pcc-agent/internal/test/testenv"
	"github.com/pcc-agent/pcc-agent/pcep"
)

var (
	must  = pcep.Flags{Process: true}
	v4Hop = pcep.PrefixHop(netip.MustParsePrefix("10.0.0.1/32"))

	requests = pcep.Requests{
		Sets: []pcep.SVEC{{Flags: must, Link: true, SRLG: true, Requests: []uint32{1, 2}}},
		List: []pcep.Request{{
			RP: pcep.RP{ID: 1, Priority: 5, Reoptimize: true, Bidirectional: true, Loose: true},
			Endpoints: pcep.Endpoints{
				Source:      netip.MustParseAddr("192.0.2.1"),
				Destination: netip.MustParseAddr("192.0.2.4"),
			},
			Attributes: pcep.Attributes{
				ClassType: &pcep.ClassType{Flags: must, Class: 3},
				LSPA: &pcep.LSPA{
					Flags:           must,
					ExcludeAny:      1,
					IncludeAny:      2,
					IncludeAll:      4,
					Setup:           7,
					Holding:         6,
					LocalProtection: true,
				},
				Bandwidth: &pcep.Bandwidth{Flags: must, Rate: 1e9},
				Existing:  &pcep.Bandwidth{Rate: 8},
				Utilizations: []pcep.Utilization{
					{Flags: must, Type: pcep.LBU, Percent: 70},
					{Type: pcep.LRBU, Percent: 12.5},
				},
				Metrics: []pcep.Metric{
					{Flags: must, Type: pcep.MetricDelay, Bound: true, Value: 20000},
					{Type: pcep.MetricIGP, Computed: true},
				},
				Objective: &pcep.Objective{Flags: must, Code: pcep.MUP},
				Recorded:  &pcep.Route{Hops: []pcep.Hop{v4Hop}},
				Include: &pcep.Route{Flags: must, Hops: []pcep.Hop{
					{Type: pcep.HopUnnumbered, Prefix: v4Hop.Prefix, Number: 9},
				}},
				Exclude: &pcep.Route{Flags: must, Hops: []pcep.Hop{
					{Type: pcep.HopIPv4, Prefix: v4Hop.Prefix, Attribute: pcep.ExcludeNode},
					{Type: pcep.HopSRLG, Loose: true, Number: 77, Attribute: pcep.ExcludeSRLG},
				}},
			},
		}},
	}
	replies = pcep.Replies{List: []pcep.Reply{
		{
			RP:         pcep.RP{ID: 1},
			NoPath:     &pcep.NoPath{Constraints: true, UnknownSource: true},
			Attributes: pcep.Attributes{Utilizations: requests.List[0].Utilizations[:1]},
		},
		{RP: pcep.RP{ID: 2, SupplyObjective: true}, Paths: []pcep.Path{{
			Hops: []pcep.Hop{v4Hop, pcep.PrefixHop(netip.MustParsePrefix("2001:db8::1/128"))},
			Attributes: pcep.Attributes{
				Objective: &pcep.Objective{Code: pcep.MRUP},
				Metrics:   []pcep.Metric{{Type: pcep.MetricTE, Value: 30}},
			},
		}}},
	}}
)

func TestRequestsAndReplies(t *testing.T) {
	both(t, `200300c4 0b120010 00000005 00000001 00000002  0212000c 0000003d 00000001  0412000c c0000201 c0000204
		16120008 00000003  09120014 00000001 00000002 00000004 07060100  05120008 4cee6b28
		2312000c 00000001 428c0000  2310000c 00000002 41480000  0612000c 0000010c 469c4000  0610000c 00000201 00000000
		15120008 000a0000  0810000c 01080a00 00012000  05200008 3f800000  0a120010 040c0000 0a000001 00000009
		11120018 00000000 01080a00 00012001 a2080000 004d0002`, requests, pcep.Requests.Message, pcep.ParseRequests)
	both(t, `2004006c 0212000c 00000000 00000001  03100010 00800000 00010004 00000004  2312000c 00000001 428c0000
		0212000c 00000080 00000002  07100020 01080a00 00012000 02142001 0db80000 00000000 00000000 00018000
		15100008 000b0000  0610000c 00000002 41f00000`, replies, pcep.Replies.Message, pcep.ParseReplies)
}

// The bytes follow RFC 5440, sections 7.2 (the I flag), 7.7 and 7.16.
func TestLoadBalancingAndIgnoredObjects(t *testing.T) {
	split := pcep.Requests{List: []pcep.Request{{
		RP:        pcep.RP{ID: 1},
		Endpoints: requests.List[0].Endpoints,
		Attributes: pcep.Attributes{
			Bandwidth:     &pcep.Bandwidth{Flags: must, Rate: 24},
			LoadBalancing: &pcep.LoadBalancing{Flags: must, MaxPaths: 4, MinBandwidth: 8},
		},
	}}}
	both(t, `20030030 0212000c 00000000 00000001  0412000c c0000201 c0000204  05120008 40400000
		0e12000c 00000004 3f800000`, split, pcep.Requests.Message, pcep.ParseRequests)

	answer := pcep.Replies{List: []pcep.Reply{{
		RP: pcep.RP{ID: 1},
		Attributes: pcep.Attributes{
			Metrics: []pcep.Metric{{Flags: pcep.Flags{Ignored: true}, Type: pcep.MetricHops, Bound: true, Value: 1}},
			Other:   []pcep.Object{{Class: 200, Type: 1, Ignored: true, Body: []byte{1, 2, 3, 4}}},
		},
		Paths: []pcep.Path{
			{Hops: []pcep.Hop{v4Hop}, Attributes: pcep.Attributes{Bandwidth: &pcep.Bandwidth{Rate: 16}}},
			{Hops: []pcep.Hop{v4Hop}, Attributes: pcep.Attributes{Bandwidth: &pcep.Bandwidth{Rate: 8}}},
		},
	}}}
	both(t, `2004004c 0212000c 00000000 00000001  0611000c 00000103 3f800000  c8110008 01020304
		0710000c 01080a00 00012000 05100008 40000000  0710000c 01080a00 00012000 05100008 3f800000`,
		answer, pcep.Replies.Message, pcep.ParseReplies)
}

func TestTsharkReadsRequestsAndReplies(t *testing.T) {
	asked := requests.Message()
	unknownToTshark := func(o pcep.Object) bool { return o.Class == pcep.ClassClassType }
	asked.Objects = slices.DeleteFunc(asked.Objects, unknownToTshark)
	testenv.Contains(t, tshark(t, asked, replies.Message()),
		"SRLG diverse (S): Set", "Bi-directional: Set", "Destination IPv4 Address: 192.0.2.4",
		"Setup Priority: 7", "Bandwidth: 1.25e+08",
		"Type: LBU (Link Bandwidth Utilization) (1) Bandwidth Utilization: 70", "(2) Bandwidth Utilization: 12.5",
		"Path Delay metric (12) Metric Value: 20000", "Maximum Under-Utilized Path (MUP) (10)", "(MRUP) (11)",
		"Unnumbered Interface ID: 10.0.0.1:9", "Attribute: Node (1)", "SRLG ID: 0x0000004d",
		"Unknown source: True", "Metric Value: 30")
}

func TestOtherSpeakersRequestsAndRepliesAreTyped(t *testing.T) {
	for _, file := range testenv.Data(t, "pcep/peers/*_PCRe[qp]_*.hex") {
		m := parse(t, testenv.HexFile(t, file)[0])
		asked, badRequest := pcep.ParseRequests(m)
		answered, badReply := pcep.ParseReplies(m)
		want := len(pcep.RequestIDs(m.Objects))
		requestMisread := m.Type == pcep.MsgRequest && (badRequest != nil || len(asked.List) != want)
		replyMisread := m.Type == pcep.MsgReply && (badReply != nil || len(answered.List) != want)
		if requestMisread || replyMisread {
			t.Errorf("%s: %v, %v", file, badRequest, badReply)
		}

		if r := asked.List[0]; strings.HasSuffix(file, "mock0042.hex") {
			delayBound := pcep.Metric{Flags: must, Type: pcep.MetricDelay, Bound: true, Value: 5000}
			if r.Destination.String() != "192.0.2.11" || r.Bandwidth.Rate != 8e5 ||
				r.Objective.Code != pcep.MUP || r.LSPA.ExcludeAny != 1 || r.Metrics[0] != delayBound {
				t.Errorf("FRR's request is %+v", r)
			}
		}
		if r := answered.List[0]; strings.HasSuffix(file, "PCRep.7.hex") {
			if len(r.Paths) != 2 || r.Paths[1].Hops[0].String() != "AS65535" || r.Paths[0].Bandwidth.Rate != 5e5 {
				t.Errorf("OpenDaylight's reply is %+v", r)
			}
		}
	}
}

func FuzzReplies(f *testing.F) {
	b, _ := replies.Message().MarshalBinary()
	f.Add(b)
	f.Fuzz(func(t *testing.T, b []byte) {
		m, _ := pcep.Parse(b)
		all, err := pcep.ParseReplies(m)
		if err != nil {
			return
		}
		again, err := pcep.ParseReplies(all.Message())
		if err != nil || !reflect.DeepEqual(again.Message(), all.Message()) {
			t.Fatalf("%+v became %+v (%v)", all, again, err)
		}
	})
}
