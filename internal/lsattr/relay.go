package lsattr

import (
	"encoding/binary"
	"hash/crc32"
	"iter"
	"strings"

	"github.com/pcc-agent/pcc-agent/linkstate"
)

// MaxRelays is the most PCEs that an object may pass through.
const MaxRelays = 16

const relayIDLen = 4

// RelayID names a pce.
type RelayID uint32

// RelayIDOf returns the ID of the pce with a Speaker Entity Identifier.
func RelayIDOf(speakerID string) RelayID { return RelayID(crc32.ChecksumIEEE([]byte(speakerID))) }

// Relays is a run of RelayIDs. It stops loops as an AS path does.
type Relays string

// Len returns the number of IDs.
func (r Relays) Len() int { return len(r) / relayIDLen }

// With returns r with one more ID.
func (r Relays) With(id RelayID) Relays {
	return Relays(binary.BigEndian.AppendUint32([]byte(r), uint32(id)))
}

// All yields the IDs.
func (r Relays) All() iter.Seq[RelayID] {
	return func(yield func(RelayID) bool) {
		for at := 0; at+relayIDLen <= len(r); at += relayIDLen {
			more := yield(RelayID(binary.BigEndian.Uint32([]byte(r[at : at+relayIDLen]))))
			if !more {
				return
			}
		}
	}
}

// Contains says whether an ID is among them.
func (r Relays) Contains(id RelayID) bool {
	for other := range r.All() {
		if other == id {
			return true
		}
	}
	return false
}

// isRelayPath tells our TLV from one that a vendor sends under the same number.
func isRelayPath(typ linkstate.Type, value string) bool {
	hasIDs := len(value) > enterpriseLen && len(value)%relayIDLen == 0
	return typ == RelayPath && hasIDs && strings.HasPrefix(value, ourEnterprise)
}

// RelaysOf returns the PCEs that an object has passed through.
func RelaysOf(attrs linkstate.TLVs) Relays {
	for typ, value := range attrs.All() {
		if isRelayPath(typ, value) {
			return Relays(value[enterpriseLen:])
		}
	}
	return ""
}

// CutRelays takes the relay path out of an object's attributes.
func CutRelays(attrs linkstate.TLVs) (rest linkstate.TLVs, relays Relays) {
	relays = RelaysOf(attrs)
	if relays == "" {
		return attrs, ""
	}

	rest = attrs.Filter(func(typ linkstate.Type, value string) bool { return !isRelayPath(typ, value) })
	return rest, Relays(strings.Clone(string(relays))) // The copy lets go of attrs.
}

// WithRelays sets the relay path in canonical attributes. An empty one changes nothing.
func WithRelays(attrs linkstate.TLVs, relays Relays) linkstate.TLVs {
	if relays == "" {
		return attrs
	}
	attrs, _ = CutRelays(attrs)
	return attrs.With(RelayPath, ourEnterprise+string(relays)).Canonical()
}
