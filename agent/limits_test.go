package agent

import (
	"testing"

	"github.com/pcc-agent/pcc-agent/internal/test/lab"
	"github.com/pcc-agent/pcc-agent/internal/test/testenv"
	"github.com/pcc-agent/pcc-agent/pcep"
)

func TestLimitAtThePCEIsExplainedAndWaitedOut(t *testing.T) {
	for key, refusal := range map[string]pcep.Message{
		"max_total_objects": pcep.DefaultDialect().ErrResourceLimit.Errorf("").Message(),
		"lsps.max_total":    pcep.Notification{Code: pcep.NotifyLSPLimit}.Message(),
		"max_sessions":      pcep.ErrNonNegotiable.Errorf("").Message(),
	} {
		t.Run(key, func(t *testing.T) {
			pce := newScriptedPCE(t)
			a := startAgent(t, newFakeKernel(), r1+pce.section(""), nil)
			peer := pce.accept()
			if key != "max_sessions" {
				peer.Handshake()
			}
			peer.Send(refusal)

			lab.Wait(t, "the hold-down", func() error {
				s := a.sessions()[0]
				return lab.Expect(s.LastError != "" && s.NextRetry != nil && *s.NextRetry > 1, "%+v", s)
			})
			testenv.Contains(t, a.sessions().Text(), key)
		})
	}
}
