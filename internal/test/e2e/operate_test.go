package e2e

import (
	"context"
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"strings"
	"syscall"
	"testing"

	"github.com/prometheus/client_golang/prometheus/testutil/promlint"

	"github.com/pcc-agent/pcc-agent/internal/test/lab"
	"github.com/pcc-agent/pcc-agent/internal/test/testenv"
	"github.com/pcc-agent/pcc-agent/internal/view"
	"github.com/pcc-agent/pcc-agent/pcep"
)

func rewrite(p *lab.Process, config string) {
	p.Host.Must(os.WriteFile(p.Config, []byte(config), 0o600))
}

// get fetches a page from inside a host.
func get(h *lab.Host, url string) (status int, body string) {
	dial := func(_ context.Context, _, address string) (net.Conn, error) { return h.Dial(address) }
	response, err := (&http.Client{Transport: &http.Transport{DialContext: dial, DisableKeepAlives: true}}).Get(url)
	if err != nil {
		return 0, err.Error()
	}
	defer response.Body.Close()
	b, _ := io.ReadAll(response.Body)
	return response.StatusCode, string(b)
}

func TestReloadDisturbsOnlyWhatChanged(t *testing.T) {
	l := newLab(t)
	r := routers(l, 2)
	east := startPCE(l, "")
	west := l.Core.PCE("", "--listen", ":4190")
	wire(r[0], "a", "10.0.1.0/31", r[1], "a", "10.0.1.1/31")
	agent := startAgent(r[0], "")
	waitFor(east, links, "r1:a>10.0.1.1")
	before := east.Sessions()[0].Reports
	sessions := func(want uint64) {
		t.Helper()
		waitForSession(agent, "east", func(s view.Session) bool {
			return s.Name == "east" && synced(s) && s.Established == want
		})
	}

	const (
		metric = "interface = [{name = 'a', te_metric = 7}]\n"
		second = "[[pce]]\naddress = '" + lab.CoreAddr + ":4190'\n"
	)
	rewrite(agent, agentConfig(r[0], metric)+second)
	agent.Signal(syscall.SIGHUP)
	waitFor(west, links, "r1:a>10.0.1.1")
	lab.Wait(t, "the metric", func() error { return lab.Expect(east.Topology().Links[0].TEMetric != nil, "none") })
	sessions(1)
	if east.Sessions()[0].Reports > before+2 { // The first sample of the load may come in between.
		t.Errorf("one changed link cost %d reports", east.Sessions()[0].Reports-before)
	}

	rewrite(agent, agentConfig(r[0], "interfaces.lldp = 'loud'"))
	mustSay(agent, "reload", 2, ":3", "interfaces.lldp", "the running config stays")
	listenIn(r[0], "127.0.0.1:1790")
	rewrite(agent, agentConfig(r[0], "metrics.listen = '127.0.0.1'\nbgp.listen = '127.0.0.1:1790'"))
	mustSay(agent, "reload", 1, "bgp.listen", "address already in use")
	if status, _ := get(r[0], "http://127.0.0.1:9189/healthz"); status != 0 || len(agent.Sessions()) != 2 {
		t.Error("a part of a failed reload took effect")
	}
	rewrite(agent, agentConfig(r[0], metric))
	mustSay(agent, "reload", 0)
	waitFor(west, staleLinks, "r1:a>10.0.1.1(stale)")
	sessions(1)
	mustSay(agent, "clear session north", 2, `no PCE is named "north"`)
	mustSay(agent, "clear session east", 0)
	sessions(2)
	mustSay(east, "clear session r1", 0)
	sessions(3)

	rewrite(east, "paths.ero = 'router-id'\nweb.listen = '127.0.0.1'\n[[pcc]]\naddress = '198.18.0.0/16'")
	mustSay(east, "reload", 0)
	status, _ := get(l.Core, "http://127.0.0.1:8189/")
	if status != http.StatusOK || agent.Sessions()[0].Established != 3 {
		t.Errorf("the map answers %d, and the session is %+v", status, agent.Sessions())
	}
	rewrite(east, "[[pcc]]\naddress = '192.0.2.0/24'")
	mustSay(east, "reload", 0)
	waitFor(east, staleLinks, "r1:a>10.0.1.1(stale)")
	east.WaitLog("no [[pcc]] has the address")
}

func TestReloadGivesAWaitingAgentItsRouterID(t *testing.T) {
	l := newLab(t)
	pce := startPCE(l, "")
	h := l.Router("r1")
	agent := startAgent(h, "")
	mustSay(agent, "health", 0, "not ready: waiting for a router ID")
	mustSay(agent, "health --ready", 1)
	for _, id := range []string{"192.0.2.7", "192.0.2.8"} {
		rewrite(agent, agentConfig(h, "node.router_id = '"+id+"'"))
		mustSay(agent, "reload", 0)
		waitForSession(pce, id, func(s view.Session) bool { return s.Name == id && synced(s) })
		waitFor(pce, func(t view.Topology) (ids []string) {
			for _, n := range t.Nodes {
				if n.Stale == nil {
					ids = append(ids, n.ID)
				}
			}
			return ids
		}, id)
	}
}

