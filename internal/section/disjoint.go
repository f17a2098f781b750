package section

import (
	"cmp"
	"net/netip"

	"github.com/pcc-agent/pcc-agent/internal/tomlfile"
	"github.com/pcc-agent/pcc-agent/pcep"
)

// Disjointness puts an LSP in a disjoint group (RFC 8800). Each key is also a flag.
type Disjointness struct {
	DisjointGroup    *uint16    `toml:"disjoint_group" range:"0 65534" help:"keep apart from the other LSPs of the group with this NUMBER; 0 is none"`
	Disjoint         string     `toml:"disjoint" oneof:"link node srlg node-srlg" help:"the KIND of thing that the group must not share: link (default), node, srlg or node-srlg"`
	DisjointStrict   bool       `toml:"disjoint_strict" help:"have no path rather than one that is not disjoint"`
	DisjointShortest bool       `toml:"disjoint_shortest" help:"take the best path, and let the rest of the group keep away"`
	DisjointSource   netip.Addr `toml:"disjoint_source" help:"the ADDRESS that is the group's association source (default 0.0.0.0)"`
}

// disjointKinds holds the flags for each value of the key disjoint.
var disjointKinds = map[string]pcep.Disjointness{
	"link":      pcep.DisjointLink,
	"node":      pcep.DisjointNode,
	"srlg":      pcep.DisjointSRLG,
	"node-srlg": pcep.DisjointNode | pcep.DisjointSRLG,
}

// Association returns the LSP's association, or nil if it is in no group.
func (d *Disjointness) Association() *pcep.Disjoint {
	if d.DisjointGroup == nil || *d.DisjointGroup == 0 {
		return nil
	}

	wanted := cmp.Or(disjointKinds[d.Disjoint], pcep.DisjointLink)
	if d.DisjointStrict {
		wanted |= pcep.DisjointStrict
	}
	if d.DisjointShortest {
		wanted |= pcep.DisjointShortest
	}

	source := cmp.Or(d.DisjointSource, netip.IPv4Unspecified())
	return &pcep.Disjoint{Group: pcep.DisjointGroup{ID: *d.DisjointGroup, Source: source}, Wanted: wanted}
}

// checkDisjointness refuses keys that would have no effect without a group.
func (d *Disjointness) checkDisjointness() *tomlfile.Error {
	if d.DisjointGroup == nil && *d != (Disjointness{}) {
		return tomlfile.Fault("disjoint_group", "missing; want the number of the group, from 1 to 65534")
	}
	return nil
}
