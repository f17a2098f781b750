package pce

import (
	"cmp"
	"strings"

	"github.com/pcc-agent/pcc-agent/internal/escape"
	"github.com/pcc-agent/pcc-agent/internal/pce/ted"
)

// A neighbor goes by its Speaker Entity Identifier, or else by its address. The two can read
// the same: an agent's identifier is its router ID, from which the router's pathd connects
// without one. The identifier then has the plain name and the address is marked, whichever
// came first, so that a name means the same on every PCE and after every restart.

// name is what the neighbor goes by in the databases and in commands. It is "" before its Open.
func (n *neighbor) name() string {
	if name := n.currentName.Load(); name != nil {
		return *name
	}
	return ""
}

// plainName is the identifier made safe to print, or else the address.
func (n *neighbor) plainName() string { return cmp.Or(escape.Text(n.speakerID), n.addr.String()) }

// register names a neighbor and admits it, or returns the PCEP error that refuses its session.
func (s *Server) register(n *neighbor) error {
	s.naming.Lock()
	defer s.naming.Unlock()

	plain := n.plainName()
	marked := ted.AddressMark + plain
	holder := s.holderOf(plain)

	switch {
	case n.speakerID != "" && holder == heldByAddress && !strings.HasPrefix(plain, ted.AddressMark):
		s.rename(plain, marked)
	case n.speakerID == "" && (holder == heldByIdentifier || s.holderOf(marked) == heldByAddress):
		n.currentName.Store(&marked)
	}
	return s.registry.claim(n, s.settings.Load().Listener.MaxSessions)
}

// nameHolder says what kind of neighbor goes by a name.
type nameHolder int

const (
	heldByNobody nameHolder = iota
	heldByAddress
	heldByIdentifier
)

// holderOf looks at the sessions, and at those that have ended but whose state is kept.
func (s *Server) holderOf(name string) nameHolder {
	var speakerID string
	if n := s.registry.claimant(name); n != nil {
		speakerID = n.speakerID
	} else if lost, found := s.lost.find(name); found {
		speakerID = lost.last.SpeakerID
	} else {
		return heldByNobody
	}

	if speakerID == "" {
		return heldByAddress
	}
	return heldByIdentifier
}

// rename moves a neighbor and all that it has reported to another name. Its session goes on.
func (s *Server) rename(from, to string) {
	if s.holderOf(to) != heldByNobody {
		return // The newcomer is then refused as a duplicate.
	}

	s.registry.rename(from, to)
	s.lost.rename(from, to)
	s.TED.Rename(from, to)
	s.LSPs.Rename(from, to)
	s.log.WithField("pcc", to).Info("a speaker ID reads the same as this PCC's address, which is marked from here on")
}
