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
)

func (k Kind) String() string {
	switch k {
	case Node:
		return "node"
	case Link:
		return "link"
	case PrefixV4, PrefixV6:
		return "prefix"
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

func (p Protocol) String() string {
	names := [...]string{"isis-l1", "isis-l2", "ospfv2", "direct", "static", "ospfv3", "bgp"}
	if p >= 1 && int(p) <= len(names) {
		return names[p-1]
	}
	return fmt.Sprintf("protocol-%d", uint8(p))
}

// Object is a node, one direction of a link, or a prefix.
type Object struct {
	Key   Key
	Attrs TLVs
}

// Identity is everything that tells one object from another.
type Identity struct {
	Kind     Kind
	Protocol Protocol
	Universe uint64
	// Local and Remote are node descriptors. Only links need Remote.
	Local, Remote TLVs
	// Descriptors are the link or prefix descriptors.
	Descriptors TLVs
}

// Key is an Identity packed for use as a map key. The zero Key names nothing.
type Key struct{ packed string }

// The packed form feeds Hash, so changing it would change every LS-ID.
const keyHeaderLen = 14

// Key packs the identity. Local and Remote must each fit in a TLV.
func (id Identity) Key() Key {
	var head [keyHeaderLen]byte
	head[0], head[1] = byte(id.Kind), byte(id.Protocol)
	binary.BigEndian.PutUint64(head[2:], id.Universe)
	binary.BigEndian.PutUint16(head[10:], uint16(len(id.Local)))
	binary.BigEndian.PutUint16(head[12:], uint16(len(id.Remote)))
	return Key{string(head[:]) + string(id.Local) + string(id.Remote) + string(id.Descriptors)}
}

// Identity unpacks the key without copying.
func (k Key) Identity() Identity {
	if len(k.packed) < keyHeaderLen {
		return Identity{}
	}
	p := k.packed
	remote := keyHeaderLen + int(p[10])<<8 + int(p[11])
	rest := remote + int(p[12])<<8 + int(p[13])
	return Identity{
		Kind: Kind(p[0]), Protocol: Protocol(p[1]), Universe: binary.BigEndian.Uint64([]byte(p[2:10])),
		Local: TLVs(p[keyHeaderLen:remote]), Remote: TLVs(p[remote:rest]), Descriptors: TLVs(p[rest:]),
	}
}

// Kind returns the kind of object that the key names.
func (k Key) Kind() Kind {
	if k.packed == "" {
		return 0
	}
	return Kind(k.packed[0])
}

// Protocol returns where the object was first learned.
func (k Key) Protocol() Protocol {
	if len(k.packed) < keyHeaderLen {
		return 0
	}
	return Protocol(k.packed[1])
}

// Compare orders keys: nodes, then links, then prefixes.
func (k Key) Compare(other Key) int { return strings.Compare(k.packed, other.packed) }

// Hash returns a digest that is the same in every process and release.
func (k Key) Hash() uint64 { return xxhash.Sum64String(k.packed) }
