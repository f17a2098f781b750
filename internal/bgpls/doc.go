// Package bgpls speaks BGP-LS (RFC 9552) for both programs. The agent's sessions only
// receive, and those of pce only advertise.
//
// An embedded GoBGP runs each session's state machine and timers, but never sees an
// UPDATE, since its parser drops TLVs, merges distinct links and can panic. A relay
// stands in every connection, and keeps the UPDATEs for our own parser:
//
//	                    OPEN, KEEPALIVE, NOTIFICATION
//	neighbour <--> relay <--------------------------> GoBGP, on loopback
//	                 | UPDATE
//	                 v
//	              parser --> rib --> collector.Sink
//
// An advertiser ignores UPDATEs, and its relays write their own:
//
//	Export --> a feed for each session --> encoder --> neighbour
//
// One goroutine at a time may call Listen, Configure and Close. Each neighbour has
// a goroutine that accepts and one that dials, and each connection has a relay that
// reads from both sides. neighbor.mu guards which connection is the session, and
// rib.mu the routes. The locks are taken in the order Sessions.mu, neighbor.mu,
// rib.mu, and the sink is called with rib.mu held. Export.mu comes last.
//
// Start reading at sessions.go. Then neighbor.go makes the connections, relay.go
// runs one, session.go handles collisions and graceful restart, and update.go and
// rib.go turn UPDATEs into objects. load.go works out whether the feed is loading,
// partial or complete. The way out is export.go, advertise.go and encode.go.
package bgpls
