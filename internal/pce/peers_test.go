package pce_test

import (
	"fmt"
	"testing"

	"github.com/pcc-agent/pcc-agent/internal/pce/command"
	"github.com/pcc-agent/pcc-agent/internal/section"
	"github.com/pcc-agent/pcc-agent/internal/test/lab"
	"github.com/pcc-agent/pcc-agent/internal/test/pcetest"
	"github.com/pcc-agent/pcc-agent/internal/test/testenv"
	"github.com/pcc-agent/pcc-agent/pcep"
)

func withSyncFlag() pcep.TLVs { return testenv.Stateful(both|1<<31, pcep.Unlimited, false) }

// connectPeer plays another PCE, and reads the end of an empty synchronisation.
func connectPeer(p *pcetest.PCE, name string) *testenv.Peer {
	objectives := pcep.TLV{Type: pcep.TLVObjectiveList, Value: []byte{0, 1}}
	peer := p.Connect(name, append(withSyncFlag(), objectives)...)
	if s := peer.AwaitState(pcep.MsgReport); s.LSP.ID != 0 {
		peer.T.Fatalf("got %+v", s.LSP)
	}
	return peer
}

// expectRelay checks a relayed message: our PLSP-ID, the PCC, its PLSP-ID, and the path.
func expectRelay(peer *testenv.Peer, typ pcep.MessageType, want string) pcep.State {
	peer.T.Helper()
	s := peer.AwaitState(typ)
	pcc, _ := s.LSP.TLVs.Get(pcep.TLVSpeakerID)
	id, _ := s.LSP.TLVs.Get(65530)
	if got := fmt.Sprintf("%d %s %x %d", s.LSP.ID, pcc, id, len(s.Hops())); got != want {
		peer.T.Fatalf("%v has %q, want %q", typ, got, want)
	}
	return s
}

// relayed is what a peer would send of one of a PCC's LSPs.
func relayed(s pcep.State, ref uint32, pcc string) pcep.State {
	s.LSP = new(*s.LSP)
	s.LSP.TLVs = pcep.TLVs{pcetest.SpeakerID(pcc), pcep.Uint32TLV(65530, s.LSP.ID<<12)}
	s.LSP.ID = ref
	return s
}

// The draft's first figure, seen from the backup's place.
func TestPrimaryAndBackup(t *testing.T) {
	p := pcetest.Start(t, "")
	p.Feed(square(0, 0))
	backup := connectPeer(p, "pce2")
	for i, name := range []string{"pcc1", "pcc2"} {
		pcc := connectPCC(p, name)
		s := report(5, "lsp", true, 0)
		pcc.Send(report(6, "undelegated", false, 0).Message(pcep.MsgReport))
		pcc.Send(s.Message(pcep.MsgReport))
		expectRelay(backup, pcep.MsgReport, fmt.Sprint(i+1, " ", name, " 00005000 0"))
		expectRelay(backup, pcep.MsgUpdate, fmt.Sprint(i+1, " ", name, " 00005000 2"))
		obey(pcc, s, "[112 124]")
		reported := expectRelay(backup, pcep.MsgReport, fmt.Sprint(i+1, " ", name, " 00005000 2"))
		if reported.LSP.Operation != pcep.Up {
			t.Errorf("got %+v", reported.LSP)
		}
	}
	const lspObject = "20100020" + "00001009" + "001100036c737000" + "0018000470636331" + "fffa000400005000"
	testenv.Contains(t, fmt.Sprintf("%x", backup.Seen[4]), lspObject)
}

