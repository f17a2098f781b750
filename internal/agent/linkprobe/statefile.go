package linkprobe

import (
	"encoding/json"
	"errors"
	"io"
	"io/fs"
	"net/netip"
	"os"
	"time"

	"github.com/pcc-agent/pcc-agent/collector/kernel"
	"github.com/pcc-agent/pcc-agent/internal/sock"
	"github.com/pcc-agent/pcc-agent/internal/statefile"
)

// The first reports after a restart must equal the last before it. Without its figures a link would
// lose the LSPs that need them, and a failed one would come back.

const (
	// saveInterval is the least time between two writes.
	saveInterval  = 200 * time.Millisecond
	maxStateBytes = 8 << 20
)

// savedState is the content of the state file, as JSON.
type savedState struct {
	// Namespace identifies the boot and the network namespace.
	Namespace string
	Sessions  []savedEntry
}

type savedEntry struct {
	savedKey
	savedSession
}

type savedKey struct {
	Index    int
	Name     string
	Neighbor netip.Addr
}

type savedSession struct {
	Reported kernel.Measurement
	// Answered says that a probe has been answered, and Verified that a query to the kernel has.
	Answered, Verified bool
}

func (s *session) saved() savedSession {
	return savedSession{Reported: s.reported, Answered: s.state != Unmeasured, Verified: s.witness.verified}
}

func (s *session) restore(saved savedSession) {
	r := saved.Reported
	s.reported = r
	s.witness.verified = saved.Verified
	s.roundTrip = 2 * r.Delay
	s.delay.known = r.Known
	s.delay.figures = delayFigures{mean: r.Delay, lowest: r.MinDelay, highest: r.MaxDelay, variation: r.Variation}
	s.loss.percent = r.Loss

	switch {
	case r.Failed:
		s.state = Failed
	case saved.Answered:
		s.state = Stale
	}
}

// restore reads the state file.
func (p *Prober) restore() {
	if p.stateFile == "" {
		return
	}
	state, err := readState(p.stateFile)
	if errors.Is(err, fs.ErrNotExist) {
		return
	}

	p.restored = map[savedKey]savedSession{}
	if err != nil {
		p.log.WithError(err).WithField("file", p.stateFile).Warn("ignoring the saved measurements")
		return
	}
	if state.Namespace != sock.NamespaceID() {
		return // After a reboot the same indexes mean other interfaces.
	}
	for _, entry := range state.Sessions {
		p.restored[entry.savedKey] = entry.savedSession
	}
}

func readState(path string) (savedState, error) {
	file, err := statefile.Open(path)
	if err != nil {
		return savedState{}, err
	}
	defer file.Close()

	var state savedState
	err = json.NewDecoder(io.LimitReader(file, maxStateBytes)).Decode(&state)
	return state, err
}

// save brings the state file up to date. With nothing to hold, the file is removed.
func (p *Prober) save() {
	entries, due := p.takeUnsaved()
	if !due || p.stateFile == "" {
		return
	}
	if len(entries) == 0 {
		_ = os.Remove(p.stateFile) // There may be none.
		return
	}

	state := savedState{Namespace: sock.NamespaceID(), Sessions: entries}
	err := statefile.Replace(p.stateFile, func(w io.Writer) error { return json.NewEncoder(w).Encode(state) })
	if err != nil {
		p.log.WithError(err).Log(p.once.Level("save"), "cannot save the measurements for a restart")
	}
}

func (p *Prober) takeUnsaved() (entries []savedEntry, due bool) {
	p.mu.Lock()
	defer p.mu.Unlock()

	if !p.unsaved {
		return nil, false
	}
	p.unsaved = false

	for index, l := range p.links {
		for neighbor, s := range l.sessions {
			if s.state != Unmeasured {
				key := savedKey{Index: index, Name: l.name, Neighbor: neighbor}
				entries = append(entries, savedEntry{savedKey: key, savedSession: s.saved()})
			}
		}
	}
	return entries, true
}
