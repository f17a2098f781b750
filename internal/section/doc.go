// Package section holds the parts of a config that both programs have, and turns
// them into what the pcep packages take.
//
//   - [Session], with [MD5] and [TLS], is one end of a PCEP session.
//   - [Reporting] is a session to a PCE, and the link state that it is sent.
//   - [BGP] and [Neighbor] are the BGP-LS sessions.
//   - [Route], with [Constraints] and [Disjointness], is how an LSP gets its path.
//     The same structs give the flags of the commands "path" and "lsp".
//   - [Log] is the [log] table.
//   - [Warnings] and [ServiceWarnings] find what is allowed but cannot work.
//
// Package tomlfile explains the struct tags. A section is filled and checked
// while its config loads and is only read after that, so it has no lock. Start
// reading at Session.
package section
