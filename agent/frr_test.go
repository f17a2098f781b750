package agent

import (
	"fmt"
	"net/netip"
	"strings"
	"testing"

	b "github.com/pcc-agent/pcc-agent/internal/test/bgptest"
	"github.com/pcc-agent/pcc-agent/internal/test/testenv"
	"github.com/pcc-agent/pcc-agent/internal/view"
	"github.com/pcc-agent/pcc-agent/pcep"
)

// frrStep is one file of a series, and what the PCE must then show and compute.
type frrStep struct {
	file string
	// newSession says that the file was captured on a session of its own.
	newSession bool
	topology   string
	// paths maps "SETUP FROM TO" to the hops or segments.
	paths map[string]string
}

const (
	evenTriangle   = "r1=r2:10 r1=r3:10 r2=r1:10 r2=r3:10 r3=r1:10 r3=r2:10"
	unevenTriangle = "r1=r2:10 r1=r3:130 r2=r1:64 r2=r3:10 r3=r1:100 r3=r2:300"
	endSIDs        = " r1:2001:db8:a1:: r2:2001:db8:a2:: r3:2001:db8:a3::"
	noPath         = "no path"
)

var frrSeries = map[string][]frrStep{
	"isis": {
		{file: "01-start", topology: evenTriangle, paths: map[string]string{
			"rsvp 192.0.2.1 192.0.2.3": "198.51.100.5",
			"mpls 192.0.2.1 192.0.2.3": "16003",
		}},
		{file: "02-metric-64-255", topology: unevenTriangle, paths: map[string]string{
			"rsvp 192.0.2.1 192.0.2.3": "198.51.100.1 198.51.100.3",
			"rsvp 192.0.2.3 192.0.2.2": "198.51.100.4 198.51.100.1",
			"mpls 192.0.2.1 192.0.2.3": "16003",
		}},
		{file: "03-te", topology: unevenTriangle, paths: map[string]string{
			"rsvp 192.0.2.2 192.0.2.3": "198.51.100.3",
		}},
		{file: "04-cut", topology: "r1=r2:10 r1=r3:130 r2=r1:64 r3=r1:100", paths: map[string]string{
			"rsvp 192.0.2.2 192.0.2.3": "198.51.100.0 198.51.100.5",
			"mpls 192.0.2.2 192.0.2.3": "16003",
		}},
		{file: "05-mend", topology: unevenTriangle, paths: map[string]string{
			"rsvp 192.0.2.2 192.0.2.3": "198.51.100.3",
		}},
	},
	"isis-dualstack-srv6": {
		{file: "01-start", topology: evenTriangle, paths: map[string]string{
			"rsvp 2001:db8::1 2001:db8::3": "2001:db8:13::3",
			"mpls 192.0.2.1 192.0.2.3":     "16003",
		}},
		// These routers advertise End and End.X without USD, and so no SID that delivers a packet.
		{file: "03-mt-srv6", topology: evenTriangle + endSIDs, paths: map[string]string{
			"rsvp 2001:db8::1 2001:db8::3": "2001:db8:13::3",
			"mpls 192.0.2.1 192.0.2.3":     "16003",
			"srv6 2001:db8::1 2001:db8::3": noPath,
		}},
		{file: "04-agent-restart", newSession: true, topology: evenTriangle + endSIDs, paths: map[string]string{
			"rsvp 192.0.2.2 192.0.2.3":     "198.51.100.3",
			"rsvp 2001:db8::2 2001:db8::3": "2001:db8:23::3",
		}},
		// FRR withdraws the cut link, but leaves older NLRIs of it in the standard topology.
		{file: "05-cut-dualstack", topology: "r1=r2:10 r1=r3:10 r2=r1:10 r3=r1:10" + endSIDs, paths: map[string]string{
			"rsvp 192.0.2.2 192.0.2.3":     "198.51.100.0 198.51.100.5",
			"rsvp 2001:db8::2 2001:db8::3": "2001:db8:12::1 2001:db8:13::3",
		}},
	},
	// FRR exports no pseudonodes, so nothing crosses the LAN.
	"isis-lan": {
		{file: "01-start", topology: "r1>0000.0000.0002:10", paths: map[string]string{
			"rsvp 192.0.2.1 192.0.2.3": noPath,
		}},
	},
	"shipped-lab": {
		{file: "01-start", topology: evenTriangle, paths: map[string]string{
			"rsvp 192.0.2.2 192.0.2.3": "10.0.23.1",
			"mpls 192.0.2.2 192.0.2.3": noPath,
		}},
	},
}

