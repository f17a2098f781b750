package view

import (
	"net"
	"net/netip"
	"slices"
	"strings"

	"github.com/pcc-agent/pcc-agent/internal/table"
)

// Names is all that one router goes by. An empty list stands for any router.
type Names []string

// has says whether the router is any of those given.
func (n Names) has(candidates ...string) bool {
	return len(n) == 0 || slices.ContainsFunc(candidates, func(name string) bool {
		return name != "" && slices.Contains(n, name)
	})
}

// LSPFilter chooses LSPs. Its zero value takes all.
type LSPFilter struct {
	Name              string
	HeadEnd, Endpoint Names
	// Node is the head end, the endpoint or a router on the path.
	Node Names
	// State is up, down, pending or stale.
	State       string
	Origin      string
	DelegatedTo string
	Color       uint32
	// MovedWithin takes only the LSPs that have moved in that time.
	MovedWithin Seconds
}

// Select returns the LSPs that a filter takes.
func (all LSPs) Select(f LSPFilter) LSPs {
	chosen := LSPs{}
	for i := range all {
		if f.matches(&all[i]) {
			chosen = append(chosen, all[i])
		}
	}
	return chosen
}

func (f *LSPFilter) matches(l *LSP) bool {
	headEnd := []string{l.PCC}
	endpoint := []string{l.Endpoint.String()}
	if len(l.Nodes) > 0 {
		headEnd = append(headEnd, l.Nodes[0])
		endpoint = append(endpoint, l.Nodes[len(l.Nodes)-1])
	}

	hasEnds := f.HeadEnd.has(headEnd...) && f.Endpoint.has(endpoint...)
	hasNode := f.Node.has(headEnd...) || f.Node.has(endpoint...) || f.Node.has(l.Nodes...)
	hasIdentity := isAnyOr(f.Name, l.Name) && isAnyOr(f.Color, l.Color)
	hasControl := isAnyOr(f.Origin, l.Origin) && isAnyOr(f.DelegatedTo, l.DelegatedTo)
	hasMoved := f.MovedWithin == 0 || l.LastMove != nil && l.LastMove.Ago <= f.MovedWithin
	return hasEnds && hasNode && hasIdentity && hasControl && hasMoved && l.isIn(f.State)
}

// isIn counts an active LSP as up, and one that is on its way up or down as down (RFC 8231, section 7.3).
func (l *LSP) isIn(state string) bool {
	isUp := l.State == "up" || l.State == "active"
	switch state {
	case "up":
		return isUp
	case "down":
		return !isUp && l.State != "pending"
	case "stale":
		return l.Stale != nil
	default:
		return isAnyOr(state, l.State)
	}
}

// isAnyOr says whether a filter's field is unset, or has a value.
func isAnyOr[T comparable](wanted, value T) bool {
	var unset T
	return wanted == unset || wanted == value
}

// SessionFilter chooses sessions. Its zero value takes all.
type SessionFilter struct {
	// Name is the session's, its address with or without the port, or its speaker ID.
	Name Names
	// State may also be "down", which takes all that are not up.
	State      string
	Capability string
}

// Select returns the sessions that a filter takes.
func (all Sessions) Select(f SessionFilter) Sessions {
	chosen := Sessions{}
	for _, s := range all {
		host, _, _ := net.SplitHostPort(s.Address) // An address without a port is tried whole.
		hasName := f.Name.has(s.Name, s.Address, host, s.SpeakerID)
		hasState := isAnyOr(f.State, s.State) || f.State == "down" && s.State != "up" || f.State == s.Sync
		hasCapability := f.Capability == "" || slices.Contains(s.Capabilities, f.Capability)
		if hasName && hasState && hasCapability {
			chosen = append(chosen, s)
		}
	}
	return chosen
}

// NamesOf returns a name, and all else that the nodes of a topology go by: their IDs, their addresses and the
// sessions of their own agents.
func (t Topology) NamesOf(name string) Names {
	names := Names{name}
	if addr, err := netip.ParseAddr(name); err == nil {
		names = append(names, addr.String())
	}

	for _, node := range t.Nodes {
		names = append(names, node.ID, node.Name, table.Cell(node.RouterID))
		for _, field := range node.Attributes {
			if strings.Contains(field.Name, "router") {
				names = append(names, field.Value)
			}
		}
		for _, report := range node.Reports {
			if report.isDirect() {
				names = append(names, report.Source)
			}
		}
	}
	return names
}
