package pce_test

import (
	"encoding/json"
	"fmt"
	"math"
	"runtime"
	"slices"
	"strings"
	"testing"

	"github.com/pcc-agent/pcc-agent/internal/test/lab"
	"github.com/pcc-agent/pcc-agent/internal/test/pcetest"
	"github.com/pcc-agent/pcc-agent/internal/test/testenv"
	"github.com/pcc-agent/pcc-agent/linkstate"
	"github.com/pcc-agent/pcc-agent/pcep"
)

// message wraps objects, given as hex, in a header.
func message(typ pcep.MessageType, objects ...string) string {
	body := strings.Join(objects, "")
	return fmt.Sprintf("20%02x%04x %s", byte(typ), 4+len(testenv.Hex(body)), body)
}

func rp(id int) string      { return fmt.Sprintf("0212000c 00000000 %08x", id) }
func aboutRP(id int) string { return fmt.Sprintf("0210000c 00000000 %08x", id) }

const (
	ends     = "0412000c 0aff0000 0aff0001"
	lbu50    = "2312000c 00000001 42480000"
	viaBusy  = "0710000c 01080a00 00012000"
	viaIdle  = "0710000c 01080a00 01012000"
	looseRP  = "0212000c 00000020 00000007"
	looseEnd = "0710000c 81080aff 00012000"
	te1      = "0610000c 00000002 3f800000"
	te5      = "0610000c 00000002 40a00000"
)

// twoLinks joins r0 and r1 by a cheap, busy link and a dear, idle one.
func twoLinks() *pcetest.Network {
	var n pcetest.Network
	busy := pcetest.Attr(linkstate.TEMetric, 1) + pcetest.Load(1e9, 9e8)
	idle := pcetest.Attr(linkstate.TEMetric, 5) + pcetest.Load(1e9, 25e7)
	n.Link(0, 1, busy, busy)
	n.Link(0, 1, idle, idle)
	return &n
}