// The draft's second figure, with two real PCEs and a third that only listens.
func TestLoadBalanced(t *testing.T) {
	one := pcetest.Listen(t)
	two := pcetest.Listen(t)
	pces := []*pcetest.PCE{
		pcetest.StartOn(t, one, fmt.Sprintf("server.speaker_id = 'pce1'\n[[peer]]\naddress = %q", two.Addr())),
		pcetest.StartOn(t, two, fmt.Sprintf("server.speaker_id = 'pce2'\n[[peer]]\naddress = %q", one.Addr())),
	}
	var pccs [2][2]*testenv.Peer
	for i, p := range pces {
		lab.Wait(t, "the peer", func() error {
			s := p.Sessions()
			return lab.Expect(len(s) == 1 && s[0].Sync == "synced" && s[0].Capabilities[0] == "realtime-sync", "%+v", s)
		})
		p.Feed(square(0, 0))
		pccs[0][i] = connectPCC(p, "pcc1")
		pccs[1][i] = connectPCC(p, "pcc2")
	}
	third := connectPeer(pces[1], "pce3")
	lsp1 := report(1, "lsp1", true, 60e6)
	lsp2 := report(1, "lsp2", true, 60e6)
	pccs[0][0].Send(lsp1.Message(pcep.MsgReport))
	lsp1 = applied(lsp1, expectUpdate(pccs[0][0], "[112 124]"))
	waitForLSPs(t, pces[1], "pcc1 lsp1 down [pce1] pce1 pending")

	// What is only pending at the first PCE already sends the second the other way.
	pccs[1][1].Send(lsp2.Message(pcep.MsgReport))
	lsp2 = applied(lsp2, expectUpdate(pccs[1][1], "[113 134]"))
	expectRelayed := func(typ pcep.MessageType) {
		if s := third.AwaitState(typ); s.LSP.Name != "lsp2" {
			t.Errorf("%q was passed on", s.LSP.Name)
		}
	}
	// These are read first, as the next report would take the place of one that is still queued.
	expectRelayed(pcep.MsgReport)
	expectRelayed(pcep.MsgUpdate)
	for i, s := range []pcep.State{lsp1, lsp2} {
		pccs[i][i].Send(s.Message(pcep.MsgReport))
		s.LSP.Delegate = false
		s.SRP = &pcep.SRP{Setup: pcep.SetupSRMPLS}
		pccs[i][1-i].Send(s.Message(pcep.MsgReport))
	}
	waitForLSPs(t, pces[0], "pcc1 lsp1 up [pcc1] self", "pcc2 lsp2 up [pcc2 pce2] pce2")
	waitForLSPs(t, pces[1], "pcc1 lsp1 up [pcc1 pce1] pce1", "pcc2 lsp2 up [pcc2] self")
	for _, pcc := range pccs[0] {
		if got := via(pcc, 40e6) + via(pcc, 41e6); got != "[112 124]none" {
			t.Errorf("each LSP should count once; got %s", got)
		}
	}
	expectRelayed(pcep.MsgReport)
	third.Barrier()
}

func TestBackupHoldsStickyResourcesAndFinishesTheJob(t *testing.T) {
	p := pcetest.Start(t, "lsps.backup = true")
	p.Feed(square(0, 0))
	primary := connectPeer(p, "pce1")
	pcc := connectPCC(p, "r1")
	pcc.Send(report(1, "early", true, 0).Message(pcep.MsgReport))
	if s := pcc.AwaitState(pcep.MsgUpdate); s.LSP.Delegate {
		t.Fatal("a backup kept the delegation")
	}
	pcc.Send(report(1, "early", false, 0).Message(pcep.MsgReport))
	pcc.Send(report(2, "a", false, 0).Message(pcep.MsgReport))
	asked := report(2, "", true, 70e6, 113, 134)
	asked.SRP.ID = 3
	pcc.Barrier()
	primary.Send(relayed(asked, 900, "r1").Message(pcep.MsgUpdate))
	waitForLSPs(t, p, "r1 a down [r1]  pending", "r1 early down [r1]")
	_ = primary.Close()
	lab.Wait(t, "the primary to go", func() error {
		return lab.Expect(p.Sessions()[2].State == "stale", "%+v", p.Sessions())
	})

	pcc.Send(report(3, "full", false, 100e6, 112, 124).Message(pcep.MsgReport))
	if got := via(pcc, 31e6) + via(pcc, 30e6); got != "none[113 134]" {
		t.Errorf("with 70M held for the dead primary, got %s", got)
	}
	pcc.Send(report(2, "a", true, 0).Message(pcep.MsgReport))
	if s := expectUpdate(pcc, "[113 134]"); s.Rate() != 70e6 {
		t.Errorf("got %v", s.Rate())
	}
}

