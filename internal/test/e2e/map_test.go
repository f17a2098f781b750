package e2e

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"net"
	"net/netip"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/vishvananda/netlink"

	"github.com/chromedp/chromedp"

	"github.com/pcc-agent/pcc-agent/internal/test/lab"
	"github.com/pcc-agent/pcc-agent/internal/test/pcetest"
	"github.com/pcc-agent/pcc-agent/internal/test/testenv"
	"github.com/pcc-agent/pcc-agent/linkstate"
	"github.com/pcc-agent/pcc-agent/pcep"
)

var screenshots = flag.String("screenshots", "", "save pictures of the map in this folder")

var endOfSync = pcep.Message{Type: pcep.DefaultDialect().LSMessage, Objects: []pcep.Object{pcep.DefaultDialect().ReportObject(pcep.LS, pcep.Report{Kind: linkstate.Node})}}

// feedPCE reports a made-up network.
func feedPCE(t testing.TB, h *lab.Host, address, name string, n *pcetest.Network, more ...pcep.TLV) *testenv.Peer {
	peer := testenv.NewPeer(t, dialIn(h, address))
	peer.Handshake(append(more, pcep.DefaultDialect().CapabilityTLV(pcep.LS, true), pcetest.SpeakerID(name))...)
	peer.SayBytes(testenv.Stream(append(n.Reports(), endOfSync)...))
	peer.Barrier()
	return peer
}

func hostileNetwork() *pcetest.Network {
	n := new(pcetest.Network)
	n.Link(1, 2, "", "")
	n.Add(linkstate.Identity{Kind: linkstate.Node, Protocol: linkstate.Direct, Local: pcetest.Attr(linkstate.RouterID, 3)}, linkstate.TLVs("").With(linkstate.NodeName, hostile))
	return n
}

// browser is a headless Chromium that shows the map of a lab's PCE.
type browser struct {
	*testing.T
	ctx context.Context
}

func browse(t *testing.T, l *lab.Lab) browser {
	// The tests' own namespace has only a loopback. From there the page is reached through a relay.
	lo, err := netlink.LinkByName("lo")
	l.Must(err)
	l.Must(netlink.LinkSetUp(lo))
	relay := pcetest.Listen(t)
	go forward(relay, func() (net.Conn, error) { return l.Core.Dial("127.0.0.1:8189") }, io.Copy)
	options := []chromedp.ExecAllocatorOption{chromedp.ExecPath(testenv.Program(t, "chromium")), chromedp.WindowSize(1280, 720), chromedp.Flag("no-sandbox", os.Geteuid() == 0)}
	for name := range strings.FieldsSeq("headless disable-gpu disable-quic no-first-run disable-background-networking disable-component-update disable-sync disable-dev-shm-usage") {
		options = append(options, chromedp.Flag(name, true))
	}
	allocator, stop := chromedp.NewExecAllocator(context.Background(), append(options, chromedp.WSURLReadTimeout(2*lab.Patience))...)
	ctx, cancel := chromedp.NewContext(allocator)
	t.Cleanup(func() { cancel(); stop() })
	l.Must(chromedp.Do(ctx, chromedp.EmulateViewport(1280, 640), chromedp.Navigate("http://"+relay.Addr().String())))
	return browser{t, ctx}
}

// expect waits until some JavaScript gives a value.
func (b browser) expect(script, want string) {
	b.Helper()
	lab.Wait(b, script, func() error {
		got, err := chromedp.Run(b.ctx, chromedp.Evaluate[string]("{const all = s => [...document.querySelectorAll(s)]; String("+script+")}"))
		return lab.Expect(got == want, "got %q (%v), want %q", got, err, want)
	})
}

func (b browser) save(name string) {
	if *screenshots == "" {
		return
	}
	picture, err := chromedp.Run(b.ctx, chromedp.CaptureScreenshot())
	if err = errors.Join(err, os.WriteFile(filepath.Join(*screenshots, name+".png"), picture, 0o644)); err != nil {
		b.Fatal(err)
	}
}

const summary = "all('#summary')[0].textContent"

