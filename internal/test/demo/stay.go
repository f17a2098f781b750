package main

import (
	"bufio"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/pcc-agent/pcc-agent/internal/test/lab"
	"github.com/pcc-agent/pcc-agent/linkstate"
)

const suggestions = `
The map is at http://%s/

Type here, and watch the map:
  load r2 r4 8M      send that much over a link of 10M; 0 stops it
  cut r1 r2          take a link down
  mend r1 r2         bring it back
  send               send packets from r1 to r4, and see where they arrive
  pce show topology  run a command at the PCE
  r1 path --to 192.0.2.4 --max-utilization 50
  r1 show lsps       run a command at an agent
%s
quit or Ctrl-C removes everything.
`

// stayPCEConfig turns on the map.
const stayPCEConfig = "web.listen = '" + mapAddressInLab + "'\n" + shortHold

// maxLoad bounds the traffic that one "load" command sends.
const maxLoad = 100e6

// keepUp runs the square with its map, and takes commands until the user quits.
func keepUp(l *lab.Lab) {
	plane := findDataPlane(l)
	s := newSquare(l, plane, stayPCEConfig, plane.agentConfig)
	c := console{square: s, mapAddress: relayMap(l), stopLoad: map[direction]func(){}}

	fmt.Print(drawing)
	c.suggest(plane.describe())

	quit := c.readCommands()
	if !quit {
		// There is no terminal, but the map is still of use. A signal ends the process.
		fmt.Println("\nThe input has ended. The lab and its map stay up until Ctrl-C.")
		select {}
	}
}

// console carries out what the user types.
type console struct {
	*square
	mapAddress net.Addr
	stopLoad   map[direction]func()
}

// direction is one way along a wire, by router numbers.
type direction struct{ from, to int }

func (c *console) suggest(hint string) {
	fmt.Printf(suggestions, c.mapAddress, hint)
}

// readCommands runs until the user quits or the terminal is gone, and reports which.
func (c *console) readCommands() (quit bool) {
	input := bufio.NewScanner(os.Stdin)
	for {
		if _, err := fmt.Print("lab> "); err != nil {
			return false
		}
		gotLine := input.Scan()
		if !gotLine {
			return false
		}

		words := strings.Fields(input.Text())
		if len(words) == 0 {
			continue
		}
		switch words[0] {
		case "quit", "exit":
			return true
		case "help":
			c.suggest("")
		case "send":
			fmt.Print(c.sendPackets())
		default:
			fmt.Print(c.run(words[0], words[1:]))
		}
	}
}

// run carries out one command, and returns what to print.
func (c *console) run(command string, args []string) string {
	if command == "pce" {
		return runCLI(c.pce, args)
	}
	if n, isRouter := routerNumber(command); isRouter {
		return runCLI(c.agents[n], args)
	}
	return c.changeLink(command, args)
}

// runCLI runs a program's command line against its running process.
func runCLI(p *lab.Process, args []string) string {
	// These would start a second daemon, and never return.
	startsDaemon := len(args) == 0 || args[0] == "run" || strings.HasPrefix(args[0], "-")
	// Only Ctrl-C ends these, and at the prompt that ends the lab.
	streams := slices.Contains(args, "trace") || slices.Contains(args, "--follow") || slices.Contains(args, "-f")
	switch {
	case startsDaemon:
		args = []string{"--help"}
	case streams && !slices.Contains(args, "--help"):
		return fmt.Sprintf("This runs until it is interrupted, so type it in another terminal:\n  %s --socket %s %s\n",
			filepath.Join(p.Host.Bin, p.Client.Program), p.Client.Socket, strings.Join(args, " "))
	case args[0] == "check":
		args = append(args, "--config", p.Config)
	}

	out, _ := p.CLI(args...) // The output tells of a failure.
	return out
}

// changeLink carries out "cut", "mend" and "load". It returns "", or how to use them.
func (c *console) changeLink(command string, args []string) string {
	from, fromKnown := routerNumber(argument(args, 0))
	to, toKnown := routerNumber(argument(args, 1))
	neighbors := fromKnown && toKnown && slices.Contains(wires, wireBetween(from, to))
	if !neighbors {
		return "Want load, cut or mend and two neighboring routers; or pce or a router, and a command.\n"
	}

	if command == "cut" || command == "mend" {
		c.routers[from].SetUp(interfaceTo(to), command == "mend")
		return ""
	}

	rate, err := linkstate.ParseBandwidth(argument(args, 2))
	if command != "load" || err != nil || rate > maxLoad {
		return "Want cut, mend, or load with a rate and its unit, such as 8M, up to 100M.\n"
	}
	c.replaceLoad(direction{from: from, to: to}, rate)
	return ""
}

func (c *console) replaceLoad(d direction, rate linkstate.Bandwidth) {
	if stop := c.stopLoad[d]; stop != nil {
		stop()
	}
	c.stopLoad[d] = c.load(d.from, d.to, rate)
}

// argument returns args[i], or "" if the user typed too few.
func argument(args []string, i int) string {
	if i >= len(args) {
		return ""
	}
	return args[i]
}
