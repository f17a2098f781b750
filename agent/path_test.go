package agent

import (
	"fmt"
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/pcc-agent/pcc-agent/internal/agent/command"
	"github.com/pcc-agent/pcc-agent/internal/netif"
	"github.com/pcc-agent/pcc-agent/internal/pathquery"
	"github.com/pcc-agent/pcc-agent/internal/section"
	"github.com/pcc-agent/pcc-agent/internal/test/lab"
	"github.com/pcc-agent/pcc-agent/internal/test/testenv"
	"github.com/pcc-agent/pcc-agent/linkstate"
	"github.com/pcc-agent/pcc-agent/pcep"
)

// pathRig is an agent with two PCEs that the test plays, east being preferred.
type pathRig struct {
	*agent
	t          *testing.T
	east, west *testenv.Peer
}

func newPathRig(t *testing.T) pathRig {
	east := newScriptedPCE(t)
	west := newScriptedPCE(t)
	toml := r1 + west.section("name = 'west'") + east.section("name = 'east'\nprecedence = 1")
	r := pathRig{t: t, agent: startAgent(t, newFakeKernel(), toml, nil)}
	r.east = east.accept()
	r.west = west.accept()
	for _, pce := range []*testenv.Peer{r.east, r.west} {
		pce.Handshake()
		pce.Barrier()
	}
	return r
}

// ask starts a request, and returns a function that checks its outcome.
func (r pathRig) ask(timeout time.Duration) func(parts ...string) {
	outcome := make(chan string, 1)
	go func() {
		query := command.PathQuery{Query: queryTo(netip.MustParseAddr("192.0.2.4")), Timeout: timeout}
		paths, err := r.path(r.t.Context(), query)
		if err != nil {
			outcome <- err.Error()
		} else {
			outcome <- strings.Join(strings.Fields(paths.Text()), " ")
		}
	}()
	return func(parts ...string) { r.t.Helper(); testenv.Contains(r.t, <-outcome, parts...) }
}

func request(pce *testenv.Peer) []pcep.Object { return pce.Await(pcep.MsgRequest).Objects[:1] }

func reply(pce *testenv.Peer, rp []pcep.Object) {
	hop := pcep.PrefixHop(netip.MustParsePrefix("192.0.2.4/32"))
	answer := pcep.Reply{RP: pcep.RP{ID: pcep.RequestIDs(rp)[0]}, Paths: []pcep.Path{{Hops: []pcep.Hop{hop}}}}
	pce.Send(pcep.Replies{List: []pcep.Reply{answer}}.Message())
}

func TestRequestOnTheWireAndNamesFromOurDatabase(t *testing.T) {
	r := newPathRig(t)
	r4 := linkstate.TLVs("").With(linkstate.NodeName, "r4").WithUints(linkstate.LocalRouterV4, 0xc0000204)
	r.db.Learn([]linkstate.Object{{Key: linkstate.Identity{Kind: linkstate.Node, Protocol: 2}.Key(), Attrs: r4}}, nil)
	outcome := r.ask(time.Minute)
	r.east.Expect("20030028 0212000c 00000000 00000001 0412000c c0000201 c0000204 0610000c 00000202 00000000")
	r.east.Say("20040028 0212000c 00000000 00000001 0710000c 8108c000 02042000 0610000c 00000002 41f00000")
	outcome("(PCE east): cost 30 (te)", "1 r4 192.0.2.4 (loose)")
	r.east.Say("20040010 0212000c 00000000 00000063")
	r.east.Expect("20060018 0210000c 00000000 00000063 0d100008 00000800")
}

