package agent

import (
	"fmt"
	"strings"
	"testing"

	"github.com/pcc-agent/pcc-agent/internal/test/lab"
	"github.com/pcc-agent/pcc-agent/internal/test/pcetest"
)

func TestRefusedAgentSaysThatRoutersCollide(t *testing.T) {
	pce := pcetest.Start(t, "")
	pce.Connect("192.0.2.1").Barrier()

	a := startAgent(t, newFakeKernel(), fmt.Sprintf(
		"node.router_id = '192.0.2.1'\n[[pce]]\naddress = %q\nsource_address = '127.0.0.2'", pce.Address), nil)
	lab.Wait(t, "the refusal", func() error {
		text := a.sessions().Text()
		return lab.Expect(strings.Contains(text, `two routers collide: another has "192.0.2.1"`), "%s", text)
	})
}

func TestBGPNeighborThatIsOurselves(t *testing.T) {
	l := pcetest.Listen(t)
	_, port, _ := strings.Cut(l.Addr().String(), ":")
	_ = l.Close()

	toml := fmt.Sprintf("node.router_id = '192.0.2.1'\n"+
		"[bgp]\nasn = 65000\nlisten = '127.0.0.1:%s'\n"+
		"[[bgp.neighbor]]\naddress = '127.0.0.1'\nport = %[1]s", port)
	a := startAgent(t, newFakeKernel(), toml, nil)
	lab.Wait(t, "the refusal", func() error {
		rows := a.bgpNeighbors()
		return lab.Expect(len(rows) == 1 && strings.Contains(rows[0].LastError, "this agent itself"), "%+v", rows)
	})
}
