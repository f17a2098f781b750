package e2e

import (
	"bufio"
	"fmt"
	"strings"
	"testing"

	"github.com/pcc-agent/pcc-agent/internal/test/bgptest"
	"github.com/pcc-agent/pcc-agent/internal/test/lab"
	"github.com/pcc-agent/pcc-agent/internal/test/pcetest"
	"github.com/pcc-agent/pcc-agent/internal/test/testenv"
	"github.com/pcc-agent/pcc-agent/linkstate"
	"github.com/pcc-agent/pcc-agent/pcep"
)

// capped runs a program with 256 MiB of memory at most.
func capped(args ...string) []string {
	return append([]string{"/bin/sh", "-c", `ulimit -d 262144 && exec "$@"`, "sh"}, args...)
}

func TestEndlessInputIsRefusedUnderAMemoryCap(t *testing.T) {
	l := newLab(t)
	l.Bin = plainPrograms(t) // The race detector needs more than the cap.
	for command, want := range map[string]string{
		"check --config /dev/zero": "larger than",
		"decode /dev/zero":         "larger than",
	} {
		args := append([]string{l.Bin + "/pcc-agent"}, strings.Fields(command)...)
		if out, status := l.Core.Run(capped(args...)...); status == 0 || !strings.Contains(out, want) {
			t.Errorf("%s exits %d: %.300s", command, status, out)
		}
	}
	start := func(p *lab.Process) *lab.Process {
		p.Args = capped(p.Args...)
		return p.Start()
	}
	pce := start(l.Core.Daemon("pce", "server.max_objects = 50000\nlsps.max_per_pcc = 10000"))
	d := pcep.DefaultDialect()
	floods := map[string]func(i uint32) pcep.Message{
		"more than max_objects": func(i uint32) pcep.Message {
			local := pcetest.Attr(linkstate.RouterID, i)
			key := linkstate.Identity{Kind: linkstate.Node, Protocol: linkstate.Direct, Local: local}.Key()
			report := pcep.Report{ID: uint64(i), Kind: linkstate.Node, Protocol: linkstate.Direct, Key: key}
			return pcep.Message{Type: d.LSMessage, Objects: []pcep.Object{d.ReportObject(pcep.LS, report)}}
		},
		"more LSPs than": func(i uint32) pcep.Message {
			state := pcep.State{LSP: &pcep.LSP{ID: i, Name: fmt.Sprint(i)}, ERO: testenv.Labels(16)}
			return state.Message(pcep.MsgReport)
		},
		// Each of these draws a PCErr, which is never read.
		"is not reading": func(uint32) pcep.Message { return pcep.Message{Type: pcep.MsgReport} },
	}
	// This order needs the most memory: the stale objects are joined for the LSPs, and then the queue fills.
	for _, why := range []string{"more than max_objects", "more LSPs than", "is not reading"} {
		next := floods[why]
		peer := feedPCE(t, l.Core, "127.0.0.1:4189", why[:6], new(pcetest.Network), testenv.Stateful(0, 4, false)...)
		out := bufio.NewWriter(peer)
		var err error
		for i := uint32(1); err == nil; i++ {
			b, _ := next(i).MarshalBinary()
			_, err = out.Write(b)
		}
		pce.WaitLog(why)
	}
	agent := start(l.Core.Daemon("pcc-agent", passiveNeighbor+"max_objects = 50000"))
	router := feed(l.Core)
	var err error
	for i := uint32(0); err == nil; i++ {
		_, err = router.Write(bgptest.Announce(nil, bgptest.Node(i)))
	}
	agent.WaitLog("max_objects")
	mustSay(agent, "health", 0)
	mustSay(pce, "health", 0)
}
