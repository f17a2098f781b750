package main

import (
	"fmt"
	"net"
	"slices"
	"strings"

	"github.com/pcc-agent/pcc-agent/internal/test/lab"
	"github.com/pcc-agent/pcc-agent/internal/view"
)

const drawing = `
    r1 ---- r2      Four routers in network namespaces, each with an agent
    |        |      that reports to one PCE.
    r3 ---- r4
`

// square is the demo's network. Each interface is named for its far end.
type square struct {
	*lab.Lab
	pce     *lab.Process
	routers [5]*lab.Host
	agents  [5]*lab.Process
}

// newSquare takes the PCE's config, and what to add to each agent's.
func newSquare(l *lab.Lab, pce string, more func(n int) string) *square {
	s := &square{Lab: l, pce: l.Core.PCE(pce, "--listen", lab.CoreAddr)}
	for n := 1; n <= 4; n++ {
		s.routers[n] = l.Router(fmt.Sprint("r", n), fmt.Sprintf("192.0.2.%d/32", n))
	}
	for _, pair := range [][2]int{{1, 2}, {2, 4}, {1, 3}, {3, 4}} {
		end := func(side int) lab.End {
			return lab.End{Host: s.routers[pair[side]], Name: fmt.Sprint("to-r", pair[1-side]), Addrs: fmt.Sprintf("10.0.%d%d.%d/31", pair[0], pair[1], side)}
		}
		lab.Wire(end(0), end(1))
	}
	for n := 1; n <= 4; n++ {
		tables := fmt.Sprintf("[[pce]]\naddress = %q\n", lab.CoreAddr)
		if more != nil {
			tables = more(n)
		}
		s.agents[n] = s.routers[n].Agent(fmt.Sprintf(`
node.name = "r%d"
interfaces = {exclude = ["mgmt0"], lldp = "both"}
utilization.interval = "1s"
interface = [{name = "to-*", bandwidth = "10M", te_metric = 10}, {name = "to-r3", te_metric = 20}]
`, n) + tables)
	}
	s.waitForLinks(8)
	return s
}

func (s *square) waitForLinks(n int) {
	lab.Wait(s, "the TED", func() error {
		links := s.pce.Topology().Links
		return lab.Expect(len(links) == n && !slices.ContainsFunc(links, func(l view.Link) bool { return !*l.TwoWay }), "%d links", len(links))
	})
}

func say(text string) { fmt.Printf("\n# %s\n", text) }

// show runs a command as a user would, and prints it with its output.
func show(p *lab.Process, command string) string {
	out, status := p.CLI(strings.Fields(command)...)
	fmt.Printf("\n%s$ %s %s\n%s", p.Host.Name, p.Client.Program, command, out)
	if status != 0 {
		p.Host.Fatalf("exit status %d", status)
	}
	return out
}

// path asks r1 for a path to r4, which must pass a node.
func (s *square) path(flags, via string) {
	if out := show(s.agents[1], strings.TrimSpace("path --to 192.0.2.4 "+flags)); !strings.Contains(out, " "+via+" ") {
		s.Fatalf("the path does not pass %s", via)
	}
}

func tour(s *square) {
	fmt.Print(drawing)
	show(s.agents[1], "show sessions")
	show(s.pce, "show topology")

	say("The best path from r1 to r4 is through r2.")
	s.path("", "r2")

	say("Loading the link from r2 to r4 with 8 of its 10 Mbit/s.")
	stop := s.routers[2].Traffic(s.routers[4], "10.0.24.1", 8e6)
	lab.Wait(s, "the load", func() error {
		links := s.pce.Topology().Links
		return lab.Expect(!slices.ContainsFunc(links, func(l view.Link) bool { return l.Utilization == nil }) &&
			slices.ContainsFunc(links, func(l view.Link) bool { return *l.Utilization > 70 }), "not reported")
	})
	show(s.pce, "show topology --kind link --node r2")
	s.path("--max-utilization 50", "r3")
	s.path("--objective mup", "r3")
	stop()

	say("Cutting the link between r1 and r2.")
	s.routers[1].SetUp("to-r2", false)
	s.waitForLinks(6)
	show(s.pce, "show topology --kind link")
	show(s.agents[2], "show interfaces")
}

// reportThisHost is the demo for systems without namespaces. It only reads.
func reportThisHost(l *lab.Lab) {
	fmt.Println("Instead, this host's own interfaces are reported to a PCE on loopback.")
	free, err := net.Listen("tcp", "127.0.0.1:0")
	l.Must(err)
	l.Must(free.Close())
	pce, flags := l.Core.PCE("", "--listen", free.Addr().String()), []string{"--pce", free.Addr().String()}
	addrs, _ := net.InterfaceAddrs()
	if !slices.ContainsFunc(addrs, func(a net.Addr) bool { return a.(*net.IPNet).IP.IsGlobalUnicast() }) {
		flags = append(flags, "--router-id", "127.0.0.1")
	}
	agent := l.Core.Agent("", flags...)
	lab.Wait(l, "the sync", func() error {
		sessions := pce.Sessions()
		return lab.Expect(len(sessions) == 1 && sessions[0].Sync == "synced", "sessions are %+v", sessions)
	})
	show(agent, "show interfaces")
	show(pce, "show topology")
}