func TestRequestsOnTheWire(t *testing.T) {
	refused := func(code string) string { return message(6, aboutRP(7), "0d100008 0000"+code) }
	cheapest := message(4, rp(7), viaBusy, te1)
	for name, c := range map[string]struct{ config, ask, want string }{
		"plain": {ask: rp(7) + ends, want: cheapest},
		"router IDs": {
			config: "ero = 'router-id'",
			ask:    rp(7) + ends,
			want:   message(4, rp(7), "0710000c 01080aff 00012000", te1),
		},
		"LBU": {
			ask:  rp(7) + ends + lbu50,
			want: message(4, rp(7), viaIdle, "2310000c 00000001 41c80000", te5),
		},
		"MUP, supplied": {
			ask:  "0212000c 00000083 00000007" + ends + "15120008 000a0000",
			want: message(4, "0212000c 00000083 00000007", viaIdle, "15100008 000a0000", te5),
		},
		"LBU fails": {
			ask:  rp(7) + ends + "2312000c 00000001 41200000",
			want: message(4, rp(7), "03100008 00800000 2312000c 00000001 41200000"),
		},
		"unknown destination": {
			ask:  rp(7) + "0412000c 0aff0000 c0000209",
			want: message(4, rp(7), "03100010 00000000 00010004 00000002"),
		},
		"BU forbidden": {
			config: "allow_utilization = false",
			ask:    rp(7) + ends + lbu50,
			want:   refused("0508"),
		},
		"optional BU forbidden": {
			config: "allow_utilization = false",
			ask:    rp(7) + ends + "2310000c 00000001 42480000",
			want:   message(4, rp(7), "2311000c 00000001 42480000", viaBusy, te1),
		},
		"MUP forbidden": {
			config: "allow_utilization = false",
			ask:    rp(7) + ends + "15120008 000a0000",
			want:   refused("0503"),
		},
		"no RP":         {ask: ends, want: message(6, "0d100008 00000601")},
		"no END-POINTS": {ask: rp(7), want: refused("0603")},
		"RP without P":  {ask: aboutRP(7) + ends, want: refused("0a01")},
		"request ID 0":  {ask: rp(0) + ends, want: message(6, aboutRP(0), "0d100008 00000800")},
		"unknown, optional": {
			ask:  rp(7) + ends + "c8100008 00000000",
			want: message(4, rp(7), "c8110008 00000000", viaBusy, te1),
		},
		"unknown class":  {ask: rp(7) + ends + "c8120008 00000000", want: refused("0301")},
		"unknown type":   {ask: rp(7) + ends + "06920008 00000000", want: refused("0302")},
		"load balancing": {ask: rp(7) + ends + "0e12000c 00000002 00000000", want: cheapest},
		"split": {
			ask:  rp(7) + ends + "05120008 4d32d05e 0e12000c 00000002 00000000",
			want: message(4, rp(7), viaBusy, "05100008 4cee6b28", te1, viaIdle, "05100008 4c6e6b28", te5),
		},
		"Max-LSP of 0": {ask: rp(7) + ends + "0e12000c 00000000 00000000", want: refused("0404")},
		"less bandwidth": {
			ask:  rp(7) + ends + "05100008 4d32d05e",
			want: message(4, rp(7), "05110008 4d32d05e", viaBusy, "05100008 4cee6b28", te1),
		},
		"a stray ERO":      {ask: rp(7) + ends + viaIdle, want: cheapest},
		"END-POINTS first": {ask: ends + rp(7), want: cheapest},
		"ignored on a set": {
			ask:  "0b12000c 00000000 00000007 15100008 00040000" + rp(7) + ends,
			want: message(4, "0b12000c 00000000 00000007 15110008 00040000", rp(7), viaBusy, te1),
		},
		"hidden hops": {
			config: "hide_hops = true",
			ask:    looseRP + ends,
			want:   message(4, looseRP, looseEnd, te1),
		},
		"hidden hops, strict": {config: "hide_hops = true", ask: rp(7) + ends, want: refused("0502")},
		"loose allowed":       {ask: looseRP + ends, want: cheapest},
		"hidden costs": {
			config: "hide_costs = true",
			ask:    rp(7) + ends + lbu50 + "0610000c 00000202 00000000",
			want:   message(4, rp(7), viaIdle),
		},
		"hidden costs, C flag": {
			config: "hide_costs = true",
			ask:    rp(7) + ends + "0612000c 00000202 00000000",
			want:   refused("0501"),
		},
		"no class of type 0": {
			config: "te_class = [{class_type = 1}]",
			ask:    rp(7) + ends + "05120008 3f800000",
			want:   refused("0c03"),
		},
		"GMPLS bandwidth":  {ask: rp(7) + ends + "05320008 00000000", want: refused("0402")},
		"GMPLS end points": {ask: rp(7) + "04520008 00000000", want: refused("0402")},
		"unknown metric":   {ask: rp(7) + ends + "0612000c 00000163 00000000", want: refused("0404")},
		"NaN bandwidth":    {ask: rp(7) + ends + "05120008 7fc00000", want: refused("0404")},
		"no RRO":           {ask: "0212000c 00000008 00000007" + ends + "05120008 3f800000", want: refused("0602")},
		"class type":       {ask: rp(7) + ends + "16120008 00000003", want: cheapest},
		"class type 0":     {ask: rp(7) + ends + "16120008 00000000", want: refused("0c02")},
		"class type not set up": {
			config: "te_class = [{class_type = 1}]",
			ask:    rp(7) + ends + "16120008 00000003",
			want:   refused("0c01"),
		},
		"no such TE class": {
			config: "te_class = [{class_type = 3, priority = 2}]",
			ask:    rp(7) + ends + "16120008 00000003",
			want:   refused("0c03"),
		},
	} {
		t.Run(name, func(t *testing.T) {
			pcc := pcetest.Start(t, "[paths]\n"+c.config).Feed(twoLinks())
			pcc.Say(message(3, c.ask))
			pcc.Expect(c.want)
		})
	}
}

const diversePair = "0b120010 00000001 00000001 00000002"

func TestSetMaySpanMessagesAndFailsAsAWhole(t *testing.T) {
	pcc := pcetest.Start(t, "").Feed(twoLinks())
	pcc.Say(message(3, diversePair, rp(1), ends))
	pcc.Barrier()
	pcc.Say(message(3, rp(2), ends))
	pcc.Expect(message(4, rp(1), viaBusy, te1))
	pcc.Expect(message(4, rp(2), viaIdle, te5))

	pcc.Say(message(3, diversePair, rp(1), ends, rp(2)))
	pcc.AwaitError(pcep.ErrEndpointsMissing)
	pcc.Expect(message(6, aboutRP(1), "0d100010 00000700 00030004 00000002"))

	// A request that comes after its set has failed is not computed alone.
	pcc.Say(message(3, diversePair, rp(2)))
	pcc.AwaitError(pcep.ErrEndpointsMissing)
	pcc.AwaitError(pcep.ErrSyncRequestMissing)
	pcc.Say(message(3, rp(1), ends))
	pcc.AwaitError(pcep.ErrSyncRequestMissing)

	// Cancelling one request cancels the rest of its set, and the PCC is told.
	pcc.Say(message(3, diversePair, rp(1), ends))
	pcc.Say(message(5, aboutRP(2), "0c100008 00000101"))
	pcc.Expect(message(5, aboutRP(1), "0c100008 00000102"))

	pcc.Say(message(3, diversePair, "2312000c 00000001 42480000", rp(1), ends))
	pcc.AwaitError(pcep.ErrUnsupportedParameter)
}

