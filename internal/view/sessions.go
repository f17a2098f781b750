package view

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/pcc-agent/pcc-agent/internal/table"
	"github.com/pcc-agent/pcc-agent/pcep"
	"github.com/pcc-agent/pcc-agent/pcep/session"
	"github.com/pcc-agent/pcc-agent/reporter"
)

// Sessions is the answer to "show sessions".
type Sessions []Session

// Session is one PCEP session, or at the agent the attempt to have one.
type Session struct {
	Name    string `json:"name"`
	Address string `json:"address"`
	State   string `json:"state"`
	// Since is the time since the session came up or went down.
	Since     Seconds `json:"since_seconds"`
	SpeakerID string  `json:"peer_speaker_id,omitempty"`
	// The timers are in seconds: those of our Open, then those of the peer's.
	Keepalive     uint8 `json:"keepalive"`
	DeadTimer     uint8 `json:"dead_timer"`
	PeerKeepalive uint8 `json:"peer_keepalive"`
	PeerDeadTimer uint8 `json:"peer_dead_timer"`
	// TLS describes the peer's certificate, on a session that has TLS.
	TLS *TLS `json:"tls,omitempty"`
	// Capabilities lists what both sides agreed on.
	Capabilities []string `json:"capabilities"`
	// Why says why no reports, or not all, are sent.
	Why string `json:"why,omitempty"`

	// Sync is none, syncing or synced.
	Sync     string  `json:"sync"`
	SyncTime Seconds `json:"sync_seconds"`
	Nodes    int     `json:"nodes"`
	Links    int     `json:"links"`
	Prefixes int     `json:"prefixes"`
	SIDs     int     `json:"sids"`
	Reports  uint64  `json:"reports"`
	Merged   uint64  `json:"reports_merged"`
	Dropped  uint64  `json:"reports_dropped"`
	Pending  int     `json:"reports_pending"`
	HeldBack int     `json:"held_back"`

	// StaleObjects and StaleLSPs count what a PCE keeps of earlier reports, and Stale says for how long.
	StaleObjects int    `json:"stale_objects,omitempty"`
	StaleLSPs    int    `json:"stale_lsps,omitempty"`
	Stale        *Stale `json:"stale,omitempty"`

	// Sent and Received count messages by the name of their type.
	Sent     map[string]uint64 `json:"messages_sent"`
	Received map[string]uint64 `json:"messages_received"`
	// Corrupted counts the messages that could not be parsed.
	Corrupted uint64 `json:"messages_corrupted"`
	// Responses is nil until a path request has been answered.
	Responses *Responses `json:"responses,omitempty"`
	// Established counts the sessions that have come up with this PCE.
	Established uint64   `json:"established,omitempty"`
	LastError   string   `json:"last_error,omitempty"`
	NextRetry   *Seconds `json:"next_retry_seconds,omitempty"`
}

// Responses sums up the times from a PCReq to its PCRep.
type Responses struct {
	Count   uint64  `json:"count"`
	Min     Seconds `json:"min_seconds"`
	Average Seconds `json:"average_seconds"`
	Max     Seconds `json:"max_seconds"`
	Total   Seconds `json:"total_seconds"`
}

func (r Responses) String() string {
	return fmt.Sprintf("%d, after %v at least, %v on average and %v at most", r.Count, r.Min, r.Average, r.Max)
}

// Count fills in what a session's counters say.
func (s *Session) Count(counters *session.Counters, d *pcep.Dialect) {
	s.Sent, s.Received = counters.ByName(d)
	s.Corrupted = counters.Corrupted()

	if times := counters.ResponseTimes(); times.Count > 0 {
		s.Responses = &Responses{
			Count:   times.Count,
			Min:     Seconds(times.Min.Seconds()),
			Average: Seconds(times.Total.Seconds() / float64(times.Count)),
			Max:     Seconds(times.Max.Seconds()),
			Total:   Seconds(times.Total.Seconds()),
		}
	}
}

// Describe fills in what the two sides said when the session came up.
func (s *Session) Describe(up *session.Session) {
	local := up.Local()
	s.Keepalive = local.Keepalive
	s.DeadTimer = local.DeadTimer

	peer := up.Peer()
	s.PeerKeepalive = peer.Keepalive
	s.PeerDeadTimer = peer.DeadTimer
	s.SpeakerID = peer.SpeakerID()

	if state := up.TLS(); state != nil {
		s.TLS = newTLS(state)
	}
}