func TestRequestMovesToTheNextPCE(t *testing.T) {
	for why, fail := range map[string]func(*testenv.Peer, []pcep.Object){
		"the session ended": func(east *testenv.Peer, _ []pcep.Object) { _ = east.Close() },
		"(5/8)": func(east *testenv.Peer, rp []pcep.Object) {
			east.Send((&pcep.Error{Code: pcep.ErrConstraintNotAllowed, About: rp}).Message())
		},
		"PCE cancels": func(east *testenv.Peer, rp []pcep.Object) {
			east.Send(pcep.Notification{Code: pcep.NotifyPCECancels, About: rp}.Message())
		},
	} {
		t.Run(why, func(t *testing.T) {
			r := newPathRig(t)
			outcome := r.ask(time.Minute)
			fail(r.east, request(r.east))
			reply(r.west, request(r.west))
			outcome("(PCE west)", "skipped: east: ", why)
		})
	}
}

// Each PCE has the same timeout, so west answers before anything else is looked at.
func TestRequestMovesOnFromASilentPCE(t *testing.T) {
	r := newPathRig(t)
	outcome := r.ask(3 * time.Second) // West has no longer than this either, on however busy a machine.
	unanswered := request(r.east)
	reply(r.west, request(r.west))
	outcome("(PCE west)", "skipped: east: ", "no reply in 3s")

	r.east.Expect("20050018 0210000c 00000000 00000001 0c100008 00000101")
	reply(r.east, unanswered) // Too late, but not unknown.
	r.east.Barrier()
}

func TestOverloadIsRespected(t *testing.T) {
	r := newPathRig(t)
	outcome := r.ask(time.Minute)
	r.east.Send(pcep.Notification{Code: pcep.NotifyOverloaded, Duration: time.Hour, About: request(r.east)}.Message())
	r.west.Send(pcep.Notification{Code: pcep.NotifyOverloaded, Duration: time.Second, About: request(r.west)}.Message())
	outcome("no PCE answered", "east: PCE overloaded", "west: PCE overloaded")

	lab.Wait(t, "west's second to pass", func() error {
		query := command.PathQuery{Query: queryTo(netip.IPv6Loopback()), Timeout: time.Millisecond}
		_, err := r.path(t.Context(), query)
		testenv.Contains(t, err.Error(), "east: overloaded for another")
		return lab.Expect(strings.Contains(err.Error(), "west: no reply"), "%v", err)
	})
	r.east.Send(pcep.Notification{Code: pcep.NotifyOverloadEnded}.Message())
	r.east.Barrier()
	outcome = r.ask(time.Minute)
	reply(r.east, request(r.east))
	outcome("(PCE east)")
}

func TestATimeoutIsNotBlamedOnASyncThatHasEnded(t *testing.T) {
	r := newPathRig(t)
	<-r.peerNamed("east").session().synced

	for range 20 {
		_, err := r.path(t.Context(), command.PathQuery{Query: queryTo(r4), PCE: "east", Timeout: time.Nanosecond})
		testenv.Contains(t, fmt.Sprint(err), "east: no reply")
	}
}

func TestEveryPathOfAReplyIsShown(t *testing.T) {
	r := newPathRig(t)
	outcome := r.ask(time.Minute)
	share := func(hop pcep.Hop, rate linkstate.Bandwidth, cost float32) pcep.Path {
		return pcep.Path{Hops: []pcep.Hop{hop}, Attributes: pcep.Attributes{
			Bandwidth: &pcep.Bandwidth{Rate: rate}, Metrics: []pcep.Metric{{Type: pcep.MetricTE, Value: cost}},
		}}
	}
	r.east.Send(pcep.Replies{List: []pcep.Reply{{
		RP:         pcep.RP{ID: pcep.RequestIDs(request(r.east))[0]},
		Attributes: pcep.Attributes{Bandwidth: &pcep.Bandwidth{Flags: pcep.Flags{Ignored: true}, Rate: 2e9}},
		Paths: []pcep.Path{
			share(pcep.PrefixHop(netip.MustParsePrefix("192.0.2.2/32")), 800e6, 10),
			share(pcep.Segment{Setup: pcep.SetupSRMPLS, Label: 16004, Remote: r4}.Hop(), 400e6, 20),
		},
	}}}.Message())
	outcome("Path 1 of 2", "cost 10 (te), bandwidth 800M", "Path 2 of 2", "cost 20 (te), bandwidth 400M",
		"192.0.2.4 16004", "ignored: bandwidth 2G")
}

