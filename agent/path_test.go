package agent

import (
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/pcc-agent/pcc-agent/internal/agent/command"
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
	east, west := newScriptedPCE(t), newScriptedPCE(t)
	r := pathRig{t: t, agent: startAgent(t, newFakeKernel(), r1+west.section("name = 'west'")+east.section("name = 'east'\nprecedence = 1"), nil)}
	r.east, r.west = east.accept(), west.accept()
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
		paths, err := r.path(r.t.Context(), command.PathQuery{To: []netip.Addr{netip.MustParseAddr("192.0.2.4")}, Timeout: timeout})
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
	pce.Send(pcep.Replies{List: []pcep.Reply{{RP: pcep.RP{ID: pcep.RequestIDs(rp)[0]}, Paths: []pcep.Path{{Hops: []pcep.Hop{hop}}}}}}.Message())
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
		"no reply in 1s": func(east *testenv.Peer, rp []pcep.Object) {
			east.Expect("20050018 0210000c 00000000 00000001 0c100008 00000101")
			reply(east, rp) // Too late, but not unknown.
			east.Barrier()
		},
	} {
		t.Run(why, func(t *testing.T) {
			r := newPathRig(t)
			outcome := r.ask(time.Second)
			fail(r.east, request(r.east))
			reply(r.west, request(r.west))
			outcome("(PCE west)", "skipped: east: ", why)
		})
	}
}

func TestOverloadIsRespected(t *testing.T) {
	r := newPathRig(t)
	outcome := r.ask(time.Minute)
	r.east.Send(pcep.Notification{Code: pcep.NotifyOverloaded, Duration: time.Hour, About: request(r.east)}.Message())
	r.west.Send(pcep.Notification{Code: pcep.NotifyOverloaded, Duration: time.Second, About: request(r.west)}.Message())
	outcome("no PCE answered", "east: PCE overloaded", "west: PCE overloaded")

	lab.Wait(t, "west's second to pass", func() error {
		_, err := r.path(t.Context(), command.PathQuery{To: []netip.Addr{netip.IPv6Loopback()}, Timeout: time.Millisecond})
		testenv.Contains(t, err.Error(), "east: overloaded for another")
		return lab.Expect(strings.Contains(err.Error(), "west: no reply"), "%v", err)
	})
	r.east.Send(pcep.Notification{Code: pcep.NotifyOverloadEnded}.Message())
	r.east.Barrier()
	outcome = r.ask(time.Minute)
	reply(r.east, request(r.east))
	outcome("(PCE east)")
}