func TestTheMapShowsACut(t *testing.T) {
	l := newLab(t)
	pce, r := startPCE(l, "web.listen = '127.0.0.1'"), routers(l, 8)
	var lines []string
	for _, ends := range [][2]int{{1, 2}, {1, 3}, {2, 3}, {2, 4}, {3, 5}, {4, 5}, {4, 6}, {5, 7}, {6, 7}, {6, 8}, {7, 8}} {
		a, b := ends[0], ends[1]
		wire(r[a-1], fmt.Sprint("to-r", b), fmt.Sprintf("10.0.%d%d.0/31", a, b), r[b-1], fmt.Sprint("to-r", a), fmt.Sprintf("10.0.%d%d.1/31", a, b))
		lines = append(lines, fmt.Sprintf("r%d:to-r%d=r%[2]d r%[2]d:to-r%[1]d=r%[1]d", a, b))
	}
	const tables = "utilization.interval = '1s'\ninterface = [{name = 'to-*', bandwidth = '2M'}]\nutilization.floor = '1k'"
	var agents []*lab.Process
	for _, h := range r {
		agents = append(agents, startAgent(h, tables))
	}
	waitFor(pce, links, strings.Join(lines, " "))
	page := browse(t, l)
	page.expect(summary, "8 nodes · 11 links · 0 LSPs · 8 sessions")

	r[1].Traffic(r[3], "10.0.24.1", 1.9e6)
	r[4].Traffic(r[2], "10.0.35.0", 1.2e6)
	r[5].Traffic(r[7], "10.0.68.1", 0.7e6)
	page.expect("['.load4', '.load2', '.load1'].map(tone => all('#links ' + tone).length)", "1,1,1")

	// This kernel may have no MPLS, so the LSP is that of a router with RSVP.
	pcc := feedPCE(t, l.Core, "127.0.0.1:4189", "rsvp-router", new(pcetest.Network), pcep.Uint32TLV(pcep.TLVStateful, 0))
	lsp := pcep.State{ERO: &pcep.Route{}, LSP: &pcep.LSP{ID: 1, Name: "gold", Operation: pcep.Up, Source: netip.MustParseAddr("192.0.2.1"), Endpoint: netip.MustParseAddr("192.0.2.8")}}
	for hop := range strings.FieldsSeq("13 35 57 78") {
		lsp.ERO.Hops = append(lsp.ERO.Hops, pcep.PrefixHop(netip.MustParsePrefix("10.0."+hop+".1/32")))
	}
	pcc.Send(lsp.Message(pcep.MsgReport))
	pcc.Say("200a000c 20100008 00000000")
	page.expect("[all('#paths line').length, all('#lsps small')[0].textContent]", "4,r1 > r3 > r5 > r7 > r8")

	const places = "all('#nodes g').map(g => g.getAttribute('transform')).join()"
	page.expect("(window.before = "+places+").length > 0", "true")
	r[3].SetUp("to-r6", false)
	page.expect("all('#links .down').map(line => line.dataset.tip.split(' · ')[0]).sort()", "r4 → r6,r6 → r4")
	page.expect(summary, "8 nodes · 10 links, 1 down · 1 LSP · 9 sessions")
	page.expect("window.before === "+places, "true")
	page.save("map")
	r[3].SetUp("to-r6", true)
	page.expect(summary, "8 nodes · 11 links · 1 LSP · 9 sessions")

	agents[6].Stop(syscall.SIGKILL)
	l.Must(pcc.Close())
	page.expect(summary, "8 nodes, 1 stale · 11 links, 3 stale · 1 LSP, 1 stale · 9 sessions, 2 stale")
	page.expect("['#nodes g', '#links line', '#lsps small', '#sessions small'].map(s => all(s + '.stale').length)", "1,3,1,2")
	page.expect("all('#links .stale, #nodes .stale circle').every(e => e.dataset.tip.includes('stale for'))", "true")
	page.save("map-stale")

	feedPCE(t, l.Core, "127.0.0.1:4189", hostile, hostileNetwork())
	page.expect("[all('#nodes text').some(text => text.textContent.includes('<img')), all('img').length, document.title]", "true,0,pce map")
	pce.Stop(syscall.SIGKILL)
	page.expect("document.body.className", "stale")
}

func TestTheMapOfALargeNetwork(t *testing.T) {
	l := newLab(t)
	n := new(pcetest.Network)
	for line := range strings.Lines(testenv.Read(t, testenv.Data(t, "topologies/Kdl.graph")[0])) {
		var id, from, to int
		if _, err := fmt.Sscanf(line, "edge_%d %d %d", &id, &from, &to); err == nil && from < to {
			n.Link(from, to, pcetest.Load(1e9, linkstate.Bandwidth(id*id%97)*1e7), pcetest.Load(1e9, 0))
		}
	}
	startPCE(l, "web.listen = '127.0.0.1'")
	feedPCE(t, l.Core, "127.0.0.1:4189", "kdl", n)
	page := browse(t, l)
	page.expect("all('#nodes g').length", "754")
	page.save("kdl")
	const named = "all('#nodes text').filter(text => text.getBoundingClientRect().width > 0)"
	page.expect(named+".length", "0")
	page.expect("(find = all('#find')[0], find.value = 'r753', find.dispatchEvent(new Event('input')), "+named+".some(text => text.textContent === 'r753'))", "true")
	page.save("kdl-found")
}

// forward joins each connection of a listener to one that dial makes.
func forward(l net.Listener, dial func() (net.Conn, error), pass func(io.Writer, io.Reader) (int64, error)) {
	for near, err := l.Accept(); err == nil; near, err = l.Accept() {
		far, err := dial()
		if err != nil {
			_ = near.Close()
			continue
		}
		for _, pair := range [][2]net.Conn{{near, far}, {far, near}} {
			go func() {
				_, _ = pass(pair[0], pair[1])
				_, _ = near.Close(), far.Close()
			}()
		}
	}
}
