package pce_test

import (
	"bytes"
	"fmt"
	"net"
	"strings"
	"testing"
	"time"

	"github.com/pcc-agent/pcc-agent/internal/test/bgptest"
	"github.com/pcc-agent/pcc-agent/internal/test/lab"
	"github.com/pcc-agent/pcc-agent/internal/test/pcetest"
	"github.com/pcc-agent/pcc-agent/linkstate"
)

const bgpTable = "[bgp]\nasn = 65000\n"

func neighborOn(l net.Listener, keys string) string {
	return fmt.Sprintf("[[bgp.neighbor]]\naddress = '127.0.0.1'\nport = %d\n%s\n", l.Addr().(*net.TCPAddr).Port, keys)
}

func acceptBGP(t *testing.T, l net.Listener) *bgptest.Router {
	conn, err := l.Accept()
	return bgptest.NewRouter(t, conn, err)
}

func holds(n int) func(bgptest.Received) bool {
	return func(got bgptest.Received) bool { return len(got.Table) == n }
}

func TestBGPExportFromStartToStop(t *testing.T) {
	kept := pcetest.Listen(t)
	dropped := pcetest.Listen(t)
	keptOnly := named("pce") + bgpTable + neighborOn(kept, "")
	both := keptOnly + neighborOn(dropped, "asn = 7")
	p := pcetest.Start(t, strings.Replace(both, "0s", "1h", 1))

	router := acceptBGP(t, kept)
	router.Send(bgptest.Open{Restart: 9}.Bytes())
	restartCapability := []byte{64, 6, 0x01, 0x68, 0x40, 0x04, 71, 0x80} // 6 minutes, with the Forwarding State bit.
	if open := router.Await(1); !bytes.Contains(open, restartCapability) {
		t.Errorf("OPEN %x", open)
	}
	router.Await(4)
	router.Send(bgptest.Message(4), bgptest.Announce(nil, bgptest.Node(9)))
	internal := router.Receive()
	external := acceptBGP(t, dropped).Handshake(bgptest.Open{ASN: 7, Restart: 9}).Receive()

	objects := twoRouters()
	objects[2].Attrs = objects[2].Attrs.WithMTU(1500)
	agent := pcetest.NewFeeder(t, p.TED, "agent").Report(objects...).EndSync()
	early := internal.Wait("the table", holds(4))
	for _, attrs := range early.Table {
		if early.EndOfRIB || linkstate.TLVs(attrs).MTU() != 0 {
			t.Errorf("got End-of-RIB before server.settle_time, or an MTU: %+v", early)
		}
	}
	first := external.Wait("the table", holds(4)).Messages[0]
	if path := bgptest.PathAttributes(first)[2]; !bytes.Equal(path, []byte{2, 1, 0, 0, 0xfd, 0xe8}) {
		t.Errorf("AS_PATH %x", path)
	}

	t.Log("a reload ends the wait, and a neighbor that it drops is told so")
	reconfigure(t, p, keptOnly)
	before := len(internal.Wait("End-of-RIB", func(got bgptest.Received) bool { return got.EndOfRIB }).Messages)
	last := external.Wait("the end", func(got bgptest.Received) bool { return got.Ended }).Messages
	if !bytes.Equal(last[len(last)-1], bgptest.Message(3, []byte{6, 2})) {
		t.Errorf("the last message is %x, want a Cease", last[len(last)-1])
	}

	t.Log("a lost session and a new sync send only the difference")
	agent.Close(time.Hour)
	pcetest.NewFeeder(t, p.TED, "agent").Report(objects[:3]...).EndSync()
	if sent := len(internal.Wait("the withdrawal", holds(3)).Messages) - before; sent != 1 {
		t.Errorf("%d UPDATEs were sent", sent)
	}

	router.Send(bgptest.Message(5, []byte{0x40, 0x04, 0, 71}))
	internal.Wait("a route refresh", func(got bgptest.Received) bool { return len(got.Messages) == before+4 })

	t.Log("a stop leaves the routes with the neighbor")
	p.Stop()
	hasEnded := func(got bgptest.Received) bool { return got.Ended }
	if got := internal.Wait("the end", hasEnded); len(got.Messages) != before+4 {
		t.Errorf("the stop sent %x", got.Messages[before+4:])
	}
}

func TestASlowBGPNeighborHurtsOnlyItself(t *testing.T) {
	fast := pcetest.Listen(t)
	slow := pcetest.Listen(t)
	p := pcetest.Start(t, named("pce")+bgpTable+neighborOn(fast, "")+neighborOn(slow, ""))
	reading := acceptBGP(t, fast).Handshake(bgptest.Open{}).Receive()
	stalled := acceptBGP(t, slow).Handshake(bgptest.Open{})
	agent := pcetest.NewFeeder(t, p.TED, "agent").EndSync()

	const count = 250
	var padding string
	hasAll := func(got bgptest.Received) bool {
		for _, attrs := range got.Table {
			if !strings.Contains(attrs, padding) {
				return false
			}
		}
		return len(got.Table) == count
	}
	for round := 0; p.ShowBGP()[1].Pending <= count; round++ {
		padding = fmt.Sprintf("%03900d", round)
		for n := range count {
			node := pcetest.OSPF.Nodes(n + 1)[0]
			node.Attrs = node.Attrs.With(1025, padding)
			agent.Report(node)
		}
		reading.Wait("each round", hasAll)
	}

	stalled.Receive().Wait("the last round", hasAll)
	lab.Wait(t, "the counts", func() error {
		n := p.ShowBGP()[1]
		return lab.Expect(n.Pending == 0 && n.Nodes == count && n.LastError == "", "%+v", n)
	})
}

func TestAnObjectTooLargeForAnUpdate(t *testing.T) {
	l := pcetest.Listen(t)
	p := pcetest.Start(t, named("pce")+bgpTable+neighborOn(l, ""))
	neighbor := acceptBGP(t, l).Handshake(bgptest.Open{}).Receive()

	node := pcetest.OSPF.Nodes(1)[0]
	name := node.Attrs
	node.Attrs = name.With(1025, strings.Repeat("x", 4090))
	huge := node.Key.Identity()
	huge.Descriptors = huge.Descriptors.With(9999, strings.Repeat("x", 5000))
	pcetest.NewFeeder(t, p.TED, "agent").Report(linkstate.Object{Key: huge.Key()}, node).EndSync()

	lab.Wait(t, "the count", func() error { return lab.Expect(p.ShowBGP()[0].Oversized == 2, "%+v", p.ShowBGP()) })
	for _, attrs := range neighbor.Wait("the node", holds(1)).Table {
		if attrs != string(name) {
			t.Errorf("got %.100x, want only the name", attrs)
		}
	}
}
