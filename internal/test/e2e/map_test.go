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
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/chromedp/chromedp"
	"github.com/vishvananda/netlink"

	"github.com/pcc-agent/pcc-agent/internal/test/lab"
	"github.com/pcc-agent/pcc-agent/internal/test/pcetest"
	"github.com/pcc-agent/pcc-agent/internal/test/testenv"
	"github.com/pcc-agent/pcc-agent/linkstate"
	"github.com/pcc-agent/pcc-agent/pcep"
)

var screenshots = flag.String("screenshots", "", "save pictures of the map in this folder")

var endOfSync = pcep.Message{
	Type:    pcep.DefaultDialect().LSMessage,
	Objects: []pcep.Object{pcep.DefaultDialect().ReportObject(pcep.LS, pcep.Report{Kind: linkstate.Node})},
}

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
	local := pcetest.Attr(linkstate.RouterID, 3)
	id := linkstate.Identity{Kind: linkstate.Node, Protocol: linkstate.Direct, Local: local}
	n.Add(id, linkstate.TLVs("").With(linkstate.NodeName, hostile))
	return n
}

// chainOf joins the nodes from first to last in a row.
func chainOf(first, last int) *pcetest.Network {
	n := new(pcetest.Network)
	for node := first; node < last; node++ {
		n.Link(node, node+1, "", "")
	}
	return n
}

// browser is a headless Chromium that shows the map of a lab's PCE.
type browser struct {
	*testing.T
	ctx context.Context
}

func browse(t *testing.T, l *lab.Lab, flags ...string) browser {
	// The tests' own namespace has only a loopback. From there the page is reached through a relay.
	lo, err := netlink.LinkByName("lo")
	l.Must(err)
	l.Must(netlink.LinkSetUp(lo))
	relay := pcetest.Listen(t)
	go forward(relay, func() (net.Conn, error) { return l.Core.Dial("127.0.0.1:8189") }, io.Copy)

	options := []chromedp.ExecAllocatorOption{
		chromedp.ExecPath(testenv.Program(t, "chromium")),
		chromedp.WindowSize(1280, 720),
		chromedp.Flag("no-sandbox", os.Geteuid() == 0),
	}
	flags = append(flags, "headless", "disable-gpu", "disable-quic", "no-first-run", "disable-background-networking",
		"disable-component-update", "disable-sync", "disable-dev-shm-usage")
	for _, name := range flags {
		options = append(options, chromedp.Flag(name, true))
	}

	options = append(options, chromedp.WSURLReadTimeout(2*lab.Patience))
	allocator, stop := chromedp.NewExecAllocator(context.Background(), options...)
	ctx, cancel := chromedp.NewContext(allocator)
	t.Cleanup(func() { cancel(); stop() })
	l.Must(chromedp.Do(ctx, chromedp.EmulateViewport(1280, 640), chromedp.Navigate("http://"+relay.Addr().String())))
	return browser{t, ctx}
}

// expect waits until some JavaScript gives a value.
func (b browser) expect(script, want string) {
	b.Helper()
	lab.Wait(b, script, func() error {
		block := "{const all = s => [...document.querySelectorAll(s)]; String(" + script + ")}"
		got, err := chromedp.Run(b.ctx, chromedp.Evaluate[string](block))
		return lab.Expect(got == want, "got %q (%v), want %q", got, err, want)
	})
}

// clickLink clicks on the middle of the half of a link that some JavaScript gives.
func (b browser) clickLink(half string) {
	b.Helper()
	at, err := chromedp.Run(b.ctx, chromedp.Evaluate[[2]float64](`{
		const all = s => [...document.querySelectorAll(s)];
		const half = `+half+`;
		const at = half.getPointAtLength(half.getTotalLength() / 2).matrixTransform(half.getScreenCTM());
		[at.x, at.y]
	}`))
	err = errors.Join(err, chromedp.Do(b.ctx, chromedp.MouseClickXY(at[0], at[1])))
	if err != nil {
		b.Fatal(err)
	}
}

// find types into the search box.
func (b browser) find(text string) {
	b.Helper()
	b.expect("(box = all('#find')[0], box.value = '"+text+"', box.dispatchEvent(new Event('input')))", "true")
}

func (b browser) save(name string) {
	if *screenshots == "" {
		return
	}
	picture, err := chromedp.Run(b.ctx, chromedp.CaptureScreenshot())
	err = errors.Join(err, os.WriteFile(filepath.Join(*screenshots, name+".png"), picture, 0o644))
	if err != nil {
		b.Fatal(err)
	}
}

