package pce_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/pcc-agent/pcc-agent/internal/events"
	"github.com/pcc-agent/pcc-agent/internal/test/bgptest"
	"github.com/pcc-agent/pcc-agent/internal/test/lab"
	"github.com/pcc-agent/pcc-agent/internal/test/pcetest"
)

// waitForEvents waits until the events of a session begin as wanted. Each is written as "change: why".
func waitForEvents(t *testing.T, p *pcetest.PCE, name string, want ...string) {
	t.Helper()
	lab.Wait(t, "the events of "+name, func() error {
		var got []string
		for _, e := range p.Events.List(events.EventFilter{Kinds: []events.EventKind{events.SessionEvent}}) {
			if e.Name == name {
				got = append(got, fmt.Sprintf("%s: %s", e.Change, e.Why))
			}
		}

		// Attempts to connect again may follow.
		first := got[:min(len(got), len(want))]
		return lab.Expect(slices.EqualFunc(first, want, strings.HasPrefix), "got %q, want %q", got, want)
	})
}

func TestEventsOfABGPSession(t *testing.T) {
	const up = "up: BGP-LS with router ID 192.0.2.200"
	l := pcetest.Listen(t)
	p := pcetest.Start(t, named("pce")+bgpTable+neighborOn(l, ""))

	router := acceptBGP(t, l).Handshake(bgptest.Open{})
	waitForEvents(t, p, "bgp 127.0.0.1", up)

	router.Send(bgptest.Message(3, []byte{6, 2})) // A Cease.
	waitForEvents(t, p, "bgp 127.0.0.1", up, "down: received NOTIFICATION")
}

func TestEventsOfAnUpstreamSession(t *testing.T) {
	parent := pcetest.Start(t, named("parent"))
	child := pcetest.Start(t, named("child", parent.Address)+"name = 'parent'")
	up := "up: PCEP with the upstream PCE " + parent.Address
	waitForEvents(t, child, "parent", up)
	waitForEvents(t, parent, "child", "up: PCEP with 127.0.0.1:")

	reconfigure(t, child, named("child"))
	waitForEvents(t, child, "parent", up, "down: closed by a reload")
	waitForEvents(t, parent, "child", "up", "down: received Close: the peer shut the session down")
}

func TestEventsOfAPeerSession(t *testing.T) {
	listening := pcetest.Start(t, named("one"))
	dialing := pcetest.Start(t, fmt.Sprintf("%s[[peer]]\naddress = %q", named("two"), listening.Address))
	up := "up: PCEP with " + listening.Address + " (realtime-sync)"
	waitForEvents(t, dialing, "one", up)
	waitForEvents(t, listening, "two", "up: PCEP with 127.0.0.1:")

	listening.Stop()
	waitForEvents(t, dialing, "one", up, "down: received Close")
}

func TestEventOfAPeerThatHangsUp(t *testing.T) {
	l := pcetest.Listen(t)
	p := pcetest.Start(t, fmt.Sprintf("[[peer]]\naddress = %q", l.Addr()))
	conn, err := l.Accept()
	if err != nil {
		t.Fatal(err)
	}

	_ = conn.Close()
	waitForEvents(t, p, l.Addr().String(), "down: cannot connect")
}
