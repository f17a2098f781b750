package agent

import (
	"net"
	"strings"
	"testing"

	"github.com/pcc-agent/pcc-agent/internal/test/lab"
	"github.com/pcc-agent/pcc-agent/internal/test/pcetest"
	"github.com/pcc-agent/pcc-agent/internal/test/testenv"
	"github.com/pcc-agent/pcc-agent/pcep"
)

const r1 = "[node]\nrouter_id = '192.0.2.1'\nname = 'r1'\n"

var (
	dialect = pcep.DefaultDialect()
	lsLocal = dialect.CapabilityTLV(pcep.LS, false)
)

// The bytes are worked out from the TE draft; only the IDs are the agent's choice.
func TestInterASLinkOnTheWire(t *testing.T) {
	k := newFakeKernel()
	pce := newScriptedPCE(t)
	k.setLink(ethernet(2, "eth1"), true)
	k.setAddr(2, "10.0.0.1/30", true)
	startAgent(t, k, r1+`asn = 65000
[[interface]]
name = "eth*"
remote_router_id = "192.0.2.2"
remote_asn = 65001
te_metric = 20
igp_metric = 10
delay = "2ms"
admin_group = 0x1
srlg = [7, 9]`+pce.section("report = 'te'"), nil)
	peer := pce.accept()
	peer.Expect("20010028 01100024 201e7801 fff10004 00000001 fffb0000 00180009 3139322e 302e322e 31000000")
	peer.Say("20010014 01100010 20000000 fff10004 00000000" + testenv.Keepalive)
	peer.Expect(testenv.Keepalive)
	const (
		local   = "fff30010 02000004 0000fde8 02030004 c0000201"
		gigabit = "4cee6b28"
	)
	peer.Expect("20fd00fc f9100034 04000001 ea2cd827" + local + "fff70010 04020002 72310000 04040004 c0000201" +
		"f92000c4 04000001 9b551f58" + local + "fff40010 02000004 0000fde9 02030004 c0000202" +
		"fff50010 01030004 0a000001 01040004 0a000002" +
		"fff80078 04040004 c0000201 04060004 c0000202 04400004 00000001 04410004" + gigabit + "04420004" + gigabit +
		"04430020" + strings.Repeat(gigabit, 8) +
		"04440004 00000014 04470003 00000a00 04480008 00000007 00000009 044a0004 65746831 045a0004 000007d0")
	peer.Expect("20fd0010 f910000c 04000000 00000000")
	k.setLink(ethernet(2, "eth7"), true)
	peer.Expect("20fd001c f9200018 04000000 9b551f58 fff80008 044a0004 65746837")
	k.setLink(ethernet(2, "eth7"), false)
	peer.Expect("20fd0010 f920000c 04000002 9b551f58")
}

func TestReportsFlowOnlyWhenAgreed(t *testing.T) {
	for name, c := range map[string]struct {
		keys    string
		tlvs    pcep.TLVs
		why     string
		message pcep.MessageType
	}{
		"not advertised": {why: "did not advertise the LS capability"},
		"wrong form":     {keys: "report = 'te'", tlvs: pcep.TLVs{lsLocal}, why: "did not advertise the TE"},
		"switched off":   {keys: "report = 'none'", tlvs: pcep.TLVs{lsLocal}, why: `report = "none"`},
		"echo": {
			keys: "assume_capability = 'local'",
			tlvs: pcep.TLVs{lsLocal, pcetest.SpeakerID("192.0.2.1")},
			why:  "echoed",
		},
		"assumed": {keys: "assume_capability = 'local'", message: 252},
		"onos":    {keys: "profile = 'onos'", message: 224},
		"code points": {
			keys:    "[pce.codepoints]\nls_message = 99\nls_capability = 999",
			tlvs:    pcep.TLVs{pcep.Uint32TLV(999, 0)},
			message: 99,
		},
	} {
		t.Run(name, func(t *testing.T) {
			pce := newScriptedPCE(t)
			a := startAgent(t, newFakeKernel(), r1+pce.section(c.keys), nil)
			peer := pce.accept()
			peer.Handshake(c.tlvs...)
			if c.why == "" {
				peer.Await(c.message)
				return
			}
			peer.Barrier()
			if s := a.sessions()[0]; s.State != "up" || !strings.Contains(s.Why, c.why) || s.Sync != "none" {
				t.Errorf("session is %+v", s)
			}
		})
	}
}

func TestRefusedSyncIsRepeatedOnANewSession(t *testing.T) {
	pce := newScriptedPCE(t)
	_, port, _ := net.SplitHostPort(pce.Addr().String())
	a := startAgent(t, newFakeKernel(), r1+"[[pce]]\naddress = 'localhost:"+port+"'\nsource_address = '127.0.0.7'", nil)
	for range 2 {
		peer := pce.accept()
		if from := peer.RemoteAddr().String(); !strings.HasPrefix(from, "127.0.0.7:") {
			t.Errorf("connected from %s", from)
		}
		peer.Handshake(lsLocal)
		peer.Await(252)
		peer.Await(252)
		peer.Say("2006000c 0d100008 0000fc01")
		peer.Await(pcep.MsgClose)
		peer.ExpectEnd()
	}
	lab.Wait(t, "the counters", func() error { // A message is counted after it is written.
		s := a.sessions()[0]
		isExplained := strings.Contains(s.LastError, "PCE cannot process the report (252/1)")
		return lab.Expect(isExplained && s.Sent["LSRpt"] == 4 && s.Reports == 2, "session is %+v", s)
	})
}

func TestWaitsForARouterIDAndThenKeepsIt(t *testing.T) {
	k := newFakeKernel()
	p := pcetest.Start(t, "")
	a := startAgent(t, k, "[[pce]]\naddress = '"+p.Address+"'", nil)
	if s := a.sessions()[0]; s.State != "waiting" || !strings.Contains(s.Why, "router ID") {
		t.Errorf("session is %+v", s)
	}
	k.setLink(ethernet(2, "eth1"), true)
	for n, addr := range []string{"2001:db8::1/64", "10.0.0.1/24"} {
		k.setAddr(2, addr, true)
		lab.Wait(t, "the prefix", func() error {
			ted := p.TED.Topology()
			return lab.Expect(len(ted.Prefixes) == n+1 && ted.Nodes[0].ID == "2001:db8::1", "TED is %+v", ted)
		})
	}
}

func TestLimitIsNotifiedAndShown(t *testing.T) {
	k := newFakeKernel()
	pce := newScriptedPCE(t)
	k.setLink(ethernet(2, "eth1"), true)
	k.setAddr(2, "10.0.0.1/30", true)
	a := startAgent(t, k, r1+pce.section("max_objects = 1\nnotify_limits = true"), nil)
	peer := pce.accept()
	peer.Handshake(lsLocal)
	peer.Await(252)
	peer.Await(252)
	peer.Expect("2005000c 0c100008 0000fc01")
	peer.Barrier()
	lab.Wait(t, "the counters", func() error { // A message is counted after it is written.
		text := a.sessions().Text()
		return lab.Expect(strings.Contains(text, "2 LSRpt, 1 Open, 1 PCErr, 1 PCNtf"), "they are %s", text)
	})
	testenv.Contains(t, a.sessions().Text(), "held back by max_objects: 2")
}
