package compute_test

import (
	"cmp"
	"context"
	"fmt"
	"strings"
	"testing"

	"github.com/spf13/pflag"

	"github.com/pcc-agent/pcc-agent/internal/agent/command"
	"github.com/pcc-agent/pcc-agent/internal/pathquery"
	"github.com/pcc-agent/pcc-agent/internal/pce/compute"
	"github.com/pcc-agent/pcc-agent/internal/section"
	"github.com/pcc-agent/pcc-agent/internal/test/pcetest"
	"github.com/pcc-agent/pcc-agent/internal/tomlfile"
	"github.com/pcc-agent/pcc-agent/linkstate"
	"github.com/pcc-agent/pcc-agent/pcep"
)

func job(t testing.TB, flags string) *compute.Job {
	t.Helper()
	var q command.PathQuery
	set := pflag.NewFlagSet("", pflag.ContinueOnError)
	tomlfile.AddFlags(set, &q)
	if err := set.Parse(strings.Fields("--from 10.255.0.0 " + flags)); err != nil {
		t.Fatal(err)
	}
	all, err := q.Requests()
	if err != nil {
		t.Fatal(err)
	}
	return &compute.Job{Requests: all, Policy: policy(t)}
}

// outline gives each reply's hops, or why there are none, and what was ignored.
func outline(n *compute.Network, j *compute.Job) string {
	a := n.Answer(context.Background(), j)
	var parts []string
	for _, reply := range a.List {
		p := pathquery.NewPath(pcep.Endpoints{}, reply, a.Sets)
		words := p.Failed
		for _, h := range p.Hops {
			words = append(words, h.Address)
		}
		if len(p.Ignored) > 0 {
			words = append(words, fmt.Sprint("ignoring ", p.Ignored))
		}
		parts = append(parts, cmp.Or(strings.Join(words, ", "), p.Reason))
	}
	return strings.Join(parts, " | ")
}

func expectAnswers(t *testing.T, made *pcetest.Network, cases map[string]string) {
	t.Helper()
	n := compute.NewNetwork(made.TED())
	for flags, want := range cases {
		if got := outline(n, job(t, flags)); got != want {
			t.Errorf("%s\n got %s\nwant %s", flags, got, want)
		}
	}
}

func te(metric uint32) linkstate.TLVs { return pcetest.Attr(linkstate.TEMetric, metric) }

func TestFailuresAreNamedAndBestEffortSaysWhatItIgnored(t *testing.T) {
	var n pcetest.Network
	fast := te(1) + pcetest.Load(1e9, 9e8) + pcetest.Attr(linkstate.Delay, 1000)
	wide := te(5) + pcetest.Load(10e9, 0) + pcetest.Attr(linkstate.Delay, 9000)
	n.Link(0, 1, fast, fast)
	n.Link(0, 1, wide, wide)
	n.Link(1, 2, "", "")
	n.Node(3)
	const to1 = "--to 10.255.0.1 "
	expectAnswers(t, &n, map[string]string{
		to1 + "--bandwidth 20G --max-hops 5 --max-delay 1us":       "bandwidth 20G, max-delay 1µs",
		to1 + "--max-utilization 50 --max-delay 2ms --max-hops 5":  "max-utilization 50%, max-delay 2ms",
		to1 + "--max-utilization 50 --max-delay 2ms --best-effort": "10.0.1.1, ignoring [max-delay 2ms]",
		to1 + "--exclude-link 10.0.0.0/16 --exclude-srlg 7":        "exclude-link 10.0.0.0/16",
		to1 + "--local-protection":                                 "local-protection",
		to1 + "--bandwidth 800M --count 2":                         "10.0.0.1 | 10.0.1.1",
		"--to 10.0.2.1 --diverse link":                             "diverse link | diverse link",

		"--to 10.255.0.2 --diverse link --best-effort": "10.0.0.1, 10.0.2.1, ignoring [diverse link] | " +
			"10.0.0.1, 10.0.2.1, ignoring [diverse link]",

		"--to 10.255.0.2 --minimize delay":      "minimize delay",
		"--to 10.255.0.2 --max-utilization 100": "max-utilization 100%",
		"--to 10.255.0.2 --objective mup":       "10.0.0.1, 10.0.2.1",
		"--to 10.255.0.3 --bandwidth 1G":        "the PCE found no way there",
		"--to 10.255.0.9":                       "the PCE does not know the destination",
	})
}

func TestReoptimizationDoesNotCountItsOwnBandwidth(t *testing.T) {
	var n pcetest.Network
	attrs := pcetest.Load(1e9, 0).WithBandwidths(linkstate.UnreservedBandwidth, 1e9, 1e9, 1e9, 1e9, 1e8, 1e8, 1e8, 1e8)
	n.Link(0, 1, attrs, attrs)
	const ask = "--to 10.255.0.1 --bandwidth 600M "
	expectAnswers(t, &n, map[string]string{
		ask: "10.0.0.1", ask + "--setup-priority 4": "bandwidth 600M",
		ask + "--setup-priority 4 --reoptimize 10.0.0.1":                             "10.0.0.1",
		ask + "--setup-priority 4 --reoptimize 10.255.0.1 --existing-bandwidth 100M": "bandwidth 600M",
	})
}

