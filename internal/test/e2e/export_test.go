package e2e

import (
	"encoding/hex"
	"encoding/json"
	"fmt"
	"maps"
	"net"
	"os"
	"strings"
	"testing"

	"github.com/pcc-agent/pcc-agent/internal/admin"
	agentcommand "github.com/pcc-agent/pcc-agent/internal/agent/command"
	"github.com/pcc-agent/pcc-agent/internal/pce/command"
	"github.com/pcc-agent/pcc-agent/internal/test/bgptest"
	"github.com/pcc-agent/pcc-agent/internal/test/lab"
	"github.com/pcc-agent/pcc-agent/internal/test/testenv"
	"github.com/pcc-agent/pcc-agent/linkstate"
)

const exportsBGP = "server.settle_time = '0s'\n[bgp]\nasn = 65000\n"

func bgpNeighbor(address any, keys string) string {
	return fmt.Sprintf("[[bgp.neighbor]]\naddress = '%v'\n%s\n", address, keys)
}

func acceptRouter(t *testing.T, l net.Listener) *bgptest.Router {
	conn, err := l.Accept()
	return bgptest.NewRouter(t, conn, err).Handshake(bgptest.Open{})
}

// startExaBGP runs Debian's exabgp, and returns the file to which it writes each UPDATE as JSON.
func startExaBGP(t *testing.T, h *lab.Host) string {
	out := h.File("exabgp.json", "")
	config := h.File("exabgp.conf", fmt.Sprintf(`
process keep { run /bin/sh %s; encoder json; }
neighbor %s {
	router-id 192.0.2.201; local-address %v; local-as 65000; peer-as 65000; passive;
	family { bgp-ls bgp-ls; }
	api { processes [ keep ]; receive { parsed; packets; consolidate; update; } }
}
`, h.File("keep.sh", "cat >>"+out+"\nexit\n"), lab.CoreAddr, h.MgmtAddr))

	h.Command(testenv.Program(t, "env"), "exabgp_daemon_user=root", "exabgp_daemon_drop=false", "exabgp_api_cli=false",
		"exabgp_tcp_bind="+h.MgmtAddr.String(), testenv.Program(t, "exabgp"), config).Start()
	return out
}

// exaBGPTable replays the UPDATEs that exabgp has decoded. It has no words for load, so that is read from
// the bytes which it gives with them.
func exaBGPTable(file string) bgptest.Table {
	table := bgptest.Table{}
	text, _ := os.ReadFile(file)
	for line := range strings.Lines(string(text)) {
		var event struct{ Body string }
		if json.Unmarshal([]byte(line), &event) == nil && strings.Contains(line, "ls-nlri-type") {
			body, _ := hex.DecodeString(strings.TrimPrefix(event.Body, "0x"))
			table.Read(bgptest.Message(2, body))
		}
	}
	return table
}

// wiresIn counts the pairs of links that mirror each other, and the links that carry more than 2 Mbit/s.
func wiresIn(table bgptest.Table) (wires, loaded int) {
	halves := map[[4]string]bool{}
	for nlri, attrs := range table {
		if nlri[1] != byte(linkstate.Link) {
			continue
		}
		tlvs := map[int]string{}
		bgptest.Walk([]byte(nlri[13:]), func(typ int, value, _ []byte) { tlvs[typ] = string(value) })
		halves[[4]string{tlvs[256], tlvs[257], tlvs[259], tlvs[260]}] = true
		if halves[[4]string{tlvs[257], tlvs[256], tlvs[260], tlvs[259]}] {
			wires++
		}
		if load := linkstate.TLVs(attrs).Bandwidths(linkstate.UtilizedBandwidth); len(load) == 1 && load[0] > 2e6 {
			loaded++
		}
	}
	return wires, loaded
}

