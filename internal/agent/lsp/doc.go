// Package lsp is the agent as a stateful PCC (RFC 8231): its LSPs, which PCE
// controls each, and the kernel routes that carry them.
//
// An LSP is either configured, by the operator, or initiated, by a PCE
// (RFC 8281). Every stateful PCE is told of it, but at most one, its owner, may
// change it. Who controls it is one of four states:
//
//	            a PCE may own it                the owner's session ends
//	+-------+ ------------------> +-----------+ -----------------------> +-----------+
//	| local |                     | delegated |                          | ownerDown |
//	+-------+                     +-----------+ <----------------------- +-----------+
//	    ^                           |       ^      the owner is back           |
//	    |                the owner  |       | a PCE may own it,                |
//	    |                returns it v       | or asks for it                   |
//	    |     state timeout       +-----------+      redelegation timeout      |
//	    +------------------------ | orphaned  | <------------------------------+
//	                              +-----------+
//
// A configured LSP starts as local, and an initiated one as delegated. An LSP
// that loses its owner before it got a path from a PCE is local at once. A
// configured LSP also moves from its owner to a PCE that ranks better. The path
// from a PCE goes on forwarding until the state timeout: then a configured LSP
// reverts to its definition, and an initiated one is deleted.
//
// A local LSP that has no segments of its own asks for a path by PCReq (RFC 8231,
// section 5.8.1). That path is the agent's: it has no timeout, and stays until a
// reply or an owner gives another. schedule.go decides when an LSP asks, computer.go
// whom, query.go what becomes of the reply, and load.go keeps it from swinging.
//
// A restart leaves the routes in the kernel. The next run takes the LSPs from its
// state file as far as those routes agree (restore.go), and starts them as
// ownerDown. A route that no LSP stands behind is a leftover (leftovers.go).
//
// An LSP may have a binding SID, which the candidate paths of its policy share (binding.go).
//
// Manager.mu guards all state, that of the LSPs and the peers included. The
// sessions, the kernel collector and Manager.Run all call in from their own
// goroutines. Exported methods take the lock, and the others expect it held
// unless they say otherwise.
//
// Start reading at manager.go. The states above are in delegation.go, what a PCE
// can ask for starts in receive.go, and outbox.go paces the reports to each PCE.
// resolve.go finds an LSP's next hops, routes.go programs the kernel, and follow.go
// finds the LSPs that a change in the kernel touches. forwarding.go and neighbors.go
// follow whether a next hop can take packets, with a goroutine of their own. adjacency.go
// gives each neighbour a label (labels.go) and an SRv6 SID (sids.go).
// failed.go takes the links that have failed their probes, and protection.go ranks the
// candidate paths of a prefix or a binding SID by what their own probes show.
package lsp
