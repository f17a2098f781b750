package lspdb

import (
	"bytes"
	"net/netip"
	"slices"
	"time"

	"github.com/pcc-agent/pcc-agent/internal/pce/compute"
	"github.com/pcc-agent/pcc-agent/pcep"
)

// The operational states that package pcep has no name for (RFC 8231, section 7.3).
const (
	active  pcep.Operation = 2
	goingUp pcep.Operation = 4
)

// maxInstances bounds the paths that one RSVP-TE LSP has at a time.
const maxInstances = 8

// lsp is one LSP. What its states point to is never changed, only replaced.
type lsp struct {
	headEnd *headEnd
	name    string

	// instances holds the last report of each path, oldest first. Only RSVP-TE has more than one, during
	// make-before-break. report is the one that carries the traffic, or nil if there is none.
	instances []*route
	report    *route
	// former is the path that the LSP had when its PCC lost it in a restart. The kernel may still be
	// forwarding along it, so it keeps its bandwidth until formerUntil, and is the first to be tried.
	former      *route
	formerUntil time.Time
	pending     *pending

	fromPCC  contact
	fromPeer contact
	// peer names the PCE of fromPeer.
	peer string
	// delegated says that the PCC's last word was to delegate the LSP to us.
	delegated bool

	// tracked holds the routes whose dependencies are on file, and share the bandwidth that they hold.
	tracked []*route
	share   share
	// best is the outcome of the last search, until a change may have made a better path.
	best *bestPath
	// wasDeclared says that the last look at our config found the LSP there.
	wasDeclared bool
	// isInTotal says that DB.total counts the LSP.
	isInTotal bool
	// isJoining says that the PCC has reported a group in which the LSP has yet to be found apart, or refused.
	isJoining bool
	// bindings are the binding SIDs that have been reported.
	bindings bindings

	appointment
	relay
	intent
	history
	membership
	mtuState
	timeline
}

// contact is what one side tells us of an LSP.
type contact struct {
	state contactState
	// since and until are those of the last loss of the session. They are kept until a sync has ended.
	since, until time.Time
}

type contactState uint8

const (
	unheard contactState = iota
	live
	stale
)

// lose follows the end of a session. What an unfinished sync brought goes back to what it was before
// (RFC 8231, section 5.6).
func (c *contact) lose(synced bool, staleTime time.Duration) {
	now := time.Now()
	switch {
	case c.state == unheard, staleTime == 0:
		*c = contact{}
	case c.state == live && synced:
		*c = contact{state: stale, since: now, until: now.Add(staleTime)}
	case c.until.After(now):
		c.state = stale
	default:
		*c = contact{}
	}
}

func (l *lsp) isHeardOf() bool { return l.fromPCC.state != unheard || l.fromPeer.state != unheard }

// isGone says that nobody reports or wants the LSP. At most its former path still holds bandwidth.
func (l *lsp) isGone() bool { return l.report == nil && l.pending == nil && l.creation == nil }

// isControlled says whether the LSP is delegated to us over a session that is up.
func (l *lsp) isControlled() bool { return l.delegated && l.fromPCC.state == live }

// staleContact returns the contact that keeps a stale LSP longest, or nil if the LSP is not stale.
func (l *lsp) staleContact() *contact {
	switch {
	case !l.isHeardOf(), l.fromPCC.state == live, l.fromPeer.state == live:
		return nil
	case l.fromPeer.until.After(l.fromPCC.until):
		return &l.fromPeer
	default:
		return &l.fromPCC
	}
}

// forgetReports follows the loss of both contacts. An LSP that had no report keeps its hold-down, which is that of
// an initiation that failed.
func (l *lsp) forgetReports() {
	if l.report != nil {
		l.recovery = recovery{failed: l.failed}
	}
	l.instances = nil
	l.report = nil
	l.delegated = false
}

// setInstance stores a report. One without an LSP ID, or of segment routing, is the LSP's only path.
func (l *lsp) setInstance(r *route) {
	r.inherit(l.routes()...)

	switch at := l.instanceAt(r.LSP.Instance); {
	case r.SRP.Setup != pcep.SetupRSVP || r.LSP.Instance == 0:
		l.instances = []*route{r}
	case at >= 0:
		l.instances[at] = r
	default:
		// An instance that is down will not come up again, and not every PCC bothers to remove it.
		l.instances = slices.DeleteFunc(l.instances, func(old *route) bool {
			return old.LSP.Instance == 0 || old.LSP.Operation == pcep.Down
		})
		l.instances = append(l.instances, r)
		l.instances = l.instances[max(0, len(l.instances)-maxInstances):]
	}
	l.chooseReport()
}

func (l *lsp) instanceAt(id uint16) int {
	return slices.IndexFunc(l.instances, func(r *route) bool { return r.LSP.Instance == id })
}

// chooseReport takes the newest instance that is up, or else the newest.
func (l *lsp) chooseReport() {
	l.report = nil
	for _, r := range l.instances {
		if l.report == nil || r.isUp() || !l.report.isUp() {
			l.report = r
		}
	}
}

// routes returns every path that holds bandwidth for the LSP.
func (l *lsp) routes() []*route {
	var routes []*route
	for _, r := range l.instances {
		if r == l.report || r.LSP.Operation != pcep.Down {
			routes = append(routes, r)
		}
	}
	if l.former != nil {
		routes = append(routes, l.former)
	}
	if l.pending != nil {
		routes = append(routes, l.pending.route)
	}
	return routes
}

// route is a report or an update, and where it leads in the network.
type route struct {
	pcep.State
	// source outlives the LSP object of an update, which has no identifiers.
	source netip.Addr
	at     time.Time

	// trail holds for the version of the network in followedAt and, while isTracked is set, for later ones.
	trail      compute.Trail
	followedAt uint64
	isTracked  bool
}

func newRoute(s pcep.State, source netip.Addr) *route {
	return &route{State: s, source: source, at: time.Now()}
}

func (r *route) isUp() bool { return r.LSP.Operation == pcep.Up || r.LSP.Operation == active }

func (r *route) hasPath() bool { return r != nil && len(r.Hops()) > 0 }

// inherit takes over what is remembered of the same path from an earlier report or update.
func (r *route) inherit(earlier ...*route) {
	for _, other := range earlier {
		if other.trail.Memory != nil && sameHops(other.Hops(), r.Hops()) {
			r.trail.Memory = other.trail.Memory
			return
		}
	}
}

// sameHops compares segments by their SIDs alone, as a PCC need not echo the NAIs.
func sameHops(a, b []pcep.Hop) bool {
	if len(a) != len(b) {
		return false
	}
	if slices.EqualFunc(a, b, isIdentical) {
		return true
	}

	x, _ := pcep.Segments(a, pcep.ClassERO)
	y, _ := pcep.Segments(b, pcep.ClassERO)
	if x != nil {
		return slices.EqualFunc(x, y, func(a, b pcep.Segment) bool { return a.Label == b.Label && a.SID == b.SID })
	}
	return slices.EqualFunc(a, b, func(a, b pcep.Hop) bool { return a.String() == b.String() })
}

func isIdentical(a, b pcep.Hop) bool {
	return a.Type == b.Type && a.Loose == b.Loose && a.Prefix == b.Prefix && a.Number == b.Number &&
		bytes.Equal(a.Body, b.Body)
}
