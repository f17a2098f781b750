//go:build long

package e2e

import (
	"fmt"
	"net"
	"slices"
	"syscall"
	"testing"
	"time"

	"github.com/vishvananda/netlink"

	"github.com/pcc-agent/pcc-agent/internal/admin"
	"github.com/pcc-agent/pcc-agent/internal/agent/command"
	"github.com/pcc-agent/pcc-agent/internal/test/lab"
	"github.com/pcc-agent/pcc-agent/internal/view"
)

const (
	ringProbeInterval = 200 * time.Millisecond
	ringBindingLabel  = 15000

	// The addresses of the packets that take the protected pair, its binding SID, and the SRv6 LSP.
	protectedAddress = "198.51.100.3"
	boundAddress     = "198.51.100.4"
	srv6Address      = "2001:db8:2::1"
)

// The faults of TestFaultsDoNoHarm, with link probes, locators, protection, a disjoint group and a binding SID.
// The tail end has an agent too, which only answers probes.
func TestRouterFaultsDoNoHarmWithEverythingOn(t *testing.T) {
	if !isVM() {
		needVM(t)
		runInOwnVM(t, nil, fmt.Sprint(everyCutVariable, "=", *everyCut))
		return
	}

	r := newRing(t)
	customer := r.addCustomer()
	tailEnd := r.turnEverythingOn()
	r.bringUp()
	r.addMoreLSPs(customer)
	defer r.logTotals()

	r.surviveEach(append(r.faults(), r.tailEndFaults(tailEnd)...))

	// A cut leaves only one way, and the pair does not part again within lsps.hold.
	r.moreLSPs["primary"] = isUp
	r.moreLSPs["standby"] = func(l view.LSP) bool { return len(l.Segments) > 0 }
	r.step("a cut that the head end repairs alone", r.repairAlone)
	r.repairDuringEach(r.faults())
	r.step("cleanup", r.cleanUp)
}

// addCustomer adds a host at the head end, which sends with the binding SID and by IPv6.
func (r *ring) addCustomer() *lab.Host {
	const gateway = "10.9.0.1"
	customer := r.Host("customer")
	wire(customer, "r1", "10.9.0.2/24 2001:db8:9::2/64", r.routers[1], "customer", gateway+"/24 2001:db8:9::1/64")

	routeVia(customer, srv6Address+"/128", "2001:db8:9::1")
	r.Must(customer.Netlink.RouteAdd(&netlink.Route{
		Dst:   prefix(boundAddress + "/32"),
		Gw:    net.ParseIP(gateway),
		Encap: &netlink.MPLSEncap{Labels: []int{ringBindingLabel}},
	}))
	return customer
}

// turnEverythingOn prepares the agents' configs, and starts the tail end's agent.
func (r *ring) turnEverythingOn() (tailEnd *lab.Process) {
	r.moreTables = map[int]string{}
	for router := 1; router <= ringAgents; router++ {
		r.routers[router].Sysctl("net/ipv6/conf/all/forwarding", "1")
		r.moreTables[router] = fmt.Sprintf("probes = {enabled = true, interval = '%v'}\n", ringProbeInterval) +
			fmt.Sprintf("sr.locator = 'fc00:0:%d::/48'\n", router)
	}
	const protection = "protection = {interval = '%v', hold = '1s', probe_initiated = true}\n"
	r.moreTables[1] += fmt.Sprintf(protection, ringProbeInterval)
	r.moreTables[1] += "binding.interfaces = ['customer']\n"
	r.moreChecks = append(r.moreChecks, r.checkProbes)

	r.routeBack()
	r.afterCut = r.routeBack

	config := fmt.Sprintf("interfaces.exclude = ['mgmt0']\nprotection.answer_from = ['%v/32']\n", routerID(1))
	return installDaemon(r.routers[ringRouters], "pcc-agent", config).Start()
}

// routeBack gives the replies to probes their routes. A link that is set down loses its own.
func (r *ring) routeBack() {
	for _, link := range slices.Concat(upperWay[:], lowerWay[:]) {
		h := r.routers[link.far]
		route := &netlink.Route{
			Dst:       prefix(routerID(1).String() + "/32"),
			LinkIndex: h.Link(routerName(link.near)).Attrs().Index,
			Priority:  link.near,
		}
		if link.near != 1 {
			route.Gw = link.address(link.near).AsSlice()
		}

		h.Sysctl("net/ipv4/ip_forward", "1")
		r.Must(h.Netlink.RouteReplace(route))
	}
}

