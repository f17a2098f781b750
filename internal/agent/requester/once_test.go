package requester

import (
	"fmt"
	"net/netip"
	"testing"
	"time"

	"github.com/pcc-agent/pcc-agent/internal/agent/config"
	"github.com/pcc-agent/pcc-agent/internal/pathquery"
	"github.com/pcc-agent/pcc-agent/internal/section"
	"github.com/pcc-agent/pcc-agent/internal/test/pcetest"
	"github.com/pcc-agent/pcc-agent/internal/test/testenv"
	"github.com/pcc-agent/pcc-agent/pcep"
)

// askOnce starts a request, and returns the PCE's end after the handshake, and the outcome.
func askOnce(t *testing.T, setup pcep.SetupType) (*testenv.Peer, <-chan string) {
	listener := pcetest.Listen(t)
	pce, err := new(config.Agent).PCEFor(listener.Addr().String())
	if err != nil {
		t.Fatal(err)
	}

	outcome := make(chan string, 1)
	go func() {
		once := Once{PCE: pce, MSD: 16, Timeout: time.Minute}
		query := pathquery.Query{To: []section.Node{{Addr: netip.MustParseAddr("192.0.2.4")}}, Setup: setup.String()}
		paths, err := once.Ask(t.Context(), query)
		if err != nil {
			outcome <- err.Error()
			return
		}
		outcome <- fmt.Sprint(len(paths[0].Hops), " path from ", paths[0].From)
	}()

	conn, err := listener.Accept()
	if err != nil {
		t.Fatal(err)
	}
	peer := testenv.NewPeer(t, conn)
	peer.Handshake()
	return peer, outcome
}

func TestSessionClosesAfterItsReply(t *testing.T) {
	pce, outcome := askOnce(t, pcep.SetupSRMPLS)
	pce.Await(pcep.MsgRequest)
	path := pcep.Path{Hops: testenv.Labels(16004).Hops}
	pce.Send(pcep.Replies{List: []pcep.Reply{{RP: pcep.RP{ID: 1}, Paths: []pcep.Path{path}}}}.Message())

	pce.Await(pcep.MsgClose)
	_ = pce.Close()
	testenv.Contains(t, <-outcome, "1 path from 127.")
}

func TestPCEIsNotAskedForWhatItLacks(t *testing.T) {
	pce, outcome := askOnce(t, pcep.SetupSRv6)
	pce.Await(pcep.MsgClose)
	_ = pce.Close()
	testenv.Contains(t, <-outcome, "does not compute srv6 paths")
}
