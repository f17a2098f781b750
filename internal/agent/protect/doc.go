// Package protect probes LSPs along their own segments with STAMP (RFC 8762, 9503), and answers
// such probes at the tail end. It only judges paths: package lsp moves the traffic.
//
// Silence alone proves nothing, since the tail end's agent may be restarting, the way back may
// have failed, or this process may be starved. A path has failed only if it is silent while a
// witness, another path to the same endpoint, goes on being answered.
//
//	          answered       silent, no witness
//	Pending ------------> Up <------------------> Silent
//	   |                  ^ \       answered         |
//	   | no answer        |  \ silent, and a witness | a witness
//	   v        hold time |   '-------------------.  v
//	Unprobed           Holding <---------------> Failed
//	                          answered; silent, and a witness
//
// A Pending or Unprobed path also fails once it has a witness, and an Unprobed one is Up once it is answered.
//
// Prober.mu guards the sessions. One goroutine, Prober.Run, sends, reads and judges, so it never
// judges with an answer unread. A Responder runs on the reflector's goroutine, under its own lock.
// Probes are whole packets written to raw sockets, so they need no route or rule.
//
// Start reading at session.go, which has the rules, and then prober.go. wire.go, packet.go and
// sender.go put probes on the links, and responder.go is the tail end.
package protect