// addMoreLSPs adds a protected pair in a disjoint group, which a customer enters by its binding SID, and an SRv6 LSP.
func (r *ring) addMoreLSPs(customer *lab.Host) {
	const pair = "[[lsp]]\nendpoint = '192.0.2.6'\ncolor = 4\nsteer = ['" + protectedAddress + "/32']\n" +
		"disjoint_group = 1\ndisjoint = 'node'\n"
	editConfig(r.headEnd, func(config string) string {
		return config +
			pair + "name = 'primary'\npreference = 200\nprobe = true\ndisjoint_shortest = true\n" +
			fmt.Sprintf("binding_sid = %d\n", ringBindingLabel) +
			pair + "name = 'standby'\n" +
			"[[lsp]]\nname = 'srv6'\nendpoint = '192.0.2.2'\nsetup = 'srv6'\nsteer = ['" + srv6Address + "/128']\n"
	})

	isApart := func(l view.LSP) bool { return l.Disjoint != nil && l.Disjoint.State == "disjoint" }
	r.moreLSPs = map[string]func(view.LSP) bool{
		"primary": func(l view.LSP) bool {
			return isUp(l) && isApart(l) && hasBindingSID(fmt.Sprint(ringBindingLabel))(l)
		},
		"standby": isApart,
		"srv6":    isUp,
	}

	head := r.routers[1]
	tail := r.routers[ringRouters]
	tail.AddAddrs("lo", protectedAddress+"/32", boundAddress+"/32")
	r.routers[2].AddAddrs("lo", srv6Address+"/128")
	r.converge()

	r.flows["primary"] = head.Flow(tail, protectedAddress)
	r.flows["bound"] = customer.Flow(tail, boundAddress)
	r.flows["srv6"] = customer.Flow(r.routers[2], srv6Address)
	r.startAfresh()
}

// repairAlone cuts the primary's way far from the head end, while no program can reach another.
func (r *ring) repairAlone(name string) {
	f := r.partition()
	f.cut = withinIGP
	endPartition := f.end
	f.end = func() {
		waitForLSP(r.headEnd, "standby", isUp)
		r.flows["primary"].Resume()
		r.flows["bound"].Resume()
		endPartition()
	}
	r.repairDuring(name, f)
}

// checkProbes wants every probe answered, so that each fault meets probes that could draw the wrong conclusion.
func (r *ring) checkProbes() error {
	lsps := lab.Ask(r.headEnd, admin.LSPs, admin.None{})
	for _, l := range lsps {
		isProbed := slices.Contains([]string{"initiated", "primary", "standby"}, l.Name)
		if isProbed && l.Probes != "up" {
			return fmt.Errorf("the probes of %s are %q in\n%s", l.Name, l.Probes, lsps.Text())
		}
	}

	for _, agent := range r.agents() {
		neighbors := lab.Ask(agent, command.ShowProbes, admin.None{})
		watched := slices.DeleteFunc(slices.Clone(neighbors), func(p command.Probe) bool { return !isWatched(p) })

		want := 1
		if agent == r.headEnd {
			want = ringAgents - 1
		}
		if len(watched) != want {
			return fmt.Errorf("%s has\n%s", agent.Host.Name, neighbors.Text())
		}
	}
	return nil
}

// tailEndFaults last for many times what it takes to fail a path.
func (r *ring) tailEndFaults(tailEnd *lab.Process) []controlFault {
	const absence = 10 * ringProbeInterval
	freeze := func(p *lab.Process, name string) controlFault {
		return controlFault{
			name:  "SIGSTOP of " + name,
			begin: func() { p.Signal(syscall.SIGSTOP) },
			lasts: absence,
			end:   func() { p.Signal(syscall.SIGCONT) },
		}
	}
	stop := func(name string, signal syscall.Signal) controlFault {
		return controlFault{
			name:  name + " of the tail end",
			begin: func() { r.stop(tailEnd, signal) },
			lasts: absence,
			end:   func() { tailEnd.Start() },
		}
	}

	return []controlFault{
		stop("a restart", syscall.SIGUSR2),
		stop("SIGKILL", syscall.SIGKILL),
		freeze(tailEnd, "the tail end"),
		freeze(r.transit, "the transit agent"),
		freeze(r.headEnd, "the head end"),
	}
}
