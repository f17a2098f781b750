package compat

import (
	"encoding/json"
	"fmt"
	"net"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/pcc-agent/pcc-agent/internal/test/bgptest"
	"github.com/pcc-agent/pcc-agent/internal/test/lab"
)

// Each of these is on the loopback of a namespace of the lab.
const (
	metricsAddress = "127.0.0.1:9189"
	webAddress     = "127.0.0.1:8189"
	bgpAddress     = "127.0.0.1:1790"
)

const pceConfig = `
server = {listen = ':4189', speaker_id = 'east'}
metrics.listen = '` + metricsAddress + `'
web.listen = '` + webAddress + `'
peer = [{address = '` + lab.CoreAddr + `:4190'}]
`

const peerConfig = `server = {listen = ':4190', speaker_id = 'west'}`

const agentConfig = `
interfaces = {exclude = ['mgmt0'], lldp = 'both', lldp_interval = '1s'}
interface = [{name = 'eth1', bandwidth = '1G', te_metric = 20, igp_metric = 10, delay = '2ms', srlg = [7]}]
utilization.interval = '1s'
damping.enabled = false
metrics.listen = '` + metricsAddress + `'
`

// r1 is the head end, and has a BGP-LS neighbor. Its LSPs are down, since no label has a route; so the
// kernel needs no MPLS.
const r1Config = agentConfig + `
node = {name = 'r1', asn = 65000}
bgp.neighbor = [{address = '127.0.0.1', port = 1790}]
pce = [{name = 'east', address = '` + lab.CoreAddr + `', stateful = true, accept_initiated = true}]
lsp = [{name = 'configured', endpoint = '192.0.2.2', color = 7, bandwidth = '1M', steer = ['198.51.100.0/24']}]
`

// r2 also sends TERpt to the peer, and has a PCE that never answers.
const r2Config = agentConfig + `
node = {name = 'r2', asn = 65000}
pce = [
	{name = 'east', address = '` + lab.CoreAddr + `'},
	{name = 'west', address = '` + lab.CoreAddr + `:4190', report = 'te'},
	{name = 'absent', address = '127.0.0.1'},
]
`

// The size of the network that r1 learns by BGP-LS.
const (
	remoteObjects  = 100
	remoteNodes    = 10
	remoteLinks    = 40
	remotePrefixes = 50
)

// cast says which version plays each part.
type cast struct {
	agents version
	pce    version
	peer   version
	cli    version
}

// network is two routers with a link between them, their PCE, and its peer.
type network struct {
	*lab.Lab
	t *testing.T
	// cli is the version that commands are run with.
	cli version

	r1, r2, pce, peer *lab.Process
	// added is the answer to "lsp add".
	added string
}

// startNetwork returns once the topology has arrived, a path has been computed, one LSP has been
// delegated and another initiated, and the peer has heard of both.
func startNetwork(t *testing.T, versions cast) *network {
	n := &network{Lab: newLab(t), t: t, cli: versions.cli}
	r1 := n.Router("r1", "192.0.2.1/32")
	r2 := n.Router("r2", "192.0.2.2/32")
	lab.Wire(
		lab.End{Host: r1, Name: "eth1", Addrs: "10.0.12.0/31"},
		lab.End{Host: r2, Name: "eth1", Addrs: "10.0.12.1/31"},
	)
	bgp := n.listenForBGP(r1)

	n.peer = n.start(n.Core, versions.peer, pceProgram, peerConfig)
	n.pce = n.start(n.Core, versions.pce, pceProgram, pceConfig)
	n.waitFor(n.peer, "show sessions", "", object{"peer_speaker_id": "east", "state": "up"})
	n.r1 = n.start(r1, versions.agents, agentProgram, r1Config)
	n.r2 = n.start(r2, versions.agents, agentProgram, r2Config)

	n.Must(bgp.SetDeadline(time.Now().Add(lab.Patience)))
	conn, err := bgp.Accept()
	router := bgptest.NewRouter(t, conn, err).Handshake(bgptest.Open{})
	endOfRIB := bgptest.Withdraw()
	router.Send(bgptest.Network(remoteObjects), endOfRIB)

	n.waitForTopology()
	n.waitFor(n.r1, "path --to 192.0.2.2", "paths", object{"found": true, "cost": 20})
	n.setUpLSPs()
	return n
}

func (n *network) listenForBGP(h *lab.Host) (listener *net.TCPListener) {
	h.Do(func() error {
		address, err := net.ResolveTCPAddr("tcp", bgpAddress)
		if err != nil {
			return err
		}
		listener, err = net.ListenTCP("tcp", address)
		return err
	})
	n.Cleanup(func() { _ = listener.Close() })
	return listener
}

func (n *network) start(h *lab.Host, v version, program, config string) *lab.Process {
	n.Bin = v.bin
	p := h.Daemon(program, config).Spawn()
	lab.Wait(n, program+" to start", func() error {
		out, status := n.run(p, "health")
		return lab.Expect(status == 0, "%s", out)
	})
	return p
}

