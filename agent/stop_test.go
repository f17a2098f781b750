package agent

import (
	"context"
	"errors"
	"os"
	"testing"

	"github.com/sirupsen/logrus"

	"github.com/pcc-agent/pcc-agent/collector"
	"github.com/pcc-agent/pcc-agent/internal/agent/fib"
	"github.com/pcc-agent/pcc-agent/internal/test/pcetest"
	"github.com/pcc-agent/pcc-agent/internal/test/testenv"
	"github.com/pcc-agent/pcc-agent/pcep"
)

type collectorFunc func(context.Context) error

func (f collectorFunc) Run(ctx context.Context, _ collector.Sink) error { return f(ctx) }

func TestEachKindOfStop(t *testing.T) {
	for how, routesLeft := range map[string]int{"plain": 0, "restart": 1, "error": 1} {
		t.Run(how, func(t *testing.T) {
			ctx, cancel := context.WithCancel(t.Context())
			defer cancel()
			restart := make(chan os.Signal)
			fail := make(chan struct{})

			var a *agent
			watcher := collectorFunc(func(ctx context.Context) error {
				select {
				case <-fail:
					return errors.New("broken")
				case <-ctx.Done():
				}
				if a.pces()[0].session() != nil {
					t.Error("a collector was stopped while a PCE could hear what it withdraws")
				}
				return nil
			})

			k := newFakeKernel()
			pce := newScriptedPCE(t)
			options := Options{
				ConfigFile: pcetest.File(t, r1+lspA+"segments = [50]\n"+pce.section(statefulKeys)),
				Log:        testenv.Quiet(),
				Restart:    restart,
				Collectors: []collector.Collector{watcher},
			}
			c, err := options.load()
			if err != nil {
				t.Fatal(err)
			}
			a = newAgent(options, c, k, func(fib.Owner) (fib.Table, error) { return k.routes, nil })
			ended := make(chan error, 1)
			go func() { ended <- a.run(ctx, func(logrus.Fields) {}) }()
			peer, _ := connect(pce, true)

			switch how {
			case "plain":
				cancel()
			case "restart":
				close(restart)
			case "error":
				close(fail)
			}
			peer.Await(pcep.MsgClose)
			_ = peer.Close()

			err = <-ended
			if routes, _ := k.routes.List(); len(routes) != routesLeft || (err != nil) != (how == "error") {
				t.Errorf("got %v, and routes %v", err, routes)
			}
		})
	}
}

func TestAPCEThatIsNoLongerStatefulIsTold(t *testing.T) {
	pce := newScriptedPCE(t)
	tables := r1 + lspA + "segments = [50]\n"
	a := startAgent(t, newFakeKernel(), tables+pce.section(statefulKeys), nil)
	reload := func(keys string) {
		if err := os.WriteFile(a.options.ConfigFile, []byte(tables+pce.section(keys)), 0o600); err != nil {
			t.Error(err)
		}
		if err := a.reload(); err != nil {
			t.Error(err)
		}
	}

	// A session that only restarts says nothing.
	peer, _ := connect(pce, true)
	reload(statefulKeys + "precedence = 9")
	peer.Await(pcep.MsgClose)

	peer, _ = connect(pce, true)
	reload("")
	expectReport(peer, "a down [50] R")
	peer.Await(pcep.MsgClose)
}

func TestIntentIsNegotiated(t *testing.T) {
	intent := pcep.DefaultDialect().Intent
	for name, want := range map[string]string{"advertised": "pin", "not advertised": "", "echoed": ""} {
		t.Run(name, func(t *testing.T) {
			pce := newScriptedPCE(t)
			config := r1 + lspA
			first := "a down [] D"
			if name == "echoed" { // Such a PCE hears only of LSPs that have a path.
				config += "segments = ['17']\ndelegate = true\n"
				first = "a up [17] D"
			}
			startAgent(t, newFakeKernel(), config+pce.section(statefulKeys), nil)
			tlvs := testenv.Stateful(allFlags, pcep.Unlimited, true)
			if name != "not advertised" {
				tlvs = append(tlvs, pcep.TLV{Type: intent})
			}
			if name == "echoed" {
				tlvs = append(tlvs, pcetest.SpeakerID("192.0.2.1"))
			}

			peer := pce.accept()
			if _, offered := peer.Handshake(tlvs...).TLVs.Get(intent); !offered {
				t.Error("our Open lacks the TLV")
			}
			expectReport(peer, first)
			peer.AwaitState(pcep.MsgReport)

			s := update(1, 16)
			s.LSP.TLVs = pcep.TLVs{{Type: intent, Value: []byte("pin")}}
			peer.Send(s.Message(pcep.MsgUpdate))
			if got, _ := expectReport(peer, "a up [16] srp7 D").LSP.TLVs.Get(intent); string(got) != want {
				t.Errorf("got intent %q", got)
			}
		})
	}
}