// CountReports fills in what a PCE has been sent.
func (s *Session) CountReports(stats reporter.Stats) {
	s.SyncTime = SecondsOf(stats.SyncTime)
	s.Nodes = stats.Nodes
	s.Links = stats.Links
	s.Prefixes = stats.Prefixes
	s.SIDs = stats.SIDs
	s.Reports = stats.Reports
	s.Merged = stats.Merged
	s.Dropped = stats.Dropped
	s.Pending = stats.Pending
	s.HeldBack = stats.HeldBack
}

// StatefulNames names the stateful capabilities that two sides negotiated.
func StatefulNames(negotiated pcep.Stateful) []string {
	if !negotiated.Enabled {
		return nil
	}

	names := []string{"stateful"}
	if negotiated.Flags&pcep.CanInitiate != 0 {
		names = append(names, "initiate")
	}
	return names
}

// The values of Session.Sync once a synchronisation has begun.
const (
	syncing = "syncing"
	synced  = "synced"
)

// SyncState names the state of a synchronisation that has begun.
func SyncState(done bool) string {
	if done {
		return synced
	}
	return syncing
}

// Text renders the sessions as a table with notes below it.
func (all Sessions) Text() string {
	if len(all) == 0 {
		return "No sessions.\n"
	}

	rows := table.New(
		"NAME", "ADDRESS", "STATE", "FOR",
		"CAPABILITIES", "SYNC",
		"NODES", "LINKS", "PREFIXES",
		"REPORTS", "MERGED", "DROPPED",
	)
	var notes strings.Builder
	for _, s := range all {
		rows.Row(
			s.Name, s.Address, s.State, s.Since.String(),
			table.List(s.Capabilities), s.syncCell(),
			fmt.Sprint(s.Nodes), fmt.Sprint(s.Links), fmt.Sprint(s.Prefixes),
			fmt.Sprint(s.Reports), fmt.Sprint(s.Merged), fmt.Sprint(s.Dropped),
		)
		notes.WriteString(s.notes())
	}
	return rows.WithNotes(notes.String())
}

// syncCell gives the state of the synchronisation and, once it is done, how long it took.
func (s *Session) syncCell() string {
	if s.Sync == synced {
		return s.Sync + " in " + s.SyncTime.String()
	}
	return s.Sync
}

// StaleNote says how much is kept of earlier reports and for how long, or nothing if none is.
func (s *Session) StaleNote() string {
	counts := fmt.Sprintf("%d objects and %d LSPs are ", s.StaleObjects, s.StaleLSPs)
	switch {
	case s.StaleObjects+s.StaleLSPs == 0:
		return ""
	case s.Stale == nil:
		return counts + "stale until the sync ends"
	default:
		return counts + s.Stale.String()
	}
}

func (s *Session) notes() string {
	return table.Note(s.Name, "", s.Why) +
		table.Note(s.Name, "", s.StaleNote()) +
		table.Note(s.Name, "SRv6 SIDs: ", table.Cell(s.SIDs)) +
		table.Note(s.Name, "objects held back by max_objects: ", table.Cell(s.HeldBack)) +
		table.Note(s.Name, "reports waiting: ", table.Cell(s.Pending)) +
		table.Note(s.Name, "", table.Optional(s.TLS)) +
		table.Note(s.Name, "last error: ", s.LastError) +
		table.Note(s.Name, "next try in ", table.Optional(s.NextRetry)) +
		table.Note(s.Name, "corrupted messages: ", table.Cell(s.Corrupted)) +
		table.Note(s.Name, "path requests answered: ", table.Optional(s.Responses)) +
		table.Note(s.Name, "sent ", messageCounts(s.Sent)) +
		table.Note(s.Name, "received ", messageCounts(s.Received))
}

// messageCounts lists counters in order of name, as in "3 Keepalive, 1 Open".
func messageCounts(byName map[string]uint64) string {
	var parts []string
	for _, name := range slices.Sorted(maps.Keys(byName)) {
		parts = append(parts, fmt.Sprintf("%d %s", byName[name], name))
	}
	return strings.Join(parts, ", ")
}