// The network is the demo's, but without LLDP, so that each agent knows only its neighbours' addresses.
func TestOtherSpeakersTakeTheDemoNetwork(t *testing.T) {
	l := newLab(t)
	r := routers(l, 4)
	for _, w := range [][2]int{{1, 2}, {2, 4}, {1, 3}, {3, 4}} {
		subnet := fmt.Sprintf("10.0.%d%d.", w[0], w[1])
		wire(r[w[0]-1], fmt.Sprint("to-r", w[1]), subnet+"0/31", r[w[1]-1], fmt.Sprint("to-r", w[0]), subnet+"1/31")
	}
	gobgpHost := l.Router("gobgp", "192.0.2.200/32")
	exaHost := l.Router("exabgp", "192.0.2.201/32")
	startGoBGP(t, gobgpHost, lab.CoreAddr, "", true)
	exaFile := startExaBGP(t, exaHost)
	listener := listenIn(l.Core, "127.0.0.1:1790")

	pce := startPCE(l, exportsBGP+bgpNeighbor(gobgpHost.MgmtAddr, "")+
		bgpNeighbor(exaHost.MgmtAddr, "direct_as = 'ospfv2'")+bgpNeighbor("127.0.0.1", "port = 1790"))
	tap := acceptRouter(t, listener).Receive()
	for _, h := range r {
		startAgent(h, "utilization.interval = '1s'\ninterface = [{name = 'to-*', bandwidth = '10M', te_metric = 10}]")
	}
	defer r[0].Traffic(r[1], "10.0.12.1", 5e6)()

	expect := func(wires int) {
		t.Helper()
		isRight := func(table bgptest.Table) bool {
			paired, loaded := wiresIn(table)
			const (
				nodesAndLoopbacks = 8
				perWire           = 4
			)
			return paired == wires && loaded == 1 && len(table) == nodesAndLoopbacks+perWire*wires
		}
		tap.Wait("the network", func(got bgptest.Received) bool { return got.EndOfRIB && isRight(got.Table) })
		lab.Wait(t, "exabgp", func() error {
			return lab.Expect(isRight(exaBGPTable(exaFile)), "it has\n%.3000s", testenv.Read(t, exaFile))
		})
		lab.Wait(t, "gobgpd", func() error {
			rib, _ := gobgpHost.Run(testenv.Program(t, "gobgp"), "global", "rib", "-a", "ls", "-j")
			isComplete := strings.Count(rib, "NODE {") == 4 && strings.Count(rib, "LINK {") == 2*wires
			return lab.Expect(isComplete, "it has\n%s", rib)
		})
	}
	expect(4)
	r[2].SetUp("to-r4", false)
	expect(3)

	for _, n := range lab.Ask(pce, command.ShowBGP, admin.None{}) {
		if n.State != "established" || strings.Contains(n.LastError, "NOTIFICATION") {
			t.Errorf("neighbor is %+v", n)
		}
	}
	mustSay(pce, "show bgp", 0, "127.0.0.1:1790 65000 established", "yes 4 6 10 0")
	sent := tap.Wait("the capture", func(bgptest.Received) bool { return true }).Messages
	testenv.Contains(t, testenv.TsharkBGP(t, sent...), "Protocol ID: Direct", "10.0.12.1")
}

// feedLab has a router that the test plays, an agent, a PCE, and a receiver of the PCE's export.
func feedLab(t *testing.T, pceNeighbors, agentTables string) (*bgptest.Router, *bgptest.Receiver, *lab.Process) {
	l := newLab(t)
	r1 := l.Router("r1", "192.0.2.1/32")
	toRouter := listenIn(r1, "127.0.0.1:1790")
	toReceiver := listenIn(l.Core, "127.0.0.1:1790")
	neighborTables := strings.ReplaceAll(pceNeighbors, "AGENT", r1.MgmtAddr.String())
	startPCE(l, exportsBGP+bgpNeighbor("127.0.0.1", "port = 1790")+neighborTables)
	tables := "[bgp]\nasn = 65000\nlisten = ':179'\n" + bgpNeighbor("127.0.0.1", "port = 1790") + agentTables
	agent := r1.Agent(agentConfig(r1, tables) + "local = false")
	return acceptRouter(t, toRouter), acceptRouter(t, toReceiver).Receive(), agent
}

