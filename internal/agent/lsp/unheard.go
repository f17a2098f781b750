package lsp

import (
	"errors"
	"net/netip"
	"slices"
	"time"
)

// This file warns of a link that gets no End.X SID because its neighbour's IPv6 address is unknown. That is so
// on most links until the first LLDP frame, so the warning waits.

// lldpWait is two of LLDP's usual intervals.
const lldpWait = time.Minute

var errNeighborUnheard = errors.New("no IPv6 address of the neighbor is known: it needs LLDP, or a /127 on the link")

// unheardLink is an interface with such a neighbour.
type unheardLink struct {
	name string
	// warnAt is zero once the warning has been given.
	warnAt time.Time
}

// noteUnheard starts or ends the wait for the addresses of an interface's neighbours.
func (m *Manager) noteUnheard(link int, name string, neighbors []netip.Addr) {
	if !slices.Contains(neighbors, netip.Addr{}) {
		delete(m.unheard, link)
		return
	}

	if m.unheard[link] == nil {
		m.unheard[link] = &unheardLink{warnAt: time.Now().Add(lldpWait)}
		m.checkBy(m.unheard[link].warnAt)
	}
	m.unheard[link].name = name
}

// warnOfUnheard gives the warnings that are due.
func (m *Manager) warnOfUnheard(now time.Time) {
	for _, link := range m.unheard {
		switch {
		case link.warnAt.IsZero():
		case now.Before(link.warnAt):
			m.checkBy(link.warnAt)
		default:
			link.warnAt = time.Time{}
			m.warnNoSegment(m.endXs, link.name, errNeighborUnheard)
		}
	}
}
