package main

import (
	"fmt"
	"net"
	"slices"
	"strings"

	"github.com/pcc-agent/pcc-agent/internal/admin"
	"github.com/pcc-agent/pcc-agent/internal/test/lab"
	"github.com/pcc-agent/pcc-agent/internal/view"
)

// reportingConfig has an agent report to the PCE, and keep no LSPs.
func reportingConfig(int) string {
	return fmt.Sprintf("[[pce]]\naddress = %q\n", lab.CoreAddr)
}

// tour shows how the PCE's paths and an LSP's packets follow the load on the links, and how it sees a link fail.
func tour(l *lab.Lab) {
	plane := findDataPlane(l)
	agentConfig := plane.agentConfig
	if plane == noDataPlane {
		agentConfig = reportingConfig
	}
	s := newSquare(l, plane, shortHold, agentConfig)

	fmt.Print(drawing, plane.describe())
	show(s.agents[1], "show sessions")
	show(s.pce, "show topology")

	say("The best path from r1 to r4 is through r2.")
	s.showPath("", "r2")
	s.showPackets("The LSP takes that path, and so do real packets.", 2)

	say("Loading the link from r2 to r4 with 8 of its 10 Mbit/s.")
	stopLoad := s.load(2, 4, 8e6)
	s.waitForLoad()
	show(s.pce, "show topology --kind link --node r2")
	s.showPath("--max-utilization 50", "r3")
	s.showPath("--objective mup", "r3")
	s.showPackets("The LSP must avoid links that are over 70% busy, so its packets move.", 3)
	stopLoad()

	say("Cutting the link between r1 and r2.")
	s.routers[1].SetUp(interfaceTo(2), false)
	s.waitForWires(len(wires) - 1)
	show(s.pce, "show topology --kind link")
	show(s.agents[2], "show interfaces")
}

// showPackets waits until the LSP and its packets pass a router, and shows both. It does nothing if there is no LSP.
func (s *square) showPackets(comment string, via int) {
	if s.plane == noDataPlane {
		return
	}
	say(comment)

	var got arrivals
	lab.Wait(s, "packets by "+routerName(via), func() error {
		lsps := lab.Ask(s.pce, admin.LSPs, admin.None{})
		isThere := len(lsps) == 1 && lsps[0].State == "up" && slices.Contains(lsps[0].Nodes, routerName(via))
		if !isThere {
			return fmt.Errorf("the LSPs are\n%s", lsps.Text())
		}
		got = s.sendPackets()
		return lab.Expect(got[interfaceTo(via)] == packetCount, "%v", got)
	})
	show(s.pce, "show lsps")
	fmt.Print("\n", got)
}

// waitForLoad waits until the PCE knows every link's utilisation, and sees one link as busy.
func (s *square) waitForLoad() {
	const busyPercent = 70
	isUnmeasured := func(link view.Link) bool { return link.Utilization == nil }
	isBusy := func(link view.Link) bool { return *link.Utilization > busyPercent }

	lab.Wait(s, "the load", func() error {
		links := s.pce.Topology().Links
		reported := !slices.ContainsFunc(links, isUnmeasured) && slices.ContainsFunc(links, isBusy)
		return lab.Expect(reported, "not reported")
	})
}

// showPath asks r1 for a path to r4, and fails the demo unless it passes the node via.
func (s *square) showPath(flags, via string) {
	out := show(s.agents[1], strings.TrimSpace("path --to 192.0.2.4 "+flags))
	if !strings.Contains(out, " "+via+" ") {
		s.Fatalf("the path does not pass %s", via)
	}
}

// reportThisHost is the tour for systems without namespaces. It changes nothing on the host.
func reportThisHost(l *lab.Lab) {
	fmt.Println("Instead, this host's own interfaces are reported to a PCE on loopback.")
	address := freeLoopbackAddress(l)
	pce := l.Core.PCE("", "--listen", address)

	flags := []string{"--pce", address}
	if !hasGlobalAddress() {
		// The agent has no address to take its router ID from.
		flags = append(flags, "--router-id", "127.0.0.1")
	}
	agent := l.Core.Agent("", flags...)

	lab.Wait(l, "the sync", func() error {
		sessions := pce.Sessions()
		synced := len(sessions) == 1 && sessions[0].Sync == "synced"
		return lab.Expect(synced, "sessions are %+v", sessions)
	})
	show(agent, "show interfaces")
	show(pce, "show topology")
}

// freeLoopbackAddress has the kernel choose a port that nothing listens on.
func freeLoopbackAddress(l *lab.Lab) string {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	l.Must(err)
	l.Must(listener.Close())
	return listener.Addr().String()
}

func hasGlobalAddress() bool {
	addrs, _ := net.InterfaceAddrs() // On an error there are none, which is a safe answer.
	return slices.ContainsFunc(addrs, func(addr net.Addr) bool { return addr.(*net.IPNet).IP.IsGlobalUnicast() })
}

// say prints a line of commentary.
func say(text string) {
	fmt.Printf("\n# %s\n", text)
}

// show runs a command as a user would, and prints it with its output.
func show(p *lab.Process, command string) string {
	out, status := p.CLI(strings.Fields(command)...)
	fmt.Printf("\n%s$ %s %s\n%s", p.Host.Name, p.Client.Program, command, out)
	if status != 0 {
		p.Host.Fatalf("exit status %d", status)
	}
	return out
}