const (
	summary = "all('#summary')[0].textContent"

	foundIsInTheMiddle = `[all('#map')[0], all('#nodes .found')[0]]
		.map(element => element.getBoundingClientRect())
		.map(box => [(box.left + box.right) / 2, (box.top + box.bottom) / 2])
		.reduce((a, b) => Math.hypot(a[0] - b[0], a[1] - b[1]) < 2)`
)

func TestTheMapShowsACut(t *testing.T) {
	l := newLab(t)
	pce := startPCE(l, "web.listen = '127.0.0.1'")
	r := routers(l, 8)
	var lines []string
	wires := [][2]int{{1, 2}, {1, 3}, {2, 3}, {2, 4}, {3, 5}, {4, 5}, {4, 6}, {5, 7}, {6, 7}, {6, 8}, {7, 8}}
	for _, ends := range wires {
		a := ends[0]
		b := ends[1]
		subnet := fmt.Sprintf("10.0.%d%d", a, b)
		wire(r[a-1], fmt.Sprint("to-r", b), subnet+".0/31", r[b-1], fmt.Sprint("to-r", a), subnet+".1/31")
		lines = append(lines, fmt.Sprintf("r%d:to-r%d=r%[2]d r%[2]d:to-r%[1]d=r%[1]d", a, b))
	}
	const tables = "utilization.interval = '1s'\n" +
		"interface = [{name = 'to-*', bandwidth = '2M'}]\n" +
		"utilization.floor = '1k'"
	var agents []*lab.Process
	for _, h := range r {
		agents = append(agents, startAgent(h, tables))
	}
	waitFor(pce, links, strings.Join(lines, " "))

	// A link fails before the page is opened.
	r[1].SetUp("to-r3", false)
	waitFor(pce, links, strings.Join(slices.Delete(lines, 2, 3), " "))
	page := browse(t, l)
	page.expect(summary, "8 nodes · 10 links, 1 down · 0 LSPs · 8 sessions")
	page.expect("all('#events li').some(row => row.textContent.includes('r2 - r3 down'))", "true")
	r[1].SetUp("to-r3", true)
	page.expect(summary, "8 nodes · 11 links · 0 LSPs · 8 sessions")

	r[1].Traffic(r[3], "10.0.24.1", 1.9e6)
	r[4].Traffic(r[2], "10.0.35.0", 1.2e6)
	r[5].Traffic(r[7], "10.0.68.1", 0.7e6)
	page.expect("['.load4', '.load2', '.load1'].map(tone => all('#links ' + tone).length)", "1,1,1")

	// This kernel may have no MPLS, so the LSP is that of a router with RSVP.
	stateful := pcep.Uint32TLV(pcep.TLVStateful, 0)
	pcc := feedPCE(t, l.Core, "127.0.0.1:4189", "rsvp-router", new(pcetest.Network), stateful)
	lsp := pcep.State{
		ERO: &pcep.Route{},
		LSP: &pcep.LSP{
			ID:        1,
			Name:      "gold",
			Operation: pcep.Up,
			Source:    netip.MustParseAddr("192.0.2.1"),
			Endpoint:  netip.MustParseAddr("192.0.2.8"),
		},
	}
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
	const staleCounts = "['#nodes g', '#links line', '#lsps small', '#sessions small']" +
		".map(s => all(s + '.stale').length)"
	page.expect(staleCounts, "1,3,1,2")
	page.expect("all('#links .stale, #nodes .stale circle').every(e => e.dataset.tip.includes('stale for'))", "true")
	page.save("map-stale")

	feedPCE(t, l.Core, "127.0.0.1:4189", hostile, hostileNetwork())
	const hostileEffects = "[all('#names text').some(text => text.textContent.includes('<img')), " +
		"all('img').length, document.title]"
	page.expect(hostileEffects, "true,0,pce map")

	// A node that was found stays in the middle when the network grows so much that it is laid out anew.
	page.find("r5")
	page.expect(foundIsInTheMiddle, "true")
	feedPCE(t, l.Core, "127.0.0.1:4189", "chain", chainOf(200, 212))
	page.expect("all('#links > *').length", "48")
	page.expect(foundIsInTheMiddle, "true")

	pce.Stop(syscall.SIGKILL)
	page.expect("document.body.className", "stale")
}

