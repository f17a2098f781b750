package lsp

import (
	"net/netip"

	"github.com/pcc-agent/pcc-agent/internal/agent/fib"
	"github.com/pcc-agent/pcc-agent/pcep"
)

const (
	// The least MTUs of IPv4 (RFC 791) and IPv6 (RFC 8200, section 5).
	minMTUv4 = 68
	minMTUv6 = 1280
	// maxRouteMTU is the most that the kernel keeps as it is given.
	maxRouteMTU = 65520

	// What the kernel puts in front of a packet: labels, or an IPv6 header and a segment routing
	// header (RFC 8754, section 2) with its SIDs.
	labelLen      = 4
	ipv6HeaderLen = 40
	srhFixedLen   = 8
	sidLen        = 16
)

// pathMTUOf returns the MTU that a request gives for its path, or 0.
func (p *Peer) pathMTUOf(request *pcep.State) uint32 {
	mtu, _ := request.LSP.TLVs.Uint32(p.PathMTU)
	if p.PathMTU == 0 || len(request.ERO.Hops) == 0 {
		return 0
	}
	return mtu
}

// mtu returns the smallest MTU of any link on the path, as far as the PCE or the operator has told us, or 0.
func (l *lsp) mtu() uint32 {
	if l.initiated() || l.definition.MTU == 0 {
		return l.pathMTU
	}
	if l.pathMTU == 0 {
		return l.definition.MTU
	}
	return min(l.pathMTU, l.definition.MTU)
}

// withMTU gives an LSP's route the MTU of its path, unless the first link's own is no larger. The kernel
// takes the labels or the SRv6 headers off a route's MTU as it does off a link's.
func (m *Manager) withMTU(l *lsp, r fib.Route) fib.Route {
	mtu := l.mtu()
	if mtu == 0 {
		return r
	}

	// A route has one MTU for all its next hops, and that would overrule a link's smaller one.
	smallest := mtu
	needed := false
	for _, hop := range r.Hops() {
		linkMTU := m.link(hop.Link).MTU
		needed = needed || mtu < linkMTU
		smallest = min(smallest, linkMTU)
	}
	if needed {
		r.MTU = min(smallest, maxRouteMTU)
	}
	return r
}

// withUsableMTU raises a route's MTU until the smallest packets that IP must carry fit beside the
// segments. Below that the kernel would refuse small packets too.
func withUsableMTU(r fib.Route, prefix netip.Prefix) fib.Route {
	if r.MTU == 0 {
		return r
	}

	least := minMTUv6
	if prefix.Addr().Is4() {
		least = minMTUv4
	}
	labels := 0
	for _, hop := range r.Hops() {
		labels = max(labels, len(hop.Labels))
	}
	least += labelLen * labels
	if len(r.SIDs) > 0 {
		least += ipv6HeaderLen + srhFixedLen + sidLen*len(r.SIDs)
	}

	r.MTU = max(r.MTU, uint32(least))
	return r
}