func TestCapturesOfFRRGiveTheirTopologyAndPaths(t *testing.T) {
	for series, steps := range frrSeries {
		t.Run(series, func(t *testing.T) {
			testenv.Data(t, "frr-10.8/"+series+"-0*.hex")
			r := newBGPRig(t, "local = false", "")
			router := r.accept(0).Handshake(b.Open{})
			headEnd := r.pce.Connect("head end", testenv.Stateful(allFlags, pcep.Unlimited, false)...)
			headEnd.Send(pcep.State{LSP: &pcep.LSP{}, ERO: testenv.Labels()}.Message(pcep.MsgReport))

			var sent [][]byte
			for _, step := range steps {
				if step.newSession {
					_ = router.Close()
					r.expect()
					router = r.accept(0).Handshake(b.Open{})
					sent = nil
				}

				updates := testenv.HexFile(t, testenv.Data(t, "frr-10.8/"+series+"-"+step.file+".hex")[0])
				router.Send(updates...)
				sent = append(sent, updates...)
				r.expect(sent...)

				v, _ := r.pce.ShowTopology(t.Context(), view.Filter{})
				if got := outlineTopology(v); got != step.topology {
					t.Errorf("%s gives %s, want %s", step.file, got, step.topology)
				}
				for question, want := range step.paths {
					if got := askPath(t, headEnd, question); got != want {
						t.Errorf("after %s, %s gives %s, want %s", step.file, question, got, want)
					}
				}
			}
			if n := r.bgpNeighbors()[0]; n.Malformed+n.Skipped != 0 {
				t.Errorf("the neighbor is %+v", n)
			}
		})
	}
}

// outlineTopology lists links as "r1=r2:METRIC", or with ">" if one-way, and then SIDs.
func outlineTopology(v view.Topology) string {
	var parts []string
	for _, l := range v.Links {
		way := ">"
		if *l.TwoWay {
			way = "="
		}
		parts = append(parts, fmt.Sprintf("%v%s%v:%d", l.From, way, l.To, *l.IGPMetric))
	}
	for _, sid := range v.SIDs {
		parts = append(parts, fmt.Sprintf("%v:%v", sid.Node, sid.SID))
	}
	return strings.Join(parts, " ")
}

func askPath(t *testing.T, pcc *testenv.Peer, question string) string {
	setups := map[string]pcep.SetupType{"rsvp": pcep.SetupRSVP, "mpls": pcep.SetupSRMPLS, "srv6": pcep.SetupSRv6}
	words := strings.Fields(question)

	var request pcep.Request
	request.ID = 1
	request.TLVs = pcep.TLVs{setups[words[0]].TLV()}
	request.Source = netip.MustParseAddr(words[1])
	request.Destination = netip.MustParseAddr(words[2])
	pcc.Send(pcep.Requests{List: []pcep.Request{request}}.Message())

	replies, err := pcep.ParseReplies(pcc.Await(pcep.MsgReply))
	if err != nil {
		t.Fatal(err)
	}
	paths := replies.List[0].Paths
	if len(paths) == 0 {
		return noPath
	}

	text := fmt.Sprint(paths[0].Hops)
	if segments, _ := pcep.Segments(paths[0].Hops, pcep.ClassERO); len(segments) > 0 {
		text = fmt.Sprint(segments)
	}
	return strings.Trim(text, "[]")
}
