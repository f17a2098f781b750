package agent

import (
	"context"
	"errors"
	"net"
	"sync/atomic"
	"testing"
	"testing/synctest"

	"github.com/pcc-agent/pcc-agent/internal/sock"
	"github.com/pcc-agent/pcc-agent/internal/test/testenv"
)

// managementConn is a connection that leaves by the management interface.
type managementConn struct{ net.Conn }

func (managementConn) LocalAddr() net.Addr {
	return &net.TCPAddr{IP: net.ParseIP("172.31.18.11"), Port: 40000}
}

func TestHealthFailsWhenTheWayToThePCEsIsDeleted(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		k := newFakeKernel()
		management := ethernet(2, "eth0")
		k.setLink(management, true)
		k.setAddr(2, "172.31.18.11/24", true)
		k.setLink(ethernet(3, "eth1"), true)

		// One PCE is reached once, and the other never.
		var reached atomic.Bool
		dial := func(sock.Dialer, context.Context, string) (net.Conn, error) {
			if reached.Swap(true) {
				return nil, errors.New("connection refused")
			}
			ours, theirs := net.Pipe()
			return managementConn{Conn: ours}, theirs.Close()
		}
		a := startAgent(t, k, r1+"[[pce]]\naddress = '172.31.18.101'\n[[pce]]\naddress = '172.31.18.102'\n", dial)
		expect := func(when string, cutOff bool) {
			t.Helper()
			synctest.Wait()
			if health := a.health(); health.CutOff != cutOff || health.Ready {
				t.Errorf("%s: got %+v", when, health)
			}
		}
		expect("with the PCEs down", false)

		management.Up = false
		k.setLink(management, true)
		k.setAddr(2, "172.31.18.11/24", false)
		expect("with the link down", false)

		k.setLink(management, false)
		expect("with the interface deleted", true)
		testenv.Contains(t, a.health().Text(), "eth0 (172.31.18.11)", "restart the agent")

		k.setLink(ethernet(4, "eth0"), true)
		expect("with the interface made anew", false)
	})
}
