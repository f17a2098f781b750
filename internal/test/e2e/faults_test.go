package e2e

import (
	"flag"
	"fmt"
	"io"
	"maps"
	"math/rand/v2"
	"net"
	"os"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/pcc-agent/pcc-agent/internal/agent/command"
	"github.com/pcc-agent/pcc-agent/internal/test/bgptest"
	"github.com/pcc-agent/pcc-agent/internal/test/lab"
)

var (
	faults = flag.Int("faults", 0, "the number of faults in the campaign (default: each kind once)")
	seed   = flag.Uint64("seed", 1, "the campaign's seed")
)

// campaign is three routers in a triangle and two PCEs. The first router also has
// a BGP-LS neighbour, and all reach the second PCE through a relay that can misbehave.
type campaign struct {
	*lab.Lab
	random *rand.Rand
	hosts  []*lab.Host
	// programs holds the agents and then the PCEs.
	programs []*lab.Process
	// spared are never killed, so that a leak would have time to show.
	spared []*lab.Process
	levels map[*lab.Process]level
	relay  relay
	harm   harm
	// metrics holds each router's TE metric, and announced the names of BGP's nodes.
	metrics   [3]int
	announced map[uint32]string
	bgp       *bgptest.Router
}

const (
	quickTimers = "keepalive = '1s'\ndead_timer = '3s'\n"
	routerCount = 3
)

func (c *campaign) agentConfig(i int) string {
	tables := sendLLDP + "metrics.listen = '127.0.0.1'\ndamping.enabled = false\n" +
		fmt.Sprintf("interface = [{name = 'r*', te_metric = %d}]\n", c.metrics[i])
	if i == 0 {
		tables += passiveNeighbor
	}
	lsps := gold
	if i == steadyHeadEnd {
		lsps += steadyLSPs
	}

	first := strings.Replace(agentConfig(c.hosts[i], tables), "'mgmt0'", "'mgmt0', 'steady'", 1)
	second := fmt.Sprintf("[[pce]]\naddress = '%s:4191'\nprecedence = 20\n", lab.CoreAddr)
	const sessionKeys = "stateful = true\n" + quickTimers
	return first + sessionKeys + second + sessionKeys + lsps
}

func newCampaign(l *lab.Lab, number int) *campaign {
	c := &campaign{
		Lab:       l,
		random:    rand.New(rand.NewPCG(*seed, uint64(number))),
		hosts:     routers(l, routerCount),
		announced: map[uint32]string{},
		levels:    map[*lab.Process]level{},
	}
	wire(c.hosts[1], "steady", "10.0.9.0/31", c.hosts[2], "steady", "10.0.9.1/31")
	for i, h := range c.hosts {
		next := c.hosts[(i+1)%routerCount]
		wire(h, next.Name, fmt.Sprintf("10.0.%d.0/31", i), next, h.Name, fmt.Sprintf("10.0.%d.1/31", i))
		c.programs = append(c.programs, h.Agent(c.agentConfig(i)))
	}
	c.programs = append(c.programs,
		startPCE(l, "metrics.listen = '127.0.0.1:9189'\npeer = [{address = '127.0.0.1:4190'}]\n[server]\n"+quickTimers),
		l.Core.PCE("metrics.listen = '127.0.0.1:9190'\n[server]\n"+quickTimers, "--listen", ":4190"))
	c.spared = []*lab.Process{c.programs[(number+1)%routerCount], c.programs[routerCount+number%2]}
	go forward(listenIn(l.Core, lab.CoreAddr+":4191"), func() (net.Conn, error) {
		if c.relay.closing.Load() {
			return nil, net.ErrClosed
		}
		return l.Core.Dial("127.0.0.1:4190")
	}, c.relay.pass)
	return c
}

// relay stands between the agents and the second PCE.
type relay struct {
	closing, splitting atomic.Bool
	// reading is locked to stop it from reading.
	reading sync.RWMutex
}

// awaitReading returns once nobody keeps the relay from reading.
func (r *relay) awaitReading() {
	r.reading.RLock()
	defer r.reading.RUnlock()
}

func (r *relay) pass(to io.Writer, from io.Reader) (int64, error) {
	random := rand.New(rand.NewPCG(*seed, 0))
	for buffer := make([]byte, 1<<16); !r.closing.Load(); {
		size := len(buffer)
		if r.splitting.Load() {
			size = 1 + random.IntN(9)
		}
		n, err := from.Read(buffer[:size])
		r.awaitReading()
		if err == nil {
			_, err = to.Write(buffer[:n])
		}
		if err != nil {
			return 0, err
		}
	}
	return 0, nil
}

func pick[T any](c *campaign, list []T) T { return list[c.random.IntN(len(list))] }