const (
	longName = "core-router-01.frankfurt-equinix-fr5.backbone.example.net"

	// misplacedLabels lists the labels that touch another or the edge of the map. Their lines' spacing may overlap.
	misplacedLabels = `all('#map text').filter((text, _, texts) => {
		const map = all('#map')[0].getBoundingClientRect(), a = text.getBoundingClientRect(), slack = 2;
		const touches = b => a.left < b.right && b.left < a.right && ` +
		`a.top + slack < b.bottom && b.top + slack < a.bottom;
		return a.left < map.left || a.right > map.right || a.top + slack < map.top || a.bottom - slack > map.bottom ||
			texts.some(other => other !== text && touches(other.getBoundingClientRect()));
	}).map(text => text.textContent)`

	arcs          = "all('#links path')"
	startsAtANode = `arc => all('#nodes g').some(node => {
		const start = arc.getPointAtLength(0), at = node.transform.baseVal[0].matrix;
		return Math.hypot(start.x - at.e, start.y - at.f) < 1;
	})`
)

// withParallelLinks starts a network in which a router with a long name has four links to r0, numbered 0 to 3.
func withParallelLinks() *pcetest.Network {
	const router = 1000
	n := new(pcetest.Network)
	n.NamedNode(router, longName)
	for range 4 {
		n.Link(0, router, pcetest.Load(1e9, 5e8), pcetest.Load(1e9, 2e8))
	}
	return n
}

// reportLSPs reports LSPs from r0. The first two take link 1, and the others link 2.
func reportLSPs(t *testing.T, l *lab.Lab, count uint32) {
	stateful := pcep.Uint32TLV(pcep.TLVStateful, 0)
	pcc := feedPCE(t, l.Core, "127.0.0.1:4189", "rsvp-router", new(pcetest.Network), stateful)
	for id := uint32(1); id <= count; id++ {
		farEnd := pcetest.Interface(2, 1)
		if id <= 2 {
			farEnd = pcetest.Interface(1, 1)
		}
		lsp := pcep.State{
			LSP: &pcep.LSP{
				ID:        id,
				Name:      fmt.Sprint("lsp-", id),
				Operation: pcep.Up,
				Source:    pcetest.RouterID(0),
				Endpoint:  farEnd,
			},
			ERO: &pcep.Route{},
		}
		lsp.ERO.Hops = append(lsp.ERO.Hops, pcep.PrefixHop(netip.PrefixFrom(farEnd, 32)))
		pcc.Send(lsp.Message(pcep.MsgReport))
	}
	pcc.Say("200a000c 20100008 00000000")
}

func TestTheMapOfALargeNetwork(t *testing.T) {
	l := newLab(t)
	n := withParallelLinks()
	for line := range strings.Lines(testenv.Read(t, testenv.Data(t, "topologies/Kdl.graph")[0])) {
		var id, from, to int
		if _, err := fmt.Sscanf(line, "edge_%d %d %d", &id, &from, &to); err == nil && from < to {
			n.Link(from, to, pcetest.Load(1e9, linkstate.Bandwidth(id*id%97)*1e7), pcetest.Load(1e9, 0))
		}
	}
	startPCE(l, "web.listen = '127.0.0.1'")
	feedPCE(t, l.Core, "127.0.0.1:4189", "kdl", n)
	reportLSPs(t, l, 100)

	// Nodes must stand still to be clicked. They do once the notice has gone, if they do not glide.
	page := browse(t, l, "force-prefers-reduced-motion")
	page.expect("[all('#nodes g').length, all('#lsps li').length, all('#paths > *').length]", "755,100,0")
	page.expect("all('#notice')[0].hidden", "true")
	page.save("kdl")
	page.expect("all('#sessions li').map(row => row.getBoundingClientRect().bottom <= innerHeight)", "true,true")
	const named = "all('#names text')"
	page.expect(named+".length > 50", "true")
	page.expect(misplacedLabels, "")

	page.find("frankfurt")
	page.expect(named+"[0].textContent", longName)
	page.expect(misplacedLabels, "")
	page.expect("["+arcs+".length >= 6, "+arcs+".every("+startsAtANode+")]", "true,true")
	page.clickLink("all('#links path').find(arc => arc.dataset.tip.includes(' 10.0.1.1'))")
	page.expect("all('#lsps b').map(name => name.textContent)", "r0: lsp-1,r0: lsp-2")
	page.save("kdl-link")

	page.find("r753")
	page.expect(named+".some(text => text.textContent === 'r753')", "true")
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
				_ = near.Close()
				_ = far.Close()
			}()
		}
	}
}