func TestReplyWithAnUnknownMandatoryObjectIsRefused(t *testing.T) {
	r := newPathRig(t)
	outcome := r.ask(time.Minute)
	request(r.east)
	r.east.Say("20040024 0212000c 00000000 00000001 0710000c 0108c000 02042000 c8120008 00000000")
	testenv.Contains(t, fmt.Sprintf("%x", r.east.Await(pcep.MsgError).Objects[1].Body), "00000301")
	reply(r.west, request(r.west))
	outcome("(PCE west)", "east: its reply cannot be used")
}

func TestRequestsAreSpreadOverEqualPCEs(t *testing.T) {
	east := newScriptedPCE(t)
	west := newScriptedPCE(t)
	toml := r1 + "\n[requests]\nspread = true" + east.section("name = 'east'") + west.section("name = 'west'")
	r := pathRig{t: t, agent: startAgent(t, newFakeKernel(), toml, nil), east: east.accept(), west: west.accept()}
	for _, pce := range []*testenv.Peer{r.east, r.west} {
		pce.Handshake()
		pce.Barrier()
	}

	for _, pce := range []*testenv.Peer{r.east, r.west, r.east} {
		outcome := r.ask(time.Minute)
		reply(pce, request(pce))
		outcome("Path from")
	}
}

func TestLSPAsksAStatelessPCE(t *testing.T) {
	pce := newScriptedPCE(t)
	k := newFakeKernel()
	r := lspRig{t: t, fakeKernel: k, agent: startAgent(t, k, r1+lspA+pce.section("report = 'none'"), nil)}
	peer := pce.accept()
	peer.Handshake()
	testenv.Contains(t, fmt.Sprintf("%x", peer.Seen[0]), "0022001c"+"00000003"+"00010300")

	peer.Expect("20030030 02120014 00000000 00000001 001c0004 00000001 0412000c c0000201 c0000204" +
		"2312000c 00000001 428c0000")
	path := pcep.Path{Hops: testenv.Labels(16002, 16004).Hops}
	peer.Send(pcep.Replies{List: []pcep.Reply{{RP: pcep.RP{ID: 1}, Paths: []pcep.Path{path}}}}.Message())
	r.expectRoutes("192.0.2.4/32 10.0.0.1 [16002 16004] []")
}

func TestConfiguredAttributesAndBothRouterIDsAreOnALink(t *testing.T) {
	k := newFakeKernel()
	k.setLink(netif.Link{Index: 1, Names: []string{"lo"}, Up: true, Type: netif.Loopback}, true)
	k.setLink(ethernet(2, "eth0"), true)
	k.setAddr(2, "10.0.0.0/31", true)
	a := startAgent(t, k, r1+"\n[[interface]]\nname = 'eth0'\nreservable_bandwidth = '800M'\n"+
		"jitter = '100us'\nloss = 0.3\nprotection = 'dedicated-1+1'", nil)
	<-a.kernel.Ready()
	k.setAddr(1, "2001:db8::1/128", true)

	lab.Wait(t, "the link", func() error {
		links := a.db.Records(func(key linkstate.Key) bool { return key.Kind() == linkstate.Link })
		if len(links) != 1 {
			return fmt.Errorf("%d links", len(links))
		}

		attrs := links[0].Attrs
		for typ, want := range map[linkstate.Type]string{
			linkstate.LocalRouterV4:       "c0000201",
			linkstate.LocalRouterV6:       "20010db8000000000000000000000001",
			linkstate.ReservableBandwidth: "4cbebc20",
			linkstate.DelayVariation:      "00000064",
			linkstate.Loss:                "000186a0",
			linkstate.LinkProtection:      "1000",
		} {
			if value, _ := attrs.Get(typ); fmt.Sprintf("%x", value) != want {
				return fmt.Errorf("TLV %d: got %x, want %s", typ, value, want)
			}
		}
		return nil
	})
}

func queryTo(addr netip.Addr) pathquery.Query {
	return pathquery.Query{To: []section.Node{{Addr: addr}}}
}
