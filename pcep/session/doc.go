// Package session is the PCEP session state machine of RFC 5440, for both the
// PCC and the PCE. [Open] brings a session up on a connection, and [Session.Run]
// serves it until it ends.
//
// # States
//
// These are the states of RFC 5440, appendix A, from the point at which TCP is
// connected. Package client does the connecting.
//
//	TCP connected
//	      |  with TLS: exchange StartTLS, negotiate TLS (RFC 8253)
//	      |  send our Open
//	      v
//	+----------+  Open received: send Keepalive,   +----------+
//	|          |  or a counter-proposal            |          |
//	| OpenWait | --------------------------------> | KeepWait |
//	|          | <-------------------------------- |          |
//	+----------+  Keepalive received, but the      +----------+
//	  |      |    peer's Open is not yet accepted    |      |
//	  |      |                                       |      |
//	  |      |  both Opens    +----+    both Opens   |      |
//	  |      +--------------> | Up | <---------------+      |
//	  |         accepted      +----+    accepted            |
//	  |                          |                          |
//	  | refusal, bad message     | Close received, dead     | as from
//	  | or 60 s of silence:      | timer, fatal error or    | OpenWait
//	  | send any PCErr           | shutdown                 |
//	  |                          v                          |
//	  |                      +--------+                     |
//	  +--------------------> | Closed | <-------------------+
//	                         +--------+
//
// Each side may make one counter-proposal for the other's timers. Only a session
// that was Up sends a Close, and not if the peer has closed it first.
//
// # Goroutines
//
// The goroutine that calls Open and then Run owns the state and does all the
// reading. One more goroutine writes queued messages and keepalives. Send, Write
// and Close may be called from any goroutine.
//
// # Where to start reading
//
// Start at Open in session.go. Then handshake.go has OpenWait and KeepWait, up.go
// has Up, and close.go has the way to Closed.
package session