func TestRealRoutersUpdatesSurviveTheExport(t *testing.T) {
	files := testenv.Data(t, "bgp-ls/*/*.hex")
	router, receiver, _ := feedLab(t, "", "")
	router.Send(bgptest.Withdraw())

	want := bgptest.Table{}
	for i, file := range files {
		marker := bgptest.Announce(bgptest.TLV(1025, bgptest.U32(uint32(i))), bgptest.Node(999999))
		for _, update := range append(testenv.HexFile(t, file), marker) {
			router.Send(update)
			want.Read(update)
		}
		receiver.Wait(file, func(got bgptest.Received) bool { return maps.Equal(got.Table, want) })
	}
}

func TestAnExportThatComesBackThroughAnAgent(t *testing.T) {
	router, receiver, agent := feedLab(t, bgpNeighbor("AGENT", ""), bgpNeighbor(lab.CoreAddr, "passive = true"))
	name := bgptest.TLV(1026, []byte("r"))
	expect := func(nodes ...[]byte) {
		t.Helper()
		want := bgptest.Table{}
		want.Read(bgptest.Announce(name, nodes...))
		receiver.Wait("the export", func(got bgptest.Received) bool { return maps.Equal(got.Table, want) })
		lab.Wait(t, "the way back", func() error {
			all := lab.Ask(agent, agentcommand.ShowBGP, admin.None{})
			return lab.Expect(all[1].Nodes == len(nodes) && all[1].EndOfRIB, "neighbors are %+v", all)
		})
	}

	nodes := [][]byte{bgptest.Node(1), bgptest.Node(2)}
	router.Send(bgptest.Announce(name, nodes...), bgptest.Withdraw())
	expect(nodes...)
	router.Send(bgptest.Withdraw(nodes[1]))
	expect(nodes[0])
	router.Send(bgptest.Announce(name, nodes[1]))
	expect(nodes...)
}

func TestAParentComputesAcrossTwoDomains(t *testing.T) {
	l := newLab(t)
	r := routers(l, 4)
	wire(r[0], "a", "10.0.1.0/31", r[1], "a", "10.0.1.1/31")
	wire(r[1], "border", "10.0.2.0/31", r[2], "border", "10.0.2.1/31")
	wire(r[2], "b", "10.0.3.0/31", r[3], "b", "10.0.3.1/31")

	parent := startPCE(l, "")
	var children []*lab.Process
	for domain := range 2 {
		config := fmt.Sprintf("server.settle_time = '0s'\n[[pce]]\nname = 'parent'\naddress = %q", lab.CoreAddr)
		children = append(children, l.Core.PCE(config, "--listen", fmt.Sprint(":", 4190+domain)))
	}

	var agents []*lab.Process
	for i, h := range r {
		domain := i / 2
		tables := fmt.Sprintf("node.asn = %d\n[[pce]]\naddress = '%s:%d'", 65001+domain, lab.CoreAddr, 4190+domain)
		agents = append(agents, h.Agent(agentConfig(h, tables)+"report = 'none'\nprecedence = 1"))
	}

	waitFor(parent, links, "r1:a=r2 r2:a=r1 r2:border=r3 r3:border=r2 r3:b=r4 r4:b=r3")
	lab.Wait(t, "r1's session with the parent", func() error {
		out, status := agents[0].CLI("path", "--to", "192.0.2.4")
		return lab.Expect(status == 0, "%s", out)
	})
	mustSay(agents[0], "path --to 192.0.2.4", 0, "10.0.1.1", "10.0.2.1", "10.0.3.1")
	mustSay(children[0], "show sessions", 0, "parent "+lab.CoreAddr+":4189 up", "upstream,ls,remote synced")

	r[1].SetUp("border", false)
	waitFor(parent, links, "r1:a=r2 r2:a=r1 r3:b=r4 r4:b=r3")
}
