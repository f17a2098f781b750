package view

import (
	"fmt"
	"slices"
	"strings"

	"github.com/pcc-agent/pcc-agent/linkstate"
)

// MaxRows bounds one answer to "show topology".
const MaxRows = 250_000

// ErrTooManyRows refuses an answer of more than MaxRows objects, and says how to narrow it.
var ErrTooManyRows = fmt.Errorf("more than %d objects match: narrow it with --node, --kind or --source", MaxRows)

// Filter narrows "show topology". An empty field matches everything.
type Filter struct {
	// Node is a name or an identifier, at either end of a link.
	Node string `json:"node"`
	// Kind is node, link, prefix or sid.
	Kind string `json:"kind"`
	// Source is who reported the object, or a protocol's name.
	Source string `json:"source"`
}

// HasKind reports whether the filter lets a kind of object through.
func (f Filter) HasKind(kind linkstate.Kind) bool {
	return f.Kind == "" || f.Kind == kind.String()
}

// HasNode reports whether the filter lets through a node that has these names.
func (f Filter) HasNode(names ...string) bool {
	return f.Node == "" || slices.Contains(names, f.Node)
}

// HasSource reports whether the filter lets a report through. The start of a
// protocol's name is enough, so that "isis" matches both levels.
func (f Filter) HasSource(source string, protocol linkstate.Protocol) bool {
	if f.Source == "" || f.Source == source {
		return true
	}
	return strings.HasPrefix(protocol.String(), f.Source)
}