// A fault starts, and returns what ends it.
var kinds = map[string]func(c *campaign) (end func()){
	"SIGKILL": func(c *campaign) func() {
		isSpared := func(p *lab.Process) bool { return slices.Contains(c.spared, p) }
		p := pick(c, slices.DeleteFunc(slices.Clone(c.programs), isSpared))
		p.Stop(syscall.SIGKILL)
		if p == c.programs[0] {
			c.dropBGP()
		}
		return func() { p.Start() }
	},
	"SIGSTOP": func(c *campaign) func() {
		p := pick(c, c.programs)
		p.Signal(syscall.SIGSTOP)
		return func() { p.Signal(syscall.SIGCONT) }
	},
	"partition": func(c *campaign) func() {
		port := "to-" + pick(c, c.hosts).Name
		c.Core.SetUp(port, false)
		return func() { c.Core.SetUp(port, true) }
	},
	"black hole": func(c *campaign) func() {
		port := c.Core.Link("to-" + pick(c, c.hosts).Name)
		c.Must(c.Core.Netlink.LinkSetNoMaster(port))
		return func() { c.Must(c.Core.Netlink.LinkSetMaster(port, c.Core.Link("mgmt"))) }
	},
	"a PCE that never reads": func(c *campaign) func() {
		c.relay.reading.Lock()
		c.churnBGP(2000)
		return c.relay.reading.Unlock
	},
	"a PCE that accepts and closes": func(c *campaign) func() {
		c.relay.closing.Store(true)
		return func() { c.relay.closing.Store(false) }
	},
	"split messages": func(c *campaign) func() {
		c.relay.splitting.Store(true)
		c.churnBGP(100)
		return func() { c.relay.splitting.Store(false) }
	},
	"link flaps": func(c *campaign) func() {
		i := c.random.IntN(routerCount)
		for range 1 + c.random.IntN(20) {
			c.hosts[i].SetUp(c.hosts[(i+1)%routerCount].Name, c.random.IntN(3) > 0)
		}
		return func() {}
	},
	"BGP flap": func(c *campaign) func() {
		c.dropBGP()
		c.churnBGP(50)
		return func() {}
	},
	"reload under load": func(c *campaign) func() {
		i := c.random.IntN(routerCount)
		c.churnBGP(500)
		c.metrics[i] = c.random.IntN(1000)
		// Renaming is atomic, so a start or a reload never sees half a file.
		c.Must(os.Rename(c.File("next.toml", c.agentConfig(i)), c.programs[i].Config))
		c.programs[i].Signal(syscall.SIGHUP)
		pick(c, c.programs[routerCount:]).Signal(syscall.SIGHUP)
		c.churnBGP(500)
		return func() {}
	},
}

func (c *campaign) dropBGP() {
	if c.bgp != nil {
		_ = c.bgp.Close()
		c.bgp = nil
	}
}

func announcement(node uint32, name string) []byte {
	if name == "" {
		return bgptest.Withdraw(bgptest.Node(node))
	}
	return bgptest.Announce(bgptest.TLV(1026, []byte(name)), bgptest.Node(node))
}

func (c *campaign) churnBGP(changes int) {
	var updates []byte
	for range changes {
		node := c.random.Uint32N(200)
		name := fmt.Sprint("bgp-", c.random.Uint32())
		c.announced[node] = name
		if c.random.IntN(3) == 0 {
			delete(c.announced, node)
		}
		updates = append(updates, announcement(node, c.announced[node])...)
	}
	if c.bgp != nil {
		// An agent that is stopped does not read. The session is then given up.
		c.Must(c.bgp.SetWriteDeadline(time.Now().Add(time.Second)))
		if _, err := c.bgp.Write(updates); err != nil {
			c.dropBGP()
		}
	}
}

func (c *campaign) connectBGP() {
	if c.bgp != nil {
		return
	}
	waitForBGP(c.programs[0], func(n command.BGPNeighbor) bool { return n.State == "listening" })
	c.bgp = feed(c.hosts[0])
	for node, name := range c.announced {
		c.bgp.Send(announcement(node, name))
	}
	c.bgp.Send(steadyAnnouncements())
	c.bgp.Send(bgptest.Withdraw()) // End-of-RIB.
}

func TestFaultCampaign(t *testing.T) {
	labs := 1
	if *faults > 0 {
		labs = 4
	}
	for number := range labs {
		t.Run(fmt.Sprint("lab", number), func(t *testing.T) {
			c := newCampaign(newLab(t), number)
			names := slices.Sorted(maps.Keys(kinds))
			c.churnBGP(200)
			c.connectBGP()
			c.watchForHarm()
			c.verify("the start")
			var deck []string
			done := map[string]int{}
			total := max(len(names), (*faults+labs-1)/labs)
			count := 0
			for round := 1; count < total; round++ {
				if len(deck) == 0 { // Drawing from a deck gives every kind its turn, and no round one kind twice.
					deck = slices.Clone(names)
					c.random.Shuffle(len(deck), func(i, j int) { deck[i], deck[j] = deck[j], deck[i] })
				}
				hand := deck[:min(len(deck), 1+c.random.IntN(4))]
				deck = deck[len(hand):]
				count += len(hand)
				var ends []func()
				for _, name := range hand {
					ends = append(ends, kinds[name](c))
					done[name]++
				}
				// How long the faults last is part of them: some outlast the dead timer.
				time.Sleep(time.Duration(c.random.IntN(4000)) * time.Millisecond)
				for _, end := range slices.Backward(ends) {
					end()
				}
				c.connectBGP()
				c.verify(fmt.Sprintf("round %d of seed %d, %q", round, *seed, hand))
			}
			t.Logf("clean after %v; levels %+v", done, slices.Collect(maps.Values(c.levels)))
		})
	}
}