func (n *network) waitForTopology() {
	n.waitFor(n.r1, "show bgp", "", object{"end_of_rib": true, "nodes": remoteNodes})
	n.waitFor(n.pce, "show sessions", "", object{
		"sync":     "synced",
		"nodes":    remoteNodes + 1,
		"links":    remoteLinks + 1,
		"prefixes": remotePrefixes + 2,
	})
	for _, router := range []string{"r1", "r2"} {
		n.waitFor(n.pce, "show topology --source direct --node "+router, "links",
			object{"two_way": true, "te_metric": 20, "delay_us": 2000, "utilization_percent": anyValue})
	}
	n.waitFor(n.peer, "show topology", "links", object{"name": "eth1", "te_metric": 20})
}

func (n *network) setUpLSPs() {
	n.waitFor(n.pce, "show lsps", "", object{"name": "configured", "delegated_to": "self", "color": 7})
	n.waitFor(n.r1, "show lsps", "", object{"name": "configured", "delegated_to": "east"})

	n.added = n.mustRun(n.pce, "lsp add --json --pcc r1 --name initiated --endpoint 192.0.2.2 --segments 16002")
	n.waitFor(n.r1, "show lsps", "", object{"name": "initiated", "origin": "pce", "segments": []string{"16002"}})

	n.waitFor(n.peer, "show lsps", "", object{"name": "configured", "delegated_to": "east"})
	n.waitFor(n.peer, "show lsps", "", object{"name": "initiated", "segments": []string{"16002"}})
}

// operate uses each command that changes something, and checks its effect.
func (n *network) operate() {
	n.mustRun(n.pce, "lsp update --pcc r1 --name initiated --segments 16003,16002")
	for _, p := range []*lab.Process{n.r1, n.peer} {
		n.waitFor(p, "show lsps", "", object{"name": "initiated", "segments": []string{"16003", "16002"}})
	}

	n.mustRun(n.pce, "lsp delete --pcc r1 --name initiated")
	for _, p := range []*lab.Process{n.r1, n.peer} {
		lab.Wait(n, "the LSP to go", func() error {
			out := n.mustRun(p, "show lsps --json")
			return lab.Expect(!strings.Contains(out, `"initiated"`), "%s", out)
		})
	}

	n.mustRun(n.pce, "reload")
	n.mustRun(n.r1, "reload")
	n.mustRun(n.r1, "clear session east")
	n.waitFor(n.r1, "show sessions", "", object{"established": 2, "sync": "synced"})
}

// run runs a command against a daemon, and returns its output and exit status.
func (n *network) run(p *lab.Process, command string) (string, int) {
	n.Bin = n.cli.bin
	return p.CLI(strings.Fields(command)...)
}

func (n *network) mustRun(p *lab.Process, command string) string {
	n.t.Helper()
	out, status := n.run(p, command)
	if status != 0 {
		n.Fatalf("%s: exit status %d: %s", command, status, out)
	}
	return out
}

// object is a JSON object.
type object map[string]any

// anyValue matches a field whatever it holds.
const anyValue = "*"

func (o object) has(want object) bool {
	for key, wanted := range want {
		value, exists := o[key]
		matches := wanted == anyValue || fmt.Sprint(value) == fmt.Sprint(wanted)
		if !exists || !matches {
			return false
		}
	}
	return true
}

// waitFor waits until a list has an object with the wanted fields. The list is a field of the command's
// JSON answer or, if none is named, the answer itself.
func (n *network) waitFor(p *lab.Process, command, field string, want object) {
	n.t.Helper()
	lab.Wait(n.t, fmt.Sprintf("%v in %q at %s", want, command, p.Host.Name), func() error {
		out, _ := n.run(p, command+" --json")
		list, err := parseList(out, field)
		if err != nil {
			return fmt.Errorf("%w in %.2000s", err, out)
		}
		found := slices.ContainsFunc(list, func(o object) bool { return o.has(want) })
		return lab.Expect(found, "got %.2000s", fmt.Sprint(list))
	})
}

func parseList(answer, field string) (list []object, err error) {
	raw := json.RawMessage(answer)
	if field != "" {
		var fields map[string]json.RawMessage
		if err := json.Unmarshal(raw, &fields); err != nil {
			return nil, err
		}
		raw = fields[field]
	}
	err = json.Unmarshal(raw, &list)
	return list, err
}

// TestMixedVersions gives each PCE agents, a peer and a command line of the other version.
func TestMixedVersions(t *testing.T) {
	forEachRelease(t, func(t *testing.T, released version) {
		for name, versions := range map[string]cast{
			"today's PCE":  {pce: today(), agents: released, peer: released, cli: released},
			"released PCE": {pce: released, agents: today(), peer: today(), cli: today()},
		} {
			t.Run(name, func(t *testing.T) {
				t.Parallel()
				startNetwork(t, versions).operate()
			})
		}
	})
}
