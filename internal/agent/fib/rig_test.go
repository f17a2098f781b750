package fib

import (
	"context"
	"fmt"
	"net/netip"
	"os"
	"os/exec"
	"strings"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/pcc-agent/pcc-agent/internal/task"
	"github.com/pcc-agent/pcc-agent/internal/test/lab"
	"github.com/pcc-agent/pcc-agent/internal/test/testenv"
)

// noNamespaces is why the tests on a real kernel skip.
var noNamespaces error

func TestMain(m *testing.M) {
	if !lab.Entered() {
		status, err := lab.Enter()
		if err == nil {
			os.Exit(status)
		}
		noNamespaces = err
	}
	os.Exit(m.Run())
}

var (
	inMain        = Owner{Protocol: 204, Table: unix.RT_TABLE_MAIN, Metric: 10}
	operatorRules = Owner{Protocol: 204, Table: 100, Metric: 10}
	ownRules      = Owner{Protocol: 204, Table: 100, Metric: 10, RulePriority: 32500}
)

// rig is a table in a namespace whose links e1 and e2 lead to 10.0.N.1 and 2001:db8:N::1. Their far ends are f1 and f2.
type rig struct {
	*kernel
	t    *testing.T
	host *lab.Host
}

func newRig(t *testing.T, owner Owner) *rig {
	if noNamespaces != nil {
		testenv.Skip(t, "%v", noNamespaces)
	}
	t.Parallel()

	r := &rig{t: t, host: lab.OnLoopback(t, "").Host("r1")}
	for _, n := range []string{"1", "2"} {
		r.ip(strings.ReplaceAll("link add eN index 1N type veth peer name fN index 2N; link set eN up; link set fN up;"+
			"address add 10.0.N.0/31 dev eN; address add 2001:db8:N::/127 dev eN nodad", "N", n))
	}
	r.waitFor("route show", "linkdown", false)
	r.open(owner)
	return r
}

// open starts a run, which knows nothing of the last.
func (r *rig) open(owner Owner) {
	table, err := r.openTable(owner)
	r.host.Must(err)
	watching := task.Go(r.t.Context(), func(ctx context.Context) { _ = table.Watch(ctx, func() {}) })
	r.t.Cleanup(func() {
		watching.Stop()
		table.Close()
	})

	r.kernel = table.(*kernel)
	_, err = r.List()
	r.host.Must(err)
}

func (r *rig) openTable(owner Owner) (table Table, err error) {
	err = r.host.Try(func() (err error) {
		table, err = Open(owner)
		return err
	})
	return table, err
}

// ip runs commands of iproute2, separated by semicolons. Flags go before them.
func (r *rig) ip(commands string, flags ...string) string {
	r.t.Helper()
	cmd := exec.Command(testenv.Program(r.t, "ip"), append(flags, "-batch", "-")...)
	cmd.Stdin = strings.NewReader(strings.ReplaceAll(commands, ";", "\n"))

	var out []byte
	err := r.host.Try(func() (err error) {
		out, err = cmd.CombinedOutput()
		return err
	})
	if err != nil {
		r.t.Fatalf("%.200s: %v: %s", commands, err, out)
	}
	return string(out)
}

func (r *rig) waitFor(command, text string, present bool) {
	r.t.Helper()
	lab.Wait(r.t, command, func() error {
		out := r.ip(command)
		return lab.Expect(strings.Contains(out, text) == present, "%q in %q is not %v", text, out, present)
	})
}

func prefixKey(text string) Key { return Key{Prefix: netip.MustParsePrefix(text)} }

// via returns the route to the IPv4 neighbour on e1 or e2.
func via(n int) Route { return Route{Link: 10 + n, Via: netip.AddrFrom4([4]byte{10, 0, byte(n), 1})} }

func via6(n int) Route {
	return Route{Link: 10 + n, Via: netip.MustParseAddr(fmt.Sprintf("2001:db8:%d::1", n))}
}

func (r *rig) put(prefix string, route Route) {
	r.t.Helper()
	r.host.Must(r.Put(prefixKey(prefix), route, true))
	r.host.Must(r.Winner(netip.MustParsePrefix(prefix)))
}

// way describes a lookup as "PREFIX e1:VIA*WEIGHT ...", or by its error.
func (r *rig) way(address string) string {
	match, err := r.Lookup(hostKey(netip.MustParseAddr(address)))
	if err != nil {
		return err.Error()
	}

	text := match.Prefix.String()
	for _, hop := range match.Hops() {
		text += fmt.Sprint(" e", hop.Link-10)
		if hop.Via.IsValid() {
			text += ":" + hop.Via.String()
		}
		if hop.ExtraWeight > 0 {
			text += fmt.Sprint("*", hop.ExtraWeight+1)
		}
	}
	return text
}

func (r *rig) expectWay(address, want string) {
	r.t.Helper()
	lab.Wait(r.t, "the way to "+address, func() error {
		got := r.way(address)
		return lab.Expect(got == want, "got %q, want %q", got, want)
	})
}

// expectChange waits until Changes has something that ok accepts.
func (r *rig) expectChange(what string, ok func(Changes) bool) {
	r.t.Helper()
	lab.Wait(r.t, what, func() error {
		changes := r.Changes()
		return lab.Expect(ok(changes), "got %+v", changes)
	})
}

// catchUp waits until the events so far have been handled, and leaves the filter narrow.
func (r *rig) catchUp() {
	r.t.Helper()
	const marker = "203.0.113.254"
	r.way(marker)
	r.ip("route add " + marker + " dev lo")
	r.expectWay(marker, marker+"/32 e-9")
	r.ip("route del " + marker + " dev lo")
	r.Forget(prefixKey(marker + "/32"))
	r.locked(r.narrowFilter)
}
