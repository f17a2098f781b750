package lsp

import (
	"cmp"
	"net/netip"
	"time"

	"github.com/pcc-agent/pcc-agent/pcep"
)

// lsp is one LSP of which this router is the head end.
type lsp struct {
	// id is the PLSP-ID.
	id               uint32
	name             string
	source, endpoint netip.Addr
	// definition is nil if a PCE initiated the LSP.
	definition *Definition
	// policy is nil if that PCE gave no color.
	policy     *pcep.Policy
	attributes pcep.Attributes
	steer      []netip.Prefix

	setup    pcep.SetupType
	segments []pcep.Segment
	// fromPCE says that a PCE has set the path, so the state timeout has something to flush.
	fromPCE bool
	// disabled says that the owner has taken the LSP administratively down.
	disabled bool

	// up says that the kernel has all the LSP's routes. If not, code tells the
	// PCEs why, and why tells the operator.
	up   bool
	code pcep.LSPError
	why  string
	// removed says that the LSP has been deleted, though its routes may still be in the kernel.
	removed bool

	delegation
}

func compareIDs(a, b *lsp) int { return cmp.Compare(a.id, b.id) }

// configured says that the operator defined the LSP.
func (l *lsp) configured() bool { return l.definition != nil }

// initiated says that a PCE created the LSP.
func (l *lsp) initiated() bool { return l.definition == nil }

// define applies a new or changed definition. A path from a PCE stays, if the LSP
// is still to be delegated and keeps its data plane.
func (l *lsp) define(d *Definition, asn uint32) {
	keepPath := l.fromPCE && d.Delegate && d.Setup == l.definition.Setup

	originator := l.source
	if originator.IsUnspecified() { // On the wire, "::" and "0.0.0.0" are one originator.
		originator = netip.IPv4Unspecified()
	}

	l.definition = d
	l.attributes = d.Attributes
	l.policy = &pcep.Policy{
		PolicyID:   pcep.PolicyID{Headend: l.source, Endpoint: l.endpoint, Color: d.Color},
		PathID:     pcep.PathID{Origin: pcep.OriginConfig, ASN: asn, Originator: originator, Discriminator: l.id},
		Preference: d.Preference,
		PathName:   l.name,
	}
	if !keepPath {
		l.revert()
	}
}

// revert drops what a PCE has set, and goes back to the definition.
func (l *lsp) revert() {
	l.setup = l.definition.Setup
	l.segments = l.definition.Segments
	l.attributes = l.definition.Attributes
	l.fromPCE = false
	l.disabled = false
	l.orphanedAt = time.Time{}
}

// preference ranks the LSPs that steer the same prefix. The highest wins.
func (l *lsp) preference() uint32 {
	if l.policy == nil {
		return pcep.DefaultPreference
	}
	return l.policy.Preference
}
