// Package collector defines how a source of link state hands over what it
// knows. A program adds a [Collector] of its own through the Options of agent.Run.
// One that describes this router learns the router's identity from [WatchNode].
//
// Two collectors are built in. [github.com/pcc-agent/pcc-agent/collector/kernel]
// reports this router's node, links and prefixes, from netlink and LLDP.
// [github.com/pcc-agent/pcc-agent/collector/bgpls] reports what BGP-LS neighbours
// know of the rest of the network.
//
// Each collector runs on a goroutine of its own and owns its state. The sink does
// its own locking. Start reading at the examples.
package collector

import (
	"context"
	"net/netip"

	"github.com/pcc-agent/pcc-agent/linkstate"
)

// Collector is a source of link state.
type Collector interface {
	// Run feeds the sink until the context ends. An error stops the agent.
	Run(ctx context.Context, sink Sink) error
}

// Sink takes link state. Its methods are safe for concurrent use, never wait
// for a PCE, and cost in proportion to what they are given.
type Sink interface {
	// Replace sets the whole content of some scopes of this router's own
	// state, in one step. Objects should have the protocol Direct.
	Replace(snapshots ...Snapshot)
	// Learn stores and withdraws remote objects, each of which is a scope of
	// its own. They reach only PCEs that agreed to the R flag.
	Learn(objects []linkstate.Object, withdrawn []linkstate.Key)
}

// Snapshot is all that one scope holds. An empty one ends the scope.
type Snapshot struct {
	// Scope is any name that no other collector uses. Where several scopes hold the same
	// object, the one whose name sorts first gives its attributes.
	Scope string
	// Interface lists the names of the interface described, if there is one,
	// for policies that choose by interface.
	Interface []string
	Objects   []linkstate.Object
	// Down holds the interface's addresses while it is down or gone. A PCE that is told
	// of them disregards the links that an IGP still advertises from them.
	Down []netip.Addr
}

// RemoteState is how much of the remote link state a sink holds, which decides what a
// PCE may conclude from an object that is missing. A higher value promises less.
type RemoteState uint8

const (
	// RemoteComplete says that every source is loaded, so what is missing is gone.
	RemoteComplete RemoteState = iota
	// RemotePartial says that a source is lost, but each node that is held is held in full.
	RemotePartial
	// RemoteLoading says that objects are arriving or being lost, so nothing follows
	// from one that is missing.
	RemoteLoading
)
