package config

import (
	"cmp"

	"github.com/pcc-agent/pcc-agent/internal/section"
	"github.com/pcc-agent/pcc-agent/internal/tomlfile"
)

// BGP is the [bgp] table.
type BGP struct {
	section.BGP
	Neighbors []section.Neighbor `toml:"neighbor"`
}

// checkWith validates the table, and fills in the AS numbers that it leaves out: ours
// is that of [node], and a neighbour's is ours.
func (b *BGP) checkWith(nodeASN uint32) *tomlfile.Error {
	var neighbors []*section.Neighbor
	for i := range b.Neighbors {
		neighbors = append(neighbors, &b.Neighbors[i])
	}

	if len(neighbors) > 0 {
		b.ASN = cmp.Or(b.ASN, nodeASN)
		if b.ASN == 0 {
			return tomlfile.Fault("bgp.asn", "missing; want our AS number, here or in [node]")
		}
	}
	return b.CheckBGP(neighbors)
}
