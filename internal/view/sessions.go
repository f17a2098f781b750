package view

import (
	"crypto/sha256"
	"crypto/tls"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/pcc-agent/pcc-agent/internal/pceps"
	"github.com/pcc-agent/pcc-agent/pcep/session"

	"github.com/pcc-agent/pcc-agent/internal/table"
	"github.com/pcc-agent/pcc-agent/pcep"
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
	// Keepalive and DeadTimer are ours and the Peer ones the peer's, in seconds.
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
	Reports  uint64  `json:"reports"`
	Merged   uint64  `json:"reports_merged"`
	Dropped  uint64  `json:"reports_dropped"`
	Pending  int     `json:"reports_pending"`
	HeldBack int     `json:"held_back"`

	Sent     map[string]uint64 `json:"messages_sent"`
	Received map[string]uint64 `json:"messages_received"`
	// Established counts the sessions that have come up with this PCE.
	Established uint64   `json:"established,omitempty"`
	LastError   string   `json:"last_error,omitempty"`
	NextRetry   *Seconds `json:"next_retry_seconds,omitempty"`
}

// SyncState names the state of a synchronisation that has begun.
func SyncState(done bool) string {
	if done {
		return "synced"
	}
	return "syncing"
}

// Text renders the sessions as a table with notes below it.
func (list Sessions) Text() string {
	if len(list) == 0 {
		return "No sessions.\n"
	}
	rows := table.New("NAME", "ADDRESS", "STATE", "FOR", "CAPABILITIES", "SYNC", "NODES", "LINKS", "PREFIXES", "REPORTS", "MERGED", "DROPPED")
	var notes strings.Builder
	for _, s := range list {
		sync := s.Sync
		if sync == SyncState(true) {
			sync += " in " + s.SyncTime.String()
		}
		rows.Row(s.Name, s.Address, s.State, s.Since.String(), strings.Join(s.Capabilities, ","), sync, fmt.Sprint(s.Nodes),
			fmt.Sprint(s.Links), fmt.Sprint(s.Prefixes), fmt.Sprint(s.Reports), fmt.Sprint(s.Merged), fmt.Sprint(s.Dropped))
		notes.WriteString(table.Note(s.Name, "", s.Why) +
			table.Note(s.Name, "objects held back by max_objects: ", table.Cell(s.HeldBack)) +
			table.Note(s.Name, "reports waiting: ", table.Cell(s.Pending)) +
			table.Note(s.Name, "", table.Optional(s.TLS)) + table.Note(s.Name, "last error: ", s.LastError) + table.Note(s.Name, "next try in ", table.Optional(s.NextRetry)) +
			table.Note(s.Name, "sent ", counts(s.Sent)) + table.Note(s.Name, "received ", counts(s.Received)))
	}
	return rows.WithNotes(notes.String())
}

func counts(byName map[string]uint64) string {
	var parts []string
	for _, name := range slices.Sorted(maps.Keys(byName)) {
		parts = append(parts, fmt.Sprintf("%d %s", byName[name], name))
	}
	return strings.Join(parts, ", ")
}

// TLS is how a session is secured, and who the peer has proved to be.
type TLS struct {
	Version     string    `json:"version"`
	Subject     string    `json:"subject"`
	Issuer      string    `json:"issuer"`
	Names       []string  `json:"names"`
	Fingerprint string    `json:"fingerprint"`
	Expires     time.Time `json:"expires"`
}

func (t TLS) String() string {
	return fmt.Sprintf("%s with %s, whose certificate holds until %s", t.Version, table.List(t.Names), t.Expires.Format(time.DateOnly))
}

// Describe fills in what the two sides said when the session began.
func (s *Session) Describe(up *session.Session) {
	local, peer := up.Local(), up.Peer()
	s.Keepalive, s.DeadTimer = local.Keepalive, local.DeadTimer
	s.PeerKeepalive, s.PeerDeadTimer, s.SpeakerID = peer.Keepalive, peer.DeadTimer, peer.SpeakerID()
	if state := up.TLS(); state != nil {
		leaf := state.PeerCertificates[0]
		s.TLS = &TLS{tls.VersionName(state.Version), leaf.Subject.String(), leaf.Issuer.String(), pceps.Names(leaf), fmt.Sprintf("%x", sha256.Sum256(leaf.Raw)), leaf.NotAfter}
	}
}

// StatefulNames names the stateful capabilities that two sides agreed on.
func StatefulNames(s pcep.Stateful) (names []string) {
	if s.Enabled {
		names = append(names, "stateful")
	}
	if s.Enabled && s.Flags&pcep.CanInitiate != 0 {
		names = append(names, "initiate")
	}
	return names
}
