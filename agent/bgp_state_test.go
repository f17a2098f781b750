package agent

import (
	"fmt"
	"net"
	"slices"
	"strings"
	"testing"

	"github.com/pcc-agent/pcc-agent/internal/agent/command"
	"github.com/pcc-agent/pcc-agent/internal/events"
	b "github.com/pcc-agent/pcc-agent/internal/test/bgptest"
	"github.com/pcc-agent/pcc-agent/internal/test/lab"
	"github.com/pcc-agent/pcc-agent/internal/test/pcetest"
	"github.com/pcc-agent/pcc-agent/internal/test/testenv"
	"github.com/pcc-agent/pcc-agent/pcep"
)

// The PCNtf messages, from RFC 5440, section 7.14.
const (
	remoteLoading  = "2005000c 0c100008 0000fc03"
	remotePartial  = "2005000c 0c100008 0000fc04"
	remoteComplete = "2005000c 0c100008 0000fc05"
)

func TestRemoteStateOnTheWire(t *testing.T) {
	pce := newScriptedPCE(t)
	l := pcetest.Listen(t)
	neighbor := fmt.Sprintf("[[bgp.neighbor]]\naddress = '127.0.0.1'\nport = %d", l.Addr().(*net.TCPAddr).Port)
	startAgent(t, newFakeKernel(), r1+"asn = 65000"+pce.section("local = false")+neighbor, nil)
	peer := pce.accept()
	peer.Handshake(dialect.CapabilityTLV(pcep.LS, true), pcep.TLV{Type: 65532})
	peer.Expect(remotePartial)
	peer.Await(252)

	conn, err := l.Accept()
	router := b.NewRouter(t, conn, err).Handshake(b.Open{})
	peer.Expect(remoteLoading)
	router.Send(named("a", 1), b.Withdraw())
	peer.Await(252)
	peer.Expect(remoteComplete)

	_ = router.Close()
	peer.Expect(remoteLoading)
	peer.Await(252)
	peer.Expect(remotePartial)
}

func TestRemoteStateIsSentOnlyWhenAskedFor(t *testing.T) {
	remote := dialect.CapabilityTLV(pcep.LS, true)
	asking := pcep.TLV{Type: 65532}
	for name, c := range map[string]struct {
		tlvs pcep.TLVs
		sent bool
	}{
		"asked, and no neighbor": {pcep.TLVs{remote, asking}, true},
		"not asked":              {pcep.TLVs{remote}, false},
		"no R flag":              {pcep.TLVs{lsLocal, asking}, false},
	} {
		t.Run(name, func(t *testing.T) {
			pce := newScriptedPCE(t)
			startAgent(t, newFakeKernel(), r1+pce.section(""), nil)
			peer := pce.accept()
			peer.Handshake(c.tlvs...)
			peer.Await(252)
			if c.sent {
				peer.Expect(remoteComplete)
			}
			peer.Await(252)
			peer.Barrier()
		})
	}
}

// srLink is both directions of a link, whose labels are 1000 + 10*from + to.
func srLink(x, y uint32, metric byte) (updates []byte) {
	for side, ends := range [][2]uint32{{x, y}, {y, x}} {
		local := 10<<24 | x<<16 | y<<8 | uint32(side)
		label := b.TLV(1099, []byte{0x30, 0, 0, 0}, b.U32(1000 + 10*ends[0] + ends[1])[1:])
		nlri := b.Link(ends[0], ends[1], b.TLV(259, b.U32(local)), b.TLV(260, b.U32(local^1)))
		updates = append(updates, b.Announce(slices.Concat(b.TLV(1095, []byte{metric}), label), nlri)...)
	}
	return updates
}

func TestLSPRidesOutABGPFlap(t *testing.T) {
	var detour []byte
	for n := range uint32(3) {
		detour = append(detour, b.Announce(b.TLV(1028, b.U32(0xc0000202+n)), b.Node(2+n))...)
	}
	detour = slices.Concat(detour, srLink(2, 3, 10), srLink(3, 4, 10))
	direct := srLink(2, 4, 1)
	endOfRIB := b.Withdraw()

	for name, open := range map[string]b.Open{"plain": {}, "graceful": {Restart: 600, Preserved: true}} {
		t.Run(name, func(t *testing.T) {
			r := newBGPRigOn(t, pcetest.Start(t, ""), "local = false", "")
			router := r.accept(0).Handshake(open)
			router.Send(detour, direct, endOfRIB)
			r.waitFeed("complete", 6)

			headEnd := r.pce.Connect("head end", testenv.Stateful(allFlags, pcep.Unlimited, false)...)
			headEnd.Send(delegatedTo4(nil).Message(pcep.MsgReport))
			headEnd.Send(pcep.State{LSP: &pcep.LSP{}, ERO: testenv.Labels()}.Message(pcep.MsgReport))
			first := headEnd.AwaitState(pcep.MsgUpdate)
			headEnd.Send(delegatedTo4(&first).Message(pcep.MsgReport))
			headEnd.Barrier()

			// The detour always comes back first, so a PCE that trusted half a table would take it.
			flap := func() {
				_ = router.Close()
				r.waitFeed("partial", -1)
				router = r.accept(0).Handshake(open)
				router.Send(detour)
				r.waitBGP(func(n command.BGPNeighbor) bool { return n.Nodes+n.Links-n.Stale == 7 })
				r.waitFeed("loading", -1)
			}
			flap()
			router.Send(direct, endOfRIB)
			r.waitFeed("complete", 6)
			headEnd.Barrier()

			t.Log("the direct link is cut during the next flap")
			flap()
			headEnd.Barrier()
			router.Send(endOfRIB)
			repair := headEnd.AwaitState(pcep.MsgUpdate)
			got := fmt.Sprint(events.NewRoute(&first).Segments, events.NewRoute(&repair).Segments)
			if got != "[1024] [1023 1034]" {
				t.Errorf("the paths were %s", got)
			}
		})
	}
}

// delegatedTo4 reports an LSP from router 2 to router 4, which is up on the path of an update.
func delegatedTo4(update *pcep.State) pcep.State {
	s := pcep.State{
		SRP: &pcep.SRP{Setup: pcep.SetupSRMPLS},
		LSP: &pcep.LSP{ID: 1, Name: "a", Delegate: true, Admin: true},
	}
	s.LSP.Source = r4.Prev().Prev()
	s.LSP.Endpoint = r4
	s.ERO = testenv.Labels()
	if update != nil {
		s.SRP.ID = update.SRP.ID
		s.ERO = update.ERO
		s.LSP.Operation = pcep.Up
	}
	return s
}

// waitFeed waits for the remote state that the PCE holds of the agent and, unless negative, its links.
func (r *bgpRig) waitFeed(state string, links int) {
	r.t.Helper()
	lab.Wait(r.t, "the feed to be "+state, func() error {
		all := r.pce.Sessions()
		for _, s := range all {
			inState := strings.HasSuffix(s.Why, state) || state == "complete" && s.Why == ""
			if s.Name == "192.0.2.1" && inState && (links < 0 || s.Links == links) {
				return nil
			}
		}
		return fmt.Errorf("sessions are %+v", all)
	})
}
