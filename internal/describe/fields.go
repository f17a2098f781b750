package describe

import (
	"encoding/hex"
	"fmt"
	"strings"

	"github.com/pcc-agent/pcc-agent/linkstate"
)

// Field is one BGP-LS TLV: its bytes, and its meaning where we know it.
type Field struct {
	Type  linkstate.Type `json:"type"`
	Name  string         `json:"name"`
	Value string         `json:"value"`
	Hex   string         `json:"hex"`
}

// Fields describes TLVs. What is unknown or malformed is shown as hex.
func Fields(tlvs linkstate.TLVs) []Field {
	fields := []Field{} // Not nil, which JSON would show as null.
	for typ, value := range tlvs.All() {
		fields = append(fields, newField(typ, value))
	}
	return fields
}

func newField(typ linkstate.Type, value string) Field {
	field := Field{Type: typ, Hex: hex.EncodeToString([]byte(value))}
	if known, ok := knownTLVs[typ]; ok {
		field.Name = known.name
		field.Value = known.format(typ, value)
	} else {
		field.Name = fmt.Sprintf("tlv-%d", typ)
	}

	unreadable := field.Value == "" && value != ""
	if unreadable {
		field.Value = "0x" + field.Hex
	}
	return field
}

// Descriptors describes the descriptors of a link or a prefix. Unlike Fields it
// can show the prefix, whose address family only the object's kind tells.
func Descriptors(id linkstate.Identity) []Field {
	fields := Fields(id.Descriptors)
	prefix := id.Prefix()
	if !prefix.IsValid() {
		return fields
	}

	for i, field := range fields {
		if field.Type == linkstate.Reachability {
			fields[i].Value = prefix.String()
			break
		}
	}
	return fields
}

// JoinFields writes fields on one line, as name=value. An empty TLV is how an
// update removes an attribute, and is shown so.
func JoinFields(fields []Field) string {
	parts := make([]string, len(fields))
	for i, field := range fields {
		value := field.Value
		if value == "" {
			value = "(removed)"
		}
		parts[i] = field.Name + "=" + value
	}
	return strings.Join(parts, " ")
}

// NodeID returns the router ID in node descriptors as its protocol writes it.
// If they hold none, it returns them all.
func NodeID(descriptors linkstate.TLVs) string {
	fields := Fields(descriptors)
	for _, field := range fields {
		if field.Type == linkstate.RouterID || field.Type == tlvBGPRouterID {
			return field.Value
		}
	}
	return JoinFields(fields)
}
