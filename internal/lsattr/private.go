package lsattr

import (
	"net/netip"
	"strings"

	"github.com/pcc-agent/pcc-agent/linkstate"
)

// This project's own attributes, from the range for private use. Each starts with ourEnterprise, which tells it
// from one that a vendor sends under the same number (RFC 9552, section 5.4).
const (
	// DownInterface, in an agent's node, holds an address of an interface that is down.
	DownInterface linkstate.Type = 65000
	// RelayPath holds the RelayID of each pce that has passed the object on.
	RelayPath linkstate.Type = 65002

	ourEnterprise = "\x00\x00\x00\x00"
	enterpriseLen = len(ourEnterprise)
)

func isDownInterface(typ linkstate.Type, value string) bool {
	return typ == DownInterface && strings.HasPrefix(value, ourEnterprise)
}

// WithDownInterface adds an address of an interface that is down.
func WithDownInterface(node linkstate.TLVs, addr netip.Addr) linkstate.TLVs {
	return node.With(DownInterface, ourEnterprise+string(addr.AsSlice()))
}

// DownInterfaces returns the addresses of a node's interfaces that are down.
func DownInterfaces(node linkstate.TLVs) []netip.Addr {
	var addrs []netip.Addr
	for typ, value := range node.All() {
		if !isDownInterface(typ, value) {
			continue
		}
		if addr, ok := netip.AddrFromSlice([]byte(value[enterpriseLen:])); ok {
			addrs = append(addrs, addr)
		}
	}
	return addrs
}

// WithoutDownInterfaces undoes every WithDownInterface.
func WithoutDownInterfaces(node linkstate.TLVs) linkstate.TLVs {
	if _, found := node.Get(DownInterface); !found {
		return node
	}
	return node.Filter(func(typ linkstate.Type, value string) bool { return !isDownInterface(typ, value) })
}
