package e2e

import (
	"bytes"
	"maps"
	"net"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/santhosh-tekuri/jsonschema/v6"
	"sigs.k8s.io/yaml"

	"github.com/pcc-agent/pcc-agent/internal/test/bgptest"
	"github.com/pcc-agent/pcc-agent/internal/test/lab"
	"github.com/pcc-agent/pcc-agent/internal/test/testenv"
	"github.com/pcc-agent/pcc-agent/internal/view"
)

func TestTopologiesFitTheSchema(t *testing.T) {
	schema, err := jsonschema.NewCompiler().Compile(testenv.Data(t, "containerlab/clab.schema.json")[0])
	files, _ := filepath.Glob(testenv.Root() + "/deploy/containerlab/*/*.clab.yml")
	if err != nil || len(files) != 2 {
		t.Fatal(err, files)
	}
	for _, file := range files {
		text, err := yaml.YAMLToJSONStrict([]byte(testenv.Read(t, file)))
		if err != nil {
			t.Fatal(err)
		}
		topology, _ := jsonschema.UnmarshalJSON(bytes.NewReader(text))
		if err := schema.Validate(topology); err != nil {
			t.Errorf("%s: %v", file, err)
		}
	}
}

// deploy does with namespaces what containerlab would with a topology file, in the
// worst order: programs first, then links under other names, and addresses last.
func deploy(t *testing.T, l *lab.Lab, file string) map[string]*lab.Process {
	var clab struct {
		Topology struct {
			Nodes map[string]struct {
				Mgmt        string `json:"mgmt-ipv4"`
				Beside      string `json:"network-mode"`
				Binds, Exec []string
			}
			Links []struct{ Endpoints [2]string }
		}
	}
	l.Must(yaml.Unmarshal([]byte(testenv.Read(t, file)), &clab))
	hosts := map[string]*lab.Host{}
	programs := map[string]*lab.Process{}
	nodes := clab.Topology.Nodes
	for _, name := range slices.Sorted(maps.Keys(nodes)) {
		n := nodes[name]
		h := hosts[strings.TrimPrefix(n.Beside, "container:")]
		if h == nil {
			h = l.Host(name)
			hosts[name] = h
			wire(h, "eth0", n.Mgmt+"/24", l.Core, name, "")
			l.Core.Enslave(name, "mgmt")
		}
		folder, target, _ := strings.Cut(strings.Join(n.Binds, ""), ":")
		config := filepath.Join(filepath.Dir(file), folder, "config.toml")
		switch target {
		case "/etc/pce:ro":
			programs[name] = h.PCE(testenv.Read(t, config), "--listen", ":4189") // The image's default.
		case "/etc/pcc-agent:ro":
			programs[name] = h.Agent(testenv.Read(t, config))
		}
	}
	for _, link := range clab.Topology.Links {
		a := strings.Split(link.Endpoints[0], ":")
		b := strings.Split(link.Endpoints[1], ":")
		wire(hosts[a[0]], "clab-1f3a", "", hosts[b[0]], "clab-9c2e", "")
		hosts[a[0]].Rename("clab-1f3a", a[1])
		hosts[b[0]].Rename("clab-9c2e", b[1])
	}
	for name, n := range nodes {
		for _, command := range n.Exec { // ip addr add ADDRESS dev NAME
			hosts[name].AddAddrs(strings.Fields(command)[5], strings.Fields(command)[3])
		}
	}
	return programs
}

func TestSRLabInNamespaces(t *testing.T) {
	if !inVM(t) {
		return
	}
	p := deploy(t, newLab(t), "/deploy/containerlab/sr-mpls/sr.clab.yml")
	for _, name := range []string{"pce1", "pce2"} {
		waitFor(p[name], links, "r1:eth1=r2 r2:eth1=r1 r2:eth2=r4 r4:eth1=r2 "+
			"r1:eth2=r3 r3:eth1=r1 r3:eth2=r4 r4:eth2=r3")
	}
	for name, far := range map[string]string{"to-r4": "r4", "to-r1": "r1"} {
		waitForLSP(p["pce2"], name, func(l view.LSP) bool { return upBy(far)(l) && l.DelegatedTo == "pce1" })
	}
	r1 := p["r1-agent"].Host
	r4 := p["r4-agent"].Host
	listenIn(r4, "192.0.2.4:80")
	lab.Wait(t, "a connection over both LSPs", func() error {
		return r1.Try(func() error {
			dialer := &net.Dialer{LocalAddr: &net.TCPAddr{IP: net.ParseIP("192.0.2.1")}, Timeout: time.Second}
			conn, err := dialer.Dial("tcp", "192.0.2.4:80")
			if err == nil {
				err = conn.Close()
			}
			return err
		})
	})
}

// Debian's FRR has no BGP-LS, so the test plays its part.
func TestBGPLabInNamespaces(t *testing.T) {
	l := newLab(t)
	p := deploy(t, l, testenv.Root()+"/deploy/containerlab/bgp-ls/ls.clab.yml")
	conn, err := listenIn(p["r1-agent"].Host, "127.0.0.1:179").Accept()
	l.Must(err)
	if !strings.HasPrefix(conn.RemoteAddr().String(), "127.0.0.2:") {
		t.Errorf("the agent came from %v", conn.RemoteAddr())
	}
	router := bgptest.NewRouter(t, conn, nil).Handshake(bgptest.Open{ID: 0xc0000201})
	router.Send(bgptest.Announce(bgptest.TLV(1026, []byte("r2")), bgptest.Node(2)))
	p["r1-agent"].Host.AddAddrs("eth1", "10.0.12.0/31")
	waitFor(p["pce"], links, "r1:eth1>10.0.12.1")
	waitForSession(p["pce"], "the node from BGP", func(s view.Session) bool { return s.Nodes == 2 })
}
