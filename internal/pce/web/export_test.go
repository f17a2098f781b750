package web

import (
	"time"

	"github.com/pcc-agent/pcc-agent/internal/pce/ted"
)

const DownLinkTime = downLinkTime

var PoPs = pops

// Picture lets a test drive a picture.
type Picture struct{ picture }

func (p *Picture) Refresh(db *ted.DB, now time.Time) bool { return p.refresh(db, now) }

func (p *Picture) Topology() *ted.Topology { return p.topology }

func (p *Picture) Links() int { return len(p.links) }

// Down returns the text of each link that is drawn as down, and counts their wires.
func (p *Picture) Down() (details []string, wires int) {
	seen := map[string]bool{}
	for _, l := range p.links {
		if l.State == linkDown {
			details = append(details, l.Detail)
			seen[l.Wire] = true
		}
	}
	return details, len(seen)
}

// Viewer asks for the drawing, as a browser does.
type Viewer struct{ server server }

func NewViewer(source Source) *Viewer { return &Viewer{server: server{source: source}} }

// View brings the JSON up to date, with its final layout, and counts what it shows.
func (v *Viewer) View() (nodes, links int, err error) {
	s := &v.server
	for {
		s.expires = time.Time{}
		_, err = s.current(time.Now())
		pending := s.picture.places.pending
		if err != nil || pending == nil {
			return len(s.picture.nodes), len(s.picture.links), err
		}

		// The layout is left for the next request to find.
		layout := <-pending
		pending <- layout
	}
}
