// Package pcep is the wire codec for PCEP (RFC 5440) and its extensions.
//
// It works in two layers. [Parse] and [Message.MarshalBinary] convert between bytes and a [Message], which is a
// list of raw [Object] values, so objects that this package does not know survive. Typed views are parsed from
// those on demand, and build them in turn:
//
//	Open             ParseOpen            Open.Message
//	Close            ParseClose           CloseReason.Message
//	PCErr            ParseErrors          Error.Message
//	PCNtf            ParseNotifications   Notification.Message
//	PCReq            ParseRequests        Requests.Message
//	PCRep            ParseReplies         Replies.Message
//	PCRpt, PCUpd,
//	PCInitiate       ParseStates          State.Message
//	LSRpt, TERpt     Dialect.ParseReport  Batch
//
// The drafts that define LSRpt and TERpt leave their numbers open, so a [Dialect] holds those of each peer.
//
// Bytes that cannot be parsed give an error that wraps [ErrMalformed]. A fault that the protocol answers with a
// PCErr gives an [*Error], whose Message method builds the answer.
//
// The package does no I/O and has no goroutines or locks: each value belongs to its caller. A Dialect is only
// read here, so goroutines may share one; a Batch is for one goroutine. Parsed values may share memory with the
// bytes that they came from. Sessions are run by the sub-packages session and client.
//
// Start with message.go, object.go and tlv.go. Each other file holds one message or one family of objects.
package pcep
