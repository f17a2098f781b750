package pce_test

import (
	"fmt"
	"testing"

	"github.com/pcc-agent/pcc-agent/internal/events"
	"github.com/pcc-agent/pcc-agent/internal/pce/config"
	"github.com/pcc-agent/pcc-agent/internal/test/pcetest"
	"github.com/pcc-agent/pcc-agent/internal/test/testenv"
	"github.com/pcc-agent/pcc-agent/pcep"
)

func TestAWrongDeclaredLSPIsRefused(t *testing.T) {
	const valid = "[[lsp]]\npcc = 'r1'\nname = 'a'\nendpoint = '10.255.0.4'\n"
	for toml, want := range map[string]string{
		"[[lsp]]\nname = 'a'\nendpoint = '10.255.0.4'":             "lsp.pcc: missing",
		"[[lsp]]\npcc = 'r1'\nendpoint = '10.255.0.4'":             "lsp.name: got \"\"",
		"[[lsp]]\npcc = 'r1'\nname = 'é'\nendpoint = '10.255.0.4'": "printable ASCII",
		"[[lsp]]\npcc = 'r1'\nname = 'a'":                          "lsp.endpoint: missing",
		"[[lsp]]\npcc = 'r1'\nname = 'a'\nendpoint = '224.0.0.5'":  ":4: lsp.endpoint",
		valid + "color = 0":                                        ":5: lsp.color",
		valid + "segments = [3]":                                   ":5: lsp.segments",
		valid + "steer = ['10.0.0.0/8']":                           ":5: lsp.steer: unknown key",
		valid + valid:                                              "a at r1",
		"server.stateful = false\n" + valid:                        "needs server.stateful",
	} {
		_, err := config.LoadServer(pcetest.File(t, toml), "")
		testenv.Contains(t, fmt.Sprint(err), want)
	}
}

func TestABindingSIDMayBeInAnyCaseAndHaveSpaces(t *testing.T) {
	const lsp = "[[lsp]]\npcc = 'r1'\nname = 'a'\nendpoint = '10.255.0.4'\nbinding_sid = %q"
	for text, want := range map[string]string{"AUTO": "auto", " None": "none", "15001 ": "15001"} {
		c, err := config.LoadServer(pcetest.File(t, fmt.Sprintf(lsp, text)), "")
		if err != nil || c.Declared[0].BindingSID.String() != want {
			t.Errorf("%q gives %v (%v)", text, c, err)
		}
	}
}

func TestAReloadAddsAndDropsADeclaredLSP(t *testing.T) {
	p := pcetest.Start(t, "")
	pcc := connectRouter(p, "r1")

	reconfigure(t, p, "[[lsp]]\npcc = 'r1'\nname = 'kept'\nendpoint = '10.255.0.4'")
	asked := pcc.AwaitState(pcep.MsgInitiate)
	if got := fmt.Sprint(asked.LSP.Name, events.NewRoute(&asked).Segments); got != "kept[112 124]" {
		t.Fatalf("the PCE initiates %s", got)
	}
	made := applied(report(9, "kept", true, 0), asked)
	made.LSP.Create = true
	pcc.Send(made.Message(pcep.MsgReport))
	waitForLSPs(t, p, "r1 gold up [r1]", "r1 kept up [r1] self")

	reconfigure(t, p, "")
	removal := pcc.AwaitState(pcep.MsgInitiate)
	if !removal.SRP.Remove || removal.LSP.ID != made.LSP.ID {
		t.Fatalf("the PCE asks for %+v %+v", removal.SRP, removal.LSP)
	}
	made.SRP = removal.SRP
	made.LSP.Remove = true
	pcc.Send(made.Message(pcep.MsgReport))
	waitForLSPs(t, p, "r1 gold up [r1]")
}
