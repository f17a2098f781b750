package pce_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/pcc-agent/pcc-agent/internal/test/lab"
	"github.com/pcc-agent/pcc-agent/internal/test/pcetest"
	"github.com/pcc-agent/pcc-agent/internal/test/testenv"
	"github.com/pcc-agent/pcc-agent/pcep"
)

func TestAllowListAndLimits(t *testing.T) {
	p := pcetest.Start(t, "server = {max_sessions = 1, max_half_open = 2}\n[[pcc]]\naddress = '127.0.0.0/30'")
	p.Dial("127.0.0.4").ExpectEnd()

	var idle []*testenv.Peer
	for range 2 {
		idle = append(idle, p.Dial("127.0.0.2"))
		idle[len(idle)-1].Await(pcep.MsgOpen)
	}
	p.Connect("r1").Barrier()
	idle[0].ExpectEnd()
	idle[1].Send(pcep.Open{}.Message())
	idle[1].AwaitError(pcep.ErrNonNegotiable)
}

func TestPeersUseTLS(t *testing.T) {
	ca := testenv.NewCert(t, nil, "ca", time.Hour)
	secured := "[server]\n" + testenv.NewCert(t, ca, "127.0.0.1", time.Hour).TLS("ca_file = %q", ca.CertFile)
	one := pcetest.Start(t, secured)
	two := pcetest.Start(t, fmt.Sprintf("%s[[peer]]\naddress = %q", secured, one.Address))
	for _, p := range []*pcetest.PCE{one, two} {
		lab.Wait(t, "the peer", func() error {
			s := p.Sessions()
			return lab.Expect(len(s) == 1 && s[0].Sync == "synced" && s[0].TLS != nil, "%+v", s)
		})
	}
}
