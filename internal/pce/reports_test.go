package pce_test

import (
	"fmt"
	"testing"

	"go.uber.org/goleak"

	"github.com/pcc-agent/pcc-agent/internal/test/bgptest"
	"github.com/pcc-agent/pcc-agent/internal/test/lab"
	"github.com/pcc-agent/pcc-agent/internal/test/pcetest"
	"github.com/pcc-agent/pcc-agent/internal/test/testenv"
	"github.com/pcc-agent/pcc-agent/pcep"
)

func TestMain(m *testing.M) {
	goleak.VerifyTestMain(m, bgptest.GoBGPLeaks...)
}

var (
	dialect  = pcep.DefaultDialect()
	lsLocal  = dialect.CapabilityTLV(pcep.LS, false)
	lsRemote = dialect.CapabilityTLV(pcep.LS, true)
)

const (
	localNode = "fff30008 02030004 c0000201"
	closed    = "2007000c 0f100008 00000001"
)

// lsrpt is an LSRpt with one object: its type, first word, ID and TLVs.
func lsrpt(kind int, word string, id uint64, tlvs string) string {
	n := len(testenv.Hex(tlvs))
	return fmt.Sprintf("20fc%04x f8%x0%04x %s %016x %s", 20+n, kind, 16+n, word, id, tlvs)
}

// refusal is a PCErr that names an LS object.
func refusal(kind int, protocol string, id uint64, code string) string {
	return fmt.Sprintf("2006001c f8%x00010 %s000000 %016x 0d100008 0000%s", kind, protocol, id, code)
}

func waitForNodes(t *testing.T, p *pcetest.PCE, want int) {
	t.Helper()
	lab.Wait(t, "nodes", func() error {
		return lab.Expect(len(p.TED.Topology().Nodes) == want, "want %d", want)
	})
}

func TestDraftErrors(t *testing.T) {
	node := lsrpt(1, "04000001", 1, localNode)
	for name, c := range map[string]struct {
		config, say, want string
		survives          bool
	}{
		"form not advertised": {say: "20fd0010 f910000c 04000000 00000000", want: "2006000c 0d100008 000013fc"},
		"switched off":        {config: "reports = []", say: node, want: "2006000c 0d100008 000013fc"},
		"remote without R":    {say: lsrpt(1, "02000001", 7, localNode), want: refusal(1, "02", 7, "13fc")},
		"no object":           {say: "20fc0004", want: "2006000c 0d100008 000006fc", survives: true},
		"unknown object type": {say: lsrpt(9, "04000001", 7, ""), want: refusal(9, "04", 7, "0302"), survives: true},
		"limit": {
			config: "max_objects = 1",
			say:    node + lsrpt(1, "04000001", 2, "fff30008 02030004 c0000202"),
			want:   refusal(1, "04", 2, "1304"),
		},
		"reserved ID": {
			say:  lsrpt(1, "04000001", 1<<64-1, localNode),
			want: refusal(1, "04", 1<<64-1, "fc01"),
		},
		"update of no object": {
			say:  lsrpt(1, "04000000", 5, "fff70004 04020000"),
			want: refusal(1, "04", 5, "fc01"),
		},
		"link without far end": {
			say:  lsrpt(2, "04000001", 5, localNode+"fff50000"),
			want: refusal(2, "04", 5, "fc01"),
		},
		"truncated sub-TLV": {
			say:  lsrpt(1, "04000001", 5, "fff30008 02030008 c0000201"),
			want: refusal(1, "04", 5, "fc01"),
		},
		"ID of another object": {
			say:  node + lsrpt(1, "04000001", 1, "fff30008 02030004 c0000202"),
			want: refusal(1, "04", 1, "fc01"),
		},
		"PCC gives up its sync": {say: node + "2006000c 0d100008 0000fc05"},
	} {
		t.Run(name, func(t *testing.T) {
			p := pcetest.Start(t, "[server]\n"+c.config)
			pcc := p.Connect("r1", lsLocal)
			pcc.Say(c.say)
			if c.want != "" {
				pcc.Expect(c.want)
			}
			if c.survives {
				pcc.Barrier()
				return
			}
			pcc.Expect(closed)
			pcc.ExpectEnd()
			waitForNodes(t, p, 0)
		})
	}
}

func TestObjectStaysUntilEveryPCCDropsIt(t *testing.T) {
	p := pcetest.Start(t, "")
	a := p.Connect("a", lsRemote)
	b := p.Connect("b", dialect.CapabilityTLV(pcep.TE, true))
	a.Say(lsrpt(1, "03000001", 1, localNode+"fff70008 04020002 72310000 77770000") + lsrpt(1, "04000000", 0, ""))
	b.Say("20fd0024 63100008 00000000 f9100018 03000001 00000009" + localNode)
	a.Barrier()
	b.Barrier()
	if nodes := p.TED.Topology().Nodes; len(nodes) != 1 || nodes[0].Name != "r1" || len(nodes[0].Reports) != 2 {
		t.Fatalf("nodes are %+v", nodes)
	}
	s := p.Sessions()
	if s[0].Sync != "synced" || s[1].Sync != "syncing" || s[0].Nodes != 1 || s[0].Received["LSRpt"] != 2 {
		t.Errorf("sessions are %+v", s)
	}
	a.Say(lsrpt(1, "03000002", 1, ""))
	a.Barrier()
	if nodes := p.TED.Topology().Nodes; len(nodes) != 1 || nodes[0].Name != "" || nodes[0].Reports[0].Source != "b" {
		t.Fatalf("nodes are %+v", nodes)
	}
	_ = b.Close()
	waitForNodes(t, p, 0)
}

func TestSecondSessionIsRefusedAndTheFirstKept(t *testing.T) {
	p := pcetest.Start(t, "")
	first := p.Connect("r1")
	first.Barrier()
	nameless := p.Dial("127.0.0.3")
	nameless.Handshake()
	nameless.Barrier()
	for _, c := range []struct {
		from string
		tlvs pcep.TLVs
		want pcep.ErrorCode
	}{
		{"127.0.0.1", pcep.TLVs{pcetest.SpeakerID("r1")}, 9<<8 | 1},
		{"127.0.0.3", nil, 9<<8 | 1},
		{"127.0.0.2", pcep.TLVs{pcetest.SpeakerID("r1")}, 20<<8 | 7},
	} {
		second := p.Dial(c.from)
		second.Await(pcep.MsgOpen)
		second.Send(pcep.Open{TLVs: c.tlvs}.Message())
		second.AwaitError(c.want)
		second.ExpectEnd()
	}
	first.Barrier()
	p.Connect("r2").Barrier()
}

func TestONOSProfileAtThePCE(t *testing.T) {
	p := pcetest.Start(t, "[server]\nprofile = 'onos'")
	pcc := p.Connect("onos", pcep.ONOSDialect().CapabilityTLV(pcep.LS, false))
	pcc.Say("20e0002c e0100028 04000001 0000000000000001 ff020008 00040004 0a000001 ff050008 000f0002 72310000")
	pcc.Barrier()
	if nodes := p.TED.Topology().Nodes; len(nodes) != 1 || nodes[0].Name != "r1" || nodes[0].ID != "10.0.0.1" {
		t.Errorf("nodes are %+v", nodes)
	}
}
