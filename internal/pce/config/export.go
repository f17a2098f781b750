package config

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/pcc-agent/pcc-agent/internal/section"
	"github.com/pcc-agent/pcc-agent/internal/tomlfile"
)

const maxUpstreams = 64

// Upstream is one [[pce]] table: a PCE that is sent our topology.
type Upstream struct {
	section.Reporting
	SpeakerID string `toml:"speaker_id"`
}

// Defaults implements tomlfile.Table.
func (u *Upstream) Defaults() { u.Reporting = section.DefaultReporting() }

// Check implements tomlfile.Table.
func (u *Upstream) Check() *tomlfile.Error { return u.CheckReporting() }

func (c *Server) checkUpstreams() *tomlfile.Error {
	if len(c.Upstreams) > maxUpstreams {
		return tomlfile.Fault("pce", "got %d PCEs, want at most %d", len(c.Upstreams), maxUpstreams)
	}

	// A PCE takes one session under each name (RFC 8232, section 3.3.2).
	for i, u := range c.Upstreams {
		isPeer := slices.ContainsFunc(c.Peers, func(p Peer) bool { return p.Address == u.Address })
		hasOwnName := u.SpeakerID != "" && u.SpeakerID != c.Listener.SpeakerID
		if isPeer && !hasOwnName {
			return tomlfile.Fault(fmt.Sprintf("pce[%d].speaker_id", i),
				"want a name other than server.speaker_id, as %s is also a peer", u.Address)
		}
	}

	return cmp.Or(
		tomlfile.Unique(c.Upstreams, "pce", "address", func(u Upstream) string { return u.Address }),
		tomlfile.Unique(c.Upstreams, "pce", "name", func(u Upstream) string { return u.Name }),
	)
}

// BGP is the [bgp] table.
type BGP struct {
	section.BGP
	Neighbors []Neighbor `toml:"neighbor"`
}

func (b *BGP) check() *tomlfile.Error {
	var neighbors []*section.Neighbor
	for i := range b.Neighbors {
		neighbors = append(neighbors, &b.Neighbors[i].Neighbor)
	}
	return b.CheckBGP(neighbors)
}

// Neighbor is one [[bgp.neighbor]] table: a speaker that is sent our topology as BGP-LS.
type Neighbor struct {
	section.Neighbor
	DirectAs string `toml:"direct_as" oneof:"direct ospfv2"`
}

// Defaults implements tomlfile.Table.
func (n *Neighbor) Defaults() {
	n.Neighbor.Defaults()
	n.DirectAs = "direct"
}