func TestMD5(t *testing.T) {
	l := newLab(t)
	const secret = "s3cr3t-k3y"
	r := routers(l, 2)
	const tables = "server.md5_key = 'common'\n" +
		"[[pcc]]\naddress = '198.18.0.0/16'\n" +
		"[[pcc]]\naddress = '%v'\nmd5_key_file = %q"
	pce := startPCE(l, fmt.Sprintf(tables, r[0].MgmtAddr, l.File("key", secret+"\n")))
	for _, key := range []string{"", "md5_key = 'wrong'", "md5_key = 'common'"} {
		drops := md5Drops(l.Core)
		agent := r[0].Agent(agentConfig(r[0], "") + key)
		lab.Wait(t, "the kernel to drop the SYN", func() error {
			return lab.Expect(md5Drops(l.Core) > drops, "it has not")
		})
		agent.Stop(syscall.SIGKILL)
		if len(pce.Sessions()) > 0 {
			t.Fatalf("%q was let in", key)
		}
	}
	agent := r[0].Agent(agentConfig(r[0], "log.level = 'debug'") + "md5_key = '" + secret + "'")
	waitForSession(agent, "the right key", synced)
	peer := r[1].PCE("[[peer]]\naddress = '" + lab.CoreAddr + "'\nmd5_key = 'common'")
	waitForSession(peer, "a peer PCE", synced)
	out := mustSay(agent, "check --config "+agent.Config, 0, `md5_key = "<hidden>"`)
	out += mustSay(pce, "check --config "+pce.Config, 0)
	out += mustSay(agent, "show sessions --json", 0)
	if strings.Contains(out+agent.Log()+pce.Log(), secret) {
		t.Error("the key shows")
	}
}

func TestMetricsAndHealth(t *testing.T) {
	l := newLab(t)
	h := l.Router("r1", "192.0.2.1/32")
	agent := startAgent(h, "metrics.listen = '127.0.0.1'\n"+passiveNeighbor)
	alive, _ := get(h, "http://127.0.0.1:9189/healthz")
	ready, _ := get(h, "http://127.0.0.1:9189/readyz")
	if alive != http.StatusOK || ready != http.StatusServiceUnavailable {
		t.Errorf("with no PCE: health %d, readiness %d", alive, ready)
	}
	pce := startPCE(l, "metrics.listen = '127.0.0.1'")
	waitForSession(agent, "the sync", synced)
	mustSay(agent, "path --to 192.0.2.99", 1)
	scrape := func(h *lab.Host, parts ...string) {
		t.Helper()
		port := "9189"
		if h == l.Core {
			port = "9190"
		}
		_, body := get(h, "http://127.0.0.1:"+port+"/metrics")
		testenv.Contains(t, body, parts...)
		if problems, err := promlint.New(strings.NewReader(body)).Lint(); err != nil || len(problems) > 0 {
			t.Errorf("%v %v", err, problems)
		}
	}
	scrape(h, `pcc_agent_session_up{pce="east"} 1`, `pcc_agent_objects{kind="prefix",pce="east"} 1`,
		`pcc_agent_bgp_up{neighbor="127.0.0.1:179"} 0`,
		`pcc_agent_requests_total{pce="east",result="no_path"} 1`, `pcc_agent_lsps{state="up"} 0`)
	if ready, body := get(h, "http://127.0.0.1:9189/readyz"); ready != http.StatusOK {
		t.Errorf("readiness %d: %s", ready, body)
	}
	scrape(l.Core, `pce_sessions{role="pcc"} 1`, `pce_objects{kind="node"} 1`, "pce_reports_total 2")
	agent.Stop(syscall.SIGTERM)
	waitForSession(pce, "the session's end", stale)
	scrape(l.Core, "pce_sessions_stale 1", "pce_objects_stale 2")
	scrape(l.Core, `pce_sessions{role="pcc"} 0`, "pce_reports_total 2",
		`pce_messages_total{direction="received",type="PCReq"} 1`)
}

// hostile tries to end a line, move the cursor, and break out of DOT and HTML.
const hostile = "x\nlevel=error \x1b[2J\u009b\"<img src=x onerror=document.title='owned'>"

func TestTextFromTheNetworkStaysText(t *testing.T) {
	l := newLab(t)
	for i, format := range []string{"text", "json"} {
		address := fmt.Sprint("127.0.0.1:", 5000+i)
		pce := l.Core.PCE("log.format = '"+format+"'", "--listen", address)
		feedPCE(t, l.Core, address, hostile, hostileNetwork())
		out := pce.Log()
		for _, command := range []string{"sessions", "topology", "topology --json", "topology --dot"} {
			out += mustSay(pce, "show "+command, 0, "level=error")
		}
		if strings.ContainsAny(out, "\x1b\u009b") || strings.Contains(out, "\nlevel=error") {
			t.Errorf("%q", out)
		}
		mustSay(pce, "show topology --dot", 0, `"10.255.0.1" -> "10.255.0.2" [label="10.0.0.0"];`, `\"<img`)
	}
}

func TestAPCEThatStaysDownIsLoggedOnce(t *testing.T) {
	l := newLab(t)
	h := l.Router("r1", "192.0.2.1/32")
	closer := listenIn(l.Core, lab.CoreAddr+":4189")
	agent := startAgent(h, "")
	for range 6 {
		conn, err := closer.Accept()
		l.Must(err)
		peer := testenv.NewPeer(t, conn)
		peer.Await(pcep.MsgOpen)
		l.Must(peer.Close())
	}
	if n := strings.Count(agent.Log(), "session down"); n != 1 {
		t.Errorf("%d lines:\n%s", n, agent.Log())
	}
}
