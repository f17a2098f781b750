package agent

import (
	"bytes"
	"fmt"
	"testing"

	"github.com/pcc-agent/pcc-agent/internal/test/pcetest"
	"github.com/pcc-agent/pcc-agent/internal/test/testenv"
	"github.com/pcc-agent/pcc-agent/pcep"
)

const lspWithPath = "[[lsp]]\nname = 'cfg'\nendpoint = '192.0.2.6'\ncolor = 7\n" +
	"next_hop = '10.0.0.1'\nsegments = ['16002']\ndelegate = true\n"

// connectPola answers the agent's Open as pola does, with the same TLVs.
func connectPola(t *testing.T, tables string) *testenv.Peer {
	pce := newScriptedPCE(t)
	startAgent(t, newFakeKernel(), r1+tables+pce.section(statefulKeys), nil)

	peer := pce.accept()
	open := peer.Await(pcep.MsgOpen)
	peer.Send(open)
	peer.Expect(testenv.Keepalive)
	peer.Say(testenv.Keepalive)
	return peer
}

func TestPolaIsSentNothingThatItClosesOn(t *testing.T) {
	pola := connectPola(t, lspA+lspWithPath)

	m, _ := pcep.Parse(pola.Seen[0])
	open, _ := pcep.ParseOpen(m.Objects[0])
	if setups, _ := open.TLVs.Get(34); len(setups) == 0 || len(setups)%4 != 0 {
		t.Errorf("the PATH-SETUP-TYPE-CAPABILITY is %x", setups)
	}

	// The LSP without a path is left out.
	expectReport(pola, "cfg up [16002] D")
	if end := pola.AwaitState(pcep.MsgReport); end.LSP.ID != 0 {
		t.Errorf("got %+v", end.LSP)
	}

	// The PCErr for an unknown PLSP-ID, 19/3, has no SRP.
	pola.Send(update(99, 16).Message(pcep.MsgUpdate))
	pola.Expect("2006000c 0d100008 00001303")
}

func TestPolasCapturedSessionsGoOnToTheirEnd(t *testing.T) {
	for _, file := range testenv.Data(t, "pola/*.pcep.hex") {
		pola := connectPola(t, lspWithPath)
		expectReport(pola, "cfg up [16002] D")
		pola.AwaitState(pcep.MsgReport)

		answered := 0
		for _, captured := range testenv.HexFile(t, file) {
			m, _ := pcep.Parse(captured)
			if m.Type == pcep.MsgOpen {
				continue
			}
			pola.SayBytes(captured)

			answer, _ := pcep.Parse(pola.Next())
			if answer.Type == pcep.MsgError {
				if answer.Objects[0].Class != pcep.ClassError {
					t.Errorf("%s: a PCErr starts with %v", file, answer.Objects[0].Class)
				}
				continue
			}
			if ero, _ := answer.Find(pcep.ClassERO); len(ero.Body) == 0 {
				t.Errorf("%s: a report has an empty ERO", file)
			}
			answered++
		}
		if answered < 3 {
			t.Errorf("%s: only %d requests got a report", file, answered)
		}
	}
}

func TestTheStructureOfASIDIsEchoed(t *testing.T) {
	pola := connectPola(t, "")
	pola.AwaitState(pcep.MsgReport)

	// RFC 9603, section 4.3.1: the T and F flags, behavior 48, the SID, and the lengths 32, 16, 0 and 80.
	const hop = "2820 0006 0000 0030 20010db8 000a0000 00000000 00000000 20100050 00000000"
	asked := initiation("usid", pcetest.RouterID(7))
	asked.SRP.Setup = pcep.SetupSRv6
	asked.ERO.Hops = []pcep.Hop{{Type: 40, Body: testenv.Hex(hop)[2:]}}
	pola.Send(asked.Message(pcep.MsgInitiate))

	if ero, _ := pola.Await(pcep.MsgReport).Find(pcep.ClassERO); !bytes.Equal(ero.Body, testenv.Hex(hop)) {
		t.Errorf("got %x", ero.Body)
	}
}

func TestONOSIsSentOnlyTheObjectsThatItReads(t *testing.T) {
	const constraints = "bandwidth = '1M'\nexclude_any = 1\nmax_delay = '5ms'\nmax_utilization = 70\n" +
		"objective = 'mup'\nexclude_node = ['192.0.2.9']\n"
	pce := newScriptedPCE(t)
	startAgent(t, newFakeKernel(), r1+lspWithPath+constraints+pce.section(statefulKeys+"profile = 'onos'"), nil)
	onos := pce.accept()
	onos.Handshake(pcep.Uint32TLV(pcep.TLVStateful, 5), pcep.Uint32TLV(26, 0))

	report := onos.Await(pcep.MsgReport)
	var classes []int
	for _, o := range report.Objects {
		classes = append(classes, int(o.Class))
	}
	if got := fmt.Sprint(classes); got != "[33 32 7 9 5 6]" {
		t.Errorf("got the classes %s, want SRP, LSP, ERO, LSPA, BANDWIDTH and METRIC", got)
	}
	if lsp, _ := pcep.ParseLSP(report.Objects[1]); len(lsp.TLVs) > 0 {
		t.Errorf("got the TLVs %v", lsp.TLVs)
	}
}
