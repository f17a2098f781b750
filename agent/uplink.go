package agent

import (
	"fmt"
	"net"
	"net/netip"
	"slices"

	"github.com/pcc-agent/pcc-agent/collector/kernel"
)

// uplink is the local end of a peer's latest connection.
//
// When a router's container is restarted, it gets a new network namespace. A sidecar stays in the
// old one, from which the management interface is deleted. No retry can mend that, unlike a PCE or
// a link that is down, so the agent reports it as a fault of its own.
type uplink struct {
	name  string
	index int
	addr  netip.Addr
}

// noteUplink remembers which interface has a new connection's local address.
func (p *peer) noteUplink(conn net.Conn) {
	local, _ := netip.ParseAddrPort(conn.LocalAddr().String()) // No interface has an invalid address.
	addr := local.Addr().Unmap()

	var found *uplink
	for _, i := range p.agent.kernel.Interfaces() {
		if hasAddr(i, addr) {
			found = &uplink{name: i.Name, index: i.Index, addr: addr}
			break
		}
	}
	p.uplink.Store(found)
}

func hasAddr(i kernel.InterfaceStatus, addr netip.Addr) bool {
	return slices.ContainsFunc(i.Addresses, func(p netip.Prefix) bool { return p.Addr() == addr })
}

// isGone says whether the interface has been deleted, and no other has taken its name or its address.
func (u *uplink) isGone(interfaces []kernel.InterfaceStatus) bool {
	return !slices.ContainsFunc(interfaces, func(i kernel.InterfaceStatus) bool {
		return i.Index == u.index || i.Name == u.name || hasAddr(i, u.addr)
	})
}

// whyCutOff explains the fault if every PCE that has been reached has lost its uplink. Otherwise it returns "".
func (a *agent) whyCutOff() string {
	interfaces := a.kernel.Interfaces()

	var lost *uplink
	for _, p := range a.pces() {
		u := p.uplink.Load()
		switch {
		case u == nil && p.session() == nil: // It tells nothing: this PCE may never have been reached.
		case u != nil && u.isGone(interfaces):
			lost = u
		default:
			return ""
		}
	}

	if lost == nil {
		return ""
	}
	return fmt.Sprintf("cut off from every PCE: the interface %s (%s) has been deleted; "+
		"if the router's container was restarted, restart the agent too", lost.name, lost.addr)
}
