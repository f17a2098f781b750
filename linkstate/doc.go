// Package linkstate says what a node, a link, a prefix or an SRv6 SID is.
//
// An [Object] is a [Key] and its attributes. The key is a packed [Identity]: the kind of object, the protocol it
// was learned from, and its descriptors. Descriptors and attributes are both [TLVs], kept as bytes in BGP-LS
// numbering (RFC 9552), so a TLV that this package does not know passes through unchanged. Typed accessors such
// as [TLVs.Uint] and [TLVs.WithAddr] read and add the known ones.
//
// The package holds no state. Keys and TLVs are immutable strings, so goroutines share them without a lock, and
// == compares them.
//
// Start with key.go and tlv.go. Then update.go shows how a change of attributes is expressed and applied, and
// values.go, sid.go, link.go and mtu.go hold the accessors.
package linkstate
