package e2e

import (
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strings"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/pcc-agent/pcc-agent/internal/admin"
	"github.com/pcc-agent/pcc-agent/internal/test/lab"
	"github.com/pcc-agent/pcc-agent/internal/view"
)

// truth lists what the kernels and the BGP neighbour hold, without asking an agent.
func (c *campaign) truth() (facts []string) {
	for i, h := range c.hosts {
		facts = append(facts, "node "+h.Name, fmt.Sprintf("prefix %s 192.0.2.%d/32", h.Name, i+1))
		links, err := h.Netlink.LinkList()
		c.Must(err)
		for _, link := range links {
			if a := link.Attrs(); a.Name[0] == 'r' && a.OperState == netlink.OperUp {
				addrs, err := h.Netlink.AddrList(link, unix.AF_INET)
				c.Must(err)
				facts = append(facts, fmt.Sprintf("link %s %s %v metric %d", h.Name, a.Name, addrs[0].IP, c.metrics[i]),
					fmt.Sprintf("prefix %s %v/31", h.Name, addrs[0].IP.Mask(addrs[0].Mask)))
			}
		}
	}
	facts = append(facts, steadyFacts...)
	for _, name := range c.announced {
		facts = append(facts, "node "+name)
	}
	return slices.Sorted(slices.Values(facts))
}

func factsOf(t view.Topology) (facts []string) {
	for _, n := range t.Nodes {
		facts = append(facts, "node "+n.Name)
	}
	for _, l := range t.Links {
		facts = append(facts, fmt.Sprintf("link %v %v %v metric %d", l.From, l.To, l.LocalAddresses[0], *l.TEMetric))
	}
	for _, p := range t.Prefixes {
		facts = append(facts, fmt.Sprintf("prefix %v %v", p.Node, p.Prefix))
	}
	return slices.Sorted(slices.Values(facts))
}

// level is what a program holds at rest. Heap is what the next collection will be set off by, in MiB.
type level struct{ goroutines, descriptors, heap float64 }

func (c *campaign) levelOf(p *lab.Process) (now level, _ error) {
	port := "9189"
	if p == c.programs[len(c.programs)-1] {
		port = "9190"
	}
	status, body := get(p.Host, "http://127.0.0.1:"+port+"/metrics")
	for name, into := range map[string]*float64{
		"go_goroutines":             &now.goroutines,
		"process_open_fds":          &now.descriptors,
		"go_memstats_next_gc_bytes": &now.heap,
	} {
		_, rest, _ := strings.Cut(body, "\n"+name+" ")
		_, _ = fmt.Sscan(rest, into)
	}
	now.heap /= 1 << 20
	return now, lab.Expect(status == http.StatusOK && now.goroutines > 0, "%s", body)
}

// verify waits until both PCEs are exactly right, and every program is back at its level.
func (c *campaign) verify(after string) {
	c.Helper()
	c.verifyNoHarm(after)
	defer c.verifyNoHarm(after) // Recovery can do harm too.

	for i, pce := range c.programs[routerCount:] {
		lab.Wait(c, fmt.Sprintf("PCE %d after %s", i+1, after), func() error {
			want := c.truth()
			got := factsOf(pce.Topology())
			only := func(a, b []string) []string {
				return slices.DeleteFunc(slices.Clone(a), func(fact string) bool { return slices.Contains(b, fact) })
			}
			sessions := pce.Sessions()
			lsps := lab.Ask(pce, admin.LSPs, admin.None{})
			// The first PCE controls every LSP, and the second hears of each from both sides.
			wrong := func(l view.LSP) bool { return (l.DelegatedTo == "self") != (i == 0) || len(l.HeardFrom) != i+1 }
			isUnsynced := func(s view.Session) bool { return !synced(s) }
			allSynced := len(sessions) == routerCount+1 && !slices.ContainsFunc(sessions, isUnsynced)
			lacking := only(want, got)
			surplus := only(got, want)
			return errors.Join(
				lab.Expect(slices.Equal(got, want), "it lacks %q and should not have %q", lacking, surplus),
				lab.Expect(allSynced, "\n%s", sessions.Text()),
				c.harm.checkBookings(lsps),
				lab.Expect(len(lsps) == routerCount+steadyLSPCount && !slices.ContainsFunc(lsps, wrong), "%+v", lsps))
		})
	}
	for _, p := range c.programs {
		what := fmt.Sprintf("%s in %s to come to rest after %s", p.Client.Program, p.Host.Name, after)
		lab.Wait(c, what, func() error {
			now, err := c.levelOf(p)
			before, known := c.levels[p]
			if !known && err == nil {
				c.levels[p] = now
				before = now
			}
			// The scrape itself accounts for a few goroutines and descriptors.
			isLevel := now.goroutines <= before.goroutines+4 &&
				now.descriptors <= before.descriptors+1 &&
				now.heap <= before.heap+8
			return errors.Join(err, lab.Expect(isLevel, "%+v, from %+v", now, before))
		})
	}
}