// r0 and r1 share a LAN in level 1; r1 and r2 an unnumbered link in level 2. A
// cheaper link is known one way only, and a cheaper way is through an overloaded r3.
func TestPseudonodesLevelsAndUnnumberedLinks(t *testing.T) {
	var n pcetest.Network
	system := func(i int) linkstate.TLVs { return linkstate.TLVs("").With(linkstate.RouterID, fmt.Sprint("systm", i)) }
	link := func(level linkstate.Protocol, from, to, descriptors linkstate.TLVs, metric uint32) {
		id := linkstate.Identity{
			Kind:        linkstate.Link,
			Protocol:    level,
			Local:       from,
			Remote:      to,
			Descriptors: descriptors,
		}
		n.Add(id, te(metric)+pcetest.Load(1e9, 0))
	}
	for i := range 4 {
		flags := linkstate.TLVs("").With(linkstate.NodeFlags, string([]byte{byte(i / 3 << 7)}))
		id := linkstate.Identity{Kind: linkstate.Node, Protocol: 1, Local: system(i)}
		n.Add(id, flags.WithAddr(linkstate.LocalRouterV4, 0, pcetest.RouterID(i)))
	}
	lan := system(10)
	for i := range 2 {
		link(1, system(i), lan, linkstate.TLVs("").WithAddr(linkstate.InterfaceV4, 0, pcetest.Interface(9, i)), 5)
		n.Add(linkstate.Identity{Kind: linkstate.Link, Protocol: 1, Local: lan, Remote: system(i)}, "")
	}
	link(2, system(1), system(2), pcetest.Attr(linkstate.LinkIDs, 11, 22), 5)
	link(2, system(2), system(1), pcetest.Attr(linkstate.LinkIDs, 22, 11), 5)
	link(2, system(0), system(2), "", 1)
	n.Link(0, 3, te(1), te(1))
	n.Link(3, 2, te(1), te(1))
	expectAnswers(t, &n, map[string]string{
		"--to 10.255.0.2 --max-hops 2 --bandwidth 1G --max-te-metric 10": "10.0.9.1, 10.255.0.2#22",
		"--to 10.255.0.2": "10.0.9.1, 10.255.0.2#22",
		"--to 10.255.0.3": "10.0.0.1",
		"--to 10.255.0.2 --exclude-link 10.255.0.1#11": "exclude-link 10.255.0.1#11",
	})
}

func grid(size int) *compute.Network {
	var n pcetest.Network
	for i := range size * size {
		for _, next := range []int{i + size, i + 1} {
			if next < size*size && (next == i+size || next%size != 0) {
				attrs := te(1) + pcetest.Attr(linkstate.SRLG, uint32(i))
				n.Link(i, next, attrs, attrs)
			}
		}
	}
	return compute.NewNetwork(n.TED())
}

func TestLargeDiversePairsAndTheWorkLimit(t *testing.T) {
	n := grid(15)
	j := job(t, "--to 10.255.0.224 --diverse node")
	if a := n.Answer(t.Context(), j); a.CutShort || len(a.List[0].Paths[0].Hops)+len(a.List[1].Paths[0].Hops) != 56 {
		t.Errorf("got %+v", a)
	}
	// The waypoints cut the grid in two, so the path would have to cross itself.
	j = job(t, "--to 10.255.0.210 --include 10.255.0.224,10.255.0.14")
	j.Policy.WorkLimit = 100_000
	if a := n.Answer(t.Context(), j); !a.CutShort || !a.List[0].NoPath.Unavailable {
		t.Errorf("got %+v", a)
	}
}

func FuzzRequest(f *testing.F) {
	for _, flags := range []string{
		"--diverse srlg --max-hops 9 --exclude-srlg 3 --objective mup",
		"--include 10.255.0.4 --bandwidth 1M --reoptimize 10.0.0.1 --best-effort",
	} {
		b, _ := job(f, "--to 10.255.0.8 "+flags).Message().MarshalBinary()
		f.Add(b)
	}
	n := grid(3)
	limits := policy(f)
	limits.WorkLimit = 100_000
	f.Fuzz(func(t *testing.T, b []byte) {
		m, _ := pcep.Parse(b)
		all, err := pcep.ParseRequests(m)
		for i := range all.List {
			if _, refusal := compute.Screen(limits, &all.List[i]); refusal != nil {
				return
			}
		}
		if err != nil || len(all.List) > pathquery.MaxSet {
			return
		}
		a := n.Answer(t.Context(), &compute.Job{Requests: all, Policy: limits})
		if back, err := pcep.ParseReplies(a.Message()); err != nil || len(back.List) != len(all.List) {
			t.Fatalf("%d replies to %d requests (%v)", len(back.List), len(all.List), err)
		}
	})
}

// The agent does not link this package, so it has its own copy of the limits that it checks flags and configs against.
func TestTheAgentKnowsOurLimits(t *testing.T) {
	if pathquery.MaxSet != compute.MaxSet {
		t.Errorf("the path command takes %d paths at once, and the PCE %d", pathquery.MaxSet, compute.MaxSet)
	}

	for hops := range 100 {
		var route section.Route
		route.Include = make([]section.Hop, hops)
		var warnings section.Warnings
		warnings.Route("", &route)

		j := job(t, "--to 10.255.0.1"+strings.Repeat(" --include 10.255.0.2", hops))
		_, refusal := compute.Screen(j.Policy, &j.List[0])
		if (refusal != nil) != (len(warnings) > 0) {
			t.Errorf("an IRO of %d hops gets the error %v, and the warnings %v", hops, refusal, warnings)
		}
	}
}
