package describe

import (
	"encoding/hex"
	"fmt"
	"strings"

	"github.com/pcc-agent/pcc-agent/internal/lsattr"
	"github.com/pcc-agent/pcc-agent/linkstate"
)

// Field is one BGP-LS TLV: its bytes, and its meaning where we know it.
type Field struct {
	Type  linkstate.Type `json:"type"`
	Name  string         `json:"name"`
	Value string         `json:"value"`
	// Detail spells out what the TLV says besides its main value.
	Detail string `json:"detail,omitempty"`
	Hex    string `json:"hex"`
}

// Fields describes TLVs of no particular protocol. What is unknown or malformed is shown as hex.
func Fields(tlvs linkstate.TLVs) []Field { return reader{}.fields(tlvs) }

// Attributes is Fields for an object's attributes, some of whose flags mean what its protocol says.
func Attributes(protocol linkstate.Protocol, tlvs linkstate.TLVs) []Field {
	return reader{protocol: protocol}.fields(tlvs)
}

// Attribute describes one of them.
func Attribute(protocol linkstate.Protocol, typ linkstate.Type, value string) Field {
	return reader{protocol: protocol}.field(typ, value)
}

func (r reader) fields(tlvs linkstate.TLVs) []Field {
	fields := []Field{} // Not nil, which JSON would show as null.
	for typ, value := range tlvs.All() {
		fields = append(fields, r.field(typ, value))
	}
	return fields
}

func (r reader) field(typ linkstate.Type, value string) Field {
	field := Field{Type: typ, Hex: hex.EncodeToString([]byte(value))}
	field.Value, field.Detail = r.read(typ, value)

	known, isKnown := knownTLVs[typ]
	if isKnown && field.Value == "" {
		field.Value = known.format(typ, value)
	}
	unreadable := field.Value == "" && value != ""
	if unreadable {
		field.Value = "0x" + field.Hex
	}

	// Others may use the same private type in their own way.
	field.Name = known.name
	if !isKnown || unreadable && typ == lsattr.DownInterface {
		field.Name = fmt.Sprintf("tlv-%d", typ)
	}
	return field
}

// Text gives the value, and any detail in brackets. An empty TLV is how an update
// removes an attribute, and is shown so.
func (f Field) Text() string {
	switch {
	case f.Value == "":
		return "(removed)"
	case f.Detail == "":
		return f.Value
	}
	return f.Value + "(" + f.Detail + ")"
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

// JoinFields writes fields on one line, as name=value.
func JoinFields(fields []Field) string {
	parts := make([]string, len(fields))
	for i, field := range fields {
		parts[i] = field.Name + "=" + field.Text()
	}
	return strings.Join(parts, " ")
}

// NodeID returns the router ID in node descriptors as its protocol writes it.
// If they hold none, it returns them all.
func NodeID(descriptors linkstate.TLVs) string {
	fields := Fields(descriptors)
	for _, field := range fields {
		if field.Type == linkstate.RouterID || field.Type == lsattr.BGPRouterID {
			return field.Value
		}
	}
	return JoinFields(fields)
}
