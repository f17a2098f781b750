package linkstate

import (
	"encoding/binary"
	"fmt"
	"strings"

	"github.com/cespare/xxhash/v2"
)

// Kind is a BGP-LS NLRI type, which is also the LS object type.
type Kind uint8

// The kinds of object.
const (
	Node Kind = iota + 1
	Link
	PrefixV4
	PrefixV6

	// SRv6SID is a node's SRv6 SID (RFC 9514, section 6).
	SRv6SID Kind = 6
)

func (k Kind) String() string {
	switch k {
	case Node:
		return "node"
	case Link:
		return "link"
	case PrefixV4, PrefixV6:
		return "prefix"
	case SRv6SID:
		return "sid"
	}
	return fmt.Sprintf("kind-%d", uint8(k))
}

// Protocol is the Protocol-ID: where an object was first learned.
type Protocol uint8

// The protocols of RFC 9552, section 5.2.
const (
	ISISLevel1 Protocol = iota + 1
	ISISLevel2
	OSPFv2
	Direct
	Static
	OSPFv3
)

// protocolNames starts at Protocol-ID 1.
var protocolNames = [...]string{"isis-l1", "isis-l2", "ospfv2", "direct", "static", "ospfv3", "bgp"}

func (p Protocol) String() string {
	if p >= 1 && int(p) <= len(protocolNames) {
		return protocolNames[p-1]
	}
	return fmt.Sprintf("protocol-%d", uint8(p))
}

// Object is a node, one direction of a link, a prefix, or an SRv6 SID.
type Object struct {
	Key   Key
	Attrs TLVs
}

// Identity is everything that tells one object from another.
type Identity struct {
	Kind     Kind
	Protocol Protocol
	// Universe tells IGP instances apart. It is the Identifier of RFC 9552, section 5.2.
	Universe uint64
	// Local and Remote are node descriptors. Only links need Remote.
	Local, Remote TLVs
	// Descriptors are those of the link, the prefix or the SID.
	Descriptors TLVs
}

// Key is an Identity packed for use as a map key. The zero Key names nothing.
type Key struct{ packed string }

// A packed key is a header with these offsets, then the local, remote and further descriptors.
// The packed form feeds Hash, so changing it would change every LS-ID.
const (
	keyKindAt      = 0
	keyProtocolAt  = 1
	keyUniverseAt  = 2
	keyLocalLenAt  = 10
	keyRemoteLenAt = 12
	keyHeaderLen   = 14
)

// Key packs the identity. Local and Remote must each fit in a TLV.
func (id Identity) Key() Key {
	var header [keyHeaderLen]byte
	header[keyKindAt] = byte(id.Kind)
	header[keyProtocolAt] = byte(id.Protocol)
	binary.BigEndian.PutUint64(header[keyUniverseAt:], id.Universe)
	binary.BigEndian.PutUint16(header[keyLocalLenAt:], uint16(len(id.Local)))
	binary.BigEndian.PutUint16(header[keyRemoteLenAt:], uint16(len(id.Remote)))

	return Key{packed: string(header[:]) + string(id.Local) + string(id.Remote) + string(id.Descriptors)}
}

// Identity unpacks the key without copying.
func (k Key) Identity() Identity {
	packed := k.packed
	if len(packed) < keyHeaderLen {
		return Identity{}
	}

	localEnd := keyHeaderLen + int(packed[keyLocalLenAt])<<8 + int(packed[keyLocalLenAt+1])
	remoteEnd := localEnd + int(packed[keyRemoteLenAt])<<8 + int(packed[keyRemoteLenAt+1])
	return Identity{
		Kind:        Kind(packed[keyKindAt]),
		Protocol:    Protocol(packed[keyProtocolAt]),
		Universe:    binary.BigEndian.Uint64([]byte(packed[keyUniverseAt:keyLocalLenAt])),
		Local:       TLVs(packed[keyHeaderLen:localEnd]),
		Remote:      TLVs(packed[localEnd:remoteEnd]),
		Descriptors: TLVs(packed[remoteEnd:]),
	}
}

// Kind returns the kind of object that the key names.
func (k Key) Kind() Kind {
	if k.packed == "" {
		return 0
	}
	return Kind(k.packed[keyKindAt])
}

// Protocol returns where the object was first learned.
func (k Key) Protocol() Protocol {
	if len(k.packed) < keyHeaderLen {
		return 0
	}
	return Protocol(k.packed[keyProtocolAt])
}

// Compare orders keys: nodes, then links, then prefixes, then SRv6 SIDs.
func (k Key) Compare(other Key) int { return strings.Compare(k.packed, other.packed) }

// Hash returns a digest that is the same in every process and release.
func (k Key) Hash() uint64 { return xxhash.Sum64String(k.packed) }
