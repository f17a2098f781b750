package main

import (
	"bufio"
	"context"
	"fmt"
	"net"
	"net/http"
	"net/http/httputil"
	"net/url"
	"os"
	"strings"

	"github.com/pcc-agent/pcc-agent/internal/admin"
	"github.com/pcc-agent/pcc-agent/internal/test/lab"
	"github.com/pcc-agent/pcc-agent/linkstate"
)

const suggestions = `
The map is at http://%s/

Type here, and watch the map:
  load r2 r4 8M      send that much over a link of 10M; 0 stops it
  cut r1 r2          take a link down
  mend r1 r2         bring it back
  pce show topology  run a command at the PCE
  r1 path --to 192.0.2.4 --max-utilization 50
  r1 show lsps       run a command at an agent
%s
quit or Ctrl-C removes everything.
`

// listenForMap opens the map's port outside the lab, where a browser can reach it.
func listenForMap(r *runner, address string) *os.File {
	l, err := net.Listen("tcp", address)
	var file *os.File
	if err == nil {
		file, err = l.(*net.TCPListener).File()
	}
	if err != nil {
		r.Fatalf("%v; choose another address with: make lab WEB=127.0.0.1:8190", err)
	}
	return file
}

// keepUp runs the square with its map, and takes commands until it is interrupted.
func keepUp(l *lab.Lab) {
	_, noMPLS := os.Stat("/proc/sys/net/mpls")
	s := newSquare(l, "web.listen = '127.0.0.1:8189'\nlsps.hold = '3s'", func(n int) string {
		tables := fmt.Sprintf("sr.adjacency_labels = %t\n[[pce]]\nname = 'pce'\naddress = %q\nstateful = true\naccept_initiated = true\n", noMPLS == nil, lab.CoreAddr)
		return tables + map[bool]string{true: "[[lsp]]\nname = 'to-r4'\nendpoint = '192.0.2.4'\nmax_utilization = 70\n"}[n == 1 && noMPLS == nil]
	})
	outside, err := net.FileListener(os.NewFile(3, "map"))
	l.Must(err)
	proxy := httputil.NewSingleHostReverseProxy(&url.URL{Scheme: "http", Host: "127.0.0.1:8189"})
	proxy.Transport = &http.Transport{DialContext: func(_ context.Context, _, address string) (net.Conn, error) { return l.Core.Dial(address) }}
	go admin.Serve(context.Background(), outside, proxy)

	fmt.Print(drawing)
	fmt.Printf(suggestions, outside.Addr(), map[bool]string{true: "\nThis kernel has no MPLS, so there are no LSPs. Try: sudo modprobe -a mpls_router mpls_iptunnel\n"}[noMPLS != nil])
	loads := map[string]func(){}
	for in := bufio.NewScanner(os.Stdin); prompt() && in.Scan(); {
		switch words := strings.Fields(in.Text()); {
		case len(words) == 0:
		case words[0] == "quit", words[0] == "exit":
			return
		case words[0] == "help":
			fmt.Printf(suggestions, outside.Addr(), "")
		default:
			fmt.Print(s.obey(words, loads))
		}
	}
	select {}
}

func prompt() bool {
	_, err := fmt.Print("lab> ")
	return err == nil
}

// number returns n for the router rn, or 0.
func number(name string) int {
	return map[string]int{"r1": 1, "r2": 2, "r3": 3, "r4": 4}[name]
}

func (s *square) obey(words []string, loads map[string]func()) string {
	if p := map[bool]*lab.Process{true: s.pce, false: s.agents[number(words[0])]}[words[0] == "pce"]; p != nil {
		switch {
		case len(words) == 1 || words[1] == "run" || strings.HasPrefix(words[1], "-"):
			words = []string{"", "--help"}
		case words[1] == "check":
			words = append(words, "--config", p.Config)
		}
		out, _ := p.CLI(words[1:]...)
		return out
	}
	words = append(words, "", "", "")
	a, b := number(words[1]), number(words[2])
	if a == 0 || b == 0 || a == b || a+b == 5 {
		return "Want load, cut or mend and two neighboring routers; or pce or a router, and a command.\n"
	}
	switch rate, err := linkstate.ParseBandwidth(words[3]); {
	case words[0] == "cut", words[0] == "mend":
		s.routers[a].SetUp("to-"+words[2], words[0] == "mend")
	case words[0] != "load" || err != nil || rate > 100e6:
		return "Want cut, mend, or load with a rate and its unit, such as 8M, up to 100M.\n"
	default:
		if stop := loads[words[1]+words[2]]; stop != nil {
			stop()
		}
		far := fmt.Sprintf("10.0.%d%d.%d", min(a, b), max(a, b), map[bool]int{true: 1}[a < b])
		loads[words[1]+words[2]] = s.routers[a].Traffic(s.routers[b], far, rate)
	}
	return ""
}
