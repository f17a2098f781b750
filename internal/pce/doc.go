// Package pce wires one PCE together. It runs the PCEP sessions, hands link-state reports to ted,
// LSP reports to lspdb and path requests to compute, and translates the config and the operator's
// commands for all three.
//
// Start reading at Run, which is the daemon, and then at neighbor, which is one session. The other
// end of a session is a PCC, or a peer PCE that shares its LSPs with us. A connection goes through:
//
//	accepted, or dialed by a peerDialer
//	  -> half-open   Opens are exchanged; halfOpenList bounds the accepted ones
//	  -> registered  its Open was acceptable, and the registry holds its name
//	  -> up          neighbor.run serves it, and neighbor.receive takes each message
//	  -> down        all that it reported is kept as stale, for server.stale_time
//
// A path request is screened on its session's goroutine, waits in a requestSet if an SVEC ties it to
// others, and then waits as a job in the queue until a worker answers it.
//
// The TED is passed on by an exporter, to BGP-LS neighbours in bgp.go and to other PCEs in upstream.go.
//
// # Who owns what
//
// Each session has a goroutine, which fills in its neighbor before marking it up. Others may read
// the neighbor from then on. The settings are never changed: a reload replaces them whole. The
// registry, the queue, the half-open list and each neighbor's pending requests have a lock each.
// Where two are held, Server.naming comes first, pendingRequests.mu before queue.mu, and
// endedSessions.mu before registry.mu.
package pce