func TestStickyResourcesExpire(t *testing.T) {
	p := pcetest.Start(t, "lsps.sticky_time = '1s'")
	peer := connectPeer(p, "pce1")
	s := report(0, "new", true, 1e6, 112)
	peer.Send(relayed(s, 1, "r1").Message(pcep.MsgUpdate))
	peer.Barrier()
	if l := p.ShowLSPs(); len(l) == 1 && l[0].State != "pending" {
		t.Errorf("got %+v", l)
	}
	waitForLSPs(t, p)
}

func TestInitiationIsRelayedWithPLSPIDZero(t *testing.T) {
	p := pcetest.Start(t, "")
	p.Feed(square(0, 0))
	peer := connectPeer(p, "pce2")
	pcc := connectPCC(p, "r1")
	pcc.Barrier()
	name := command.LSPName{PCC: "r1", Name: "a"}
	done := make(chan error)
	go func() {
		c := command.NewLSP{
			LSPUpdate: command.LSPUpdate{LSPName: name},
			Endpoint:  section.Node{Addr: pcetest.RouterID(4)},
		}
		c.Segments = make([]section.Segment, 1)
		_ = c.Segments[0].UnmarshalText([]byte("112"))
		_, err := p.AddLSP(t.Context(), c)
		if err == nil {
			_, err = p.DeleteLSP(t.Context(), name)
		}
		done <- err
	}()
	expectRelay(peer, pcep.MsgUpdate, "1 r1 00000000 1")
	s := applied(report(9, "a", true, 0), pcc.AwaitState(pcep.MsgInitiate))
	s.LSP.Create = true
	pcc.Send(s.Message(pcep.MsgReport))
	expectRelay(peer, pcep.MsgReport, "1 r1 00009000 1")
	expectRelay(peer, pcep.MsgUpdate, "1 r1 00009000 0")
	s.SRP = pcc.AwaitState(pcep.MsgInitiate).SRP
	s.LSP.Remove = true
	pcc.Send(s.Message(pcep.MsgReport))
	if gone := expectRelay(peer, pcep.MsgReport, "1 r1 00009000 0"); !gone.LSP.Remove || <-done != nil {
		t.Errorf("got %+v", gone.LSP)
	}
}

func TestMissingTLVsEndThePeerSession(t *testing.T) {
	p := pcetest.Start(t, "")
	for i, code := range []string{"06fd", "06fe"} {
		peer := connectPeer(p, code)
		s := relayed(report(1, "a", true, 0), 1, "r1")
		s.LSP.TLVs = s.LSP.TLVs[1-i:][:1]
		s.SRP = nil
		peer.Send(s.Message(pcep.MsgReport))
		peer.Expect("2006000c 0d100008 0000" + code)
		peer.Await(pcep.MsgClose)
	}
	// From a PCC the flag means nothing.
	pcc := p.Connect("r1", testenv.Stateful(both|1<<31, 4, false)...)
	pcc.Send(report(1, "a", false, 0).Message(pcep.MsgReport))
	waitForLSPs(t, p, "r1 a down [r1]")
}

func TestAStrangerWithTheSyncFlagIsAPCCUntilItRelays(t *testing.T) {
	p := pcetest.Start(t, "")
	pcc := p.Connect("r1", withSyncFlag()...)
	pcc.Send(report(1, "a", false, 0).Message(pcep.MsgReport))
	waitForLSPs(t, p, "r1 a down [r1]")

	passedOn := relayed(report(2, "b", true, 0), 1, "r2").Message(pcep.MsgReport)
	peer := p.Connect("pce2", withSyncFlag()...)
	peer.Send(passedOn)
	peer.Await(pcep.MsgClose)
	lab.Wait(t, "its name to be free", func() error {
		sessions := p.Sessions()
		return lab.Expect(len(sessions) == 1 || sessions[1].State != "up", "%+v", sessions)
	})

	p.Connect("pce2", withSyncFlag()...).Send(passedOn)
	waitForLSPs(t, p, "r1 a down [r1]", "r2 b down [pce2] pce2")
}