func TestOverloadPriorityAndCancellation(t *testing.T) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(2)) // One worker.
	p := pcetest.Start(t, "[paths]\noverload_high = 3\noverload_low = 0")
	pcc := p.Feed(twoLinks())
	resume := p.PauseWorkers()
	next := func() uint32 { return pcep.RequestIDs(pcc.Await(pcep.MsgReply).Objects)[0] }
	pcc.Say(message(3, rp(1), ends))
	pcc.Barrier()
	lab.Wait(t, "the worker to take it", func() error { return lab.Expect(p.Queued() == 0, "still queued") })
	pcc.Say(message(3, rp(2), ends, rp(3), ends, "0212000c 00000007 00000004", ends, rp(5), ends))
	pcc.Expect(message(5, aboutRP(5), "0c100010 00000201 00020004 00000005"))
	pcc.Say(message(5, aboutRP(2), "0c100008 00000101"))
	pcc.Barrier() // The session works while computation is stuck.
	resume()
	first := next()
	second := next()
	pcc.Expect(message(5, "0c100008 00000202"))
	if got := []uint32{first, second, next()}; !slices.Equal(got, []uint32{1, 4, 3}) {
		t.Errorf("replies came as %v", got)
	}
}

// The published diameters are the greatest of all shortest paths. TataNld's is
// from lengths that were rounded to 10 m only afterwards.
func TestTopoHubDiameters(t *testing.T) {
	for _, file := range testenv.Data(t, "topologies/topohub-*.json") {
		var topo struct {
			Graph struct {
				Stats struct {
					Length float64 `json:"diameter_len"`
					Hops   float64 `json:"diameter_hops"`
				}
			}
			Edges []struct {
				Source, Target json.Number
				Dist           float64
			}
		}
		if err := json.Unmarshal([]byte(testenv.Read(t, file)), &topo); err != nil {
			t.Fatal(err)
		}
		var n pcetest.Network
		index := map[json.Number]int{}
		number := func(id json.Number) int {
			if _, known := index[id]; !known {
				index[id] = len(index)
			}
			return index[id]
		}
		for _, e := range topo.Edges {
			length := pcetest.Attr(linkstate.TEMetric, uint32(math.Round(e.Dist*100)))
			n.Link(number(e.Source), number(e.Target), length, length)
		}
		pcc := pcetest.Start(t, "").Feed(&n)
		km := diameter(pcc, len(index), pcep.MetricTE) / 100
		hops := diameter(pcc, len(index), pcep.MetricHops)
		want := topo.Graph.Stats
		var rounding float64
		if strings.Contains(file, "Tata") {
			rounding = 0.005 * hops
		}
		t.Logf("%s: %.2f km, %v hops", file, km, hops)
		if math.Abs(km-want.Length) > rounding+1e-9 || hops != want.Hops {
			t.Errorf("want %+v", want)
		}
	}
}

func diameter(pcc *testenv.Peer, nodes int, metric pcep.MetricType) (longest float64) {
	for from := 1; from < nodes; from++ {
		var all pcep.Requests
		for to := range from {
			all.List = append(all.List, pcep.Request{
				RP:         pcep.RP{ID: uint32(to + 1)},
				Endpoints:  pcep.Endpoints{Source: pcetest.RouterID(from), Destination: pcetest.RouterID(to)},
				Attributes: pcep.Attributes{Metrics: []pcep.Metric{{Type: metric, Computed: true}}},
			})
		}
		pcc.Send(all.Message())
		for range from {
			replies, _ := pcep.ParseReplies(pcc.Await(pcep.MsgReply))
			longest = max(longest, float64(replies.List[0].Paths[0].Metrics[0].Value))
		}
	}
	return longest
}
