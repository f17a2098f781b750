package lsp

import (
	"bytes"
	"cmp"
	"net/netip"
	"time"

	"github.com/pcc-agent/pcc-agent/linkstate"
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
	// pathMTU is the MTU that a PCE gave with the path, or 0.
	pathMTU uint32
	// fromPCE says that a PCE has set the path.
	fromPCE bool
	// requested says that it did so in a reply, so that the path needs no owner.
	requested bool
	// outdated says that a requested path was computed for other constraints.
	outdated bool
	// left holds the paths that replies have moved the LSP off, if its path follows the load.
	left leftPaths
	// disabled says that the owner has taken the LSP administratively down.
	disabled bool
	// bandwidth is what a PCE has set for a configured LSP, in place of the definition's.
	bandwidth *pcep.Bandwidth
	// intent is the value of the owner's intent TLV, which we keep unread. It is nil if there is none.
	intent []byte
	// binding is the LSP's binding SID.
	binding bindingState
	// givenGroup is the disjoint group that a PCE has put an initiated LSP in, or nil.
	givenGroup *pcep.Disjoint
	// awaitsPath says that a leftover route may be this LSP's, so it stays until a PCE gives a path.
	awaitsPath bool

	// up says that the kernel has all the LSP's routes. If not, code tells the
	// PCEs why, and why tells the operator.
	up   bool
	code pcep.LSPError
	why  string
	// removed says that the LSP has been deleted, though its routes may still be in the kernel.
	removed bool

	delegation
	timeline
}

func compareIDs(a, b *lsp) int { return cmp.Compare(a.id, b.id) }

// configured says that the operator defined the LSP.
func (l *lsp) configured() bool { return l.definition != nil }

// initiated says that a PCE created the LSP.
func (l *lsp) initiated() bool { return l.definition == nil }

// define applies a new or changed definition. A path from a PCE stays, if the LSP
// may still have one and keeps its data plane.
func (l *lsp) define(d *Definition, asn uint32) {
	before := cmp.Or(l.definition, d)
	ownerMayKeepPath := d.Delegate && !l.requested
	mayKeepPath := len(d.Segments) == 0 || ownerMayKeepPath
	keepPath := l.fromPCE && mayKeepPath && d.Setup == before.Setup
	constraintsBefore := l.attributes
	if rateOf(d.Attributes.Bandwidth) != rateOf(before.Attributes.Bandwidth) {
		l.bandwidth = nil // The operator has the later word.
	}

	originator := l.source
	if originator.IsUnspecified() { // On the wire, "::" and "0.0.0.0" are one originator.
		originator = netip.IPv4Unspecified()
	}

	l.definition = d
	l.policy = &pcep.Policy{
		PolicyID:   pcep.PolicyID{Headend: l.source, Endpoint: l.endpoint, Color: d.Color},
		PathID:     pcep.PathID{Origin: pcep.OriginConfig, ASN: asn, Originator: originator, Discriminator: l.id},
		Preference: d.Preference,
		PathName:   l.name,
	}

	switch {
	case !d.Delegate && keepPath && l.hasEnabledPath() && l.setup == d.Setup:
		l.keepAsRequested()
	case !d.Delegate:
		l.revert()
	case !keepPath:
		l.revertPath()
	}
	l.setBandwidth(l.bandwidth)

	if l.requested && !sameConstraints(constraintsBefore, l.attributes) {
		l.outdated = true
		l.left = nil
	}
}

// sameConstraints compares constraints as they go on the wire, which is how the state file has them.
func sameConstraints(a, b pcep.Attributes) bool {
	encode := func(attributes pcep.Attributes) []byte {
		replies := pcep.Replies{List: []pcep.Reply{{Attributes: attributes}}}
		encoded, _ := replies.Message().MarshalBinary() // The config bounds their size.
		return encoded
	}
	return bytes.Equal(encode(a), encode(b))
}

func (l *lsp) hasEnabledPath() bool { return len(l.segments) > 0 && !l.disabled }

// keepAsRequested makes the path the LSP's own, as if a reply had given it, and drops all else that an owner has set.
func (l *lsp) keepAsRequested() {
	l.outdated = l.outdated || l.intent != nil
	l.fromPCE = true
	l.requested = true
	l.setBandwidth(nil)
	l.intent = nil
	l.orphanedAt = time.Time{}
}

// endRequestedPath forgets that the path came from a reply.
func (l *lsp) endRequestedPath() {
	l.requested = false
	l.outdated = false
	l.left = nil
}

func rateOf(bandwidth *pcep.Bandwidth) linkstate.Bandwidth {
	if bandwidth == nil {
		return 0
	}
	return bandwidth.Rate
}

// setBandwidth gives a configured LSP a PCE's bandwidth, or for nil its own. The other
// constraints are always the operator's.
func (l *lsp) setBandwidth(bandwidth *pcep.Bandwidth) {
	l.bandwidth = bandwidth
	l.attributes = l.definition.Attributes
	l.attributes.Bandwidth = cmp.Or(bandwidth, l.attributes.Bandwidth)
}

// revertPath drops a PCE's path, and goes back to that of the definition.
func (l *lsp) revertPath() {
	l.setup = l.definition.Setup
	l.segments = l.definition.Segments
	l.pathMTU = 0
	l.fromPCE = false
	l.disabled = false
	l.endRequestedPath()
}

// revert drops all that a PCE has set, and goes back to the definition.
func (l *lsp) revert() {
	l.revertPath()
	l.setBandwidth(nil)
	l.intent = nil
	l.awaitsPath = false
	l.orphanedAt = time.Time{}
}

// hasPCEState says that the state timeout has something to flush.
func (l *lsp) hasPCEState() bool {
	pathFromOwner := l.fromPCE && !l.requested
	return pathFromOwner || l.intent != nil || l.bandwidth != nil
}

// inherit takes over what a PCE had set for an LSP of the same name and endpoint, which
// this one replaces. Call it before define.
func (l *lsp) inherit(replaced *lsp) {
	l.definition = replaced.definition
	l.setup = replaced.setup
	l.segments = replaced.segments
	l.pathMTU = replaced.pathMTU
	l.attributes = replaced.attributes
	l.fromPCE = replaced.fromPCE
	l.requested = replaced.requested
	l.outdated = replaced.outdated
	l.left = replaced.left
	l.disabled = replaced.disabled
	l.bandwidth = replaced.bandwidth
	l.intent = replaced.intent
	l.binding = replaced.binding
	l.delegation = replaced.delegation
	l.confirmed = false
}

// preference ranks the LSPs that steer the same prefix. The highest wins.
func (l *lsp) preference() uint32 {
	if l.policy == nil {
		return pcep.DefaultPreference
	}
	return l.policy.Preference
}
