package ted

import (
	"errors"
	"slices"
	"sync"
	"time"

	"github.com/pcc-agent/pcc-agent/linkstate"
	"github.com/pcc-agent/pcc-agent/pcep"
)

// A source may hold bytesPerObject on average, and baseBytes more. Without this
// a PCC could grow each of its objects by updates.
const (
	bytesPerObject = 1 << 10
	baseBytes      = 1 << 20
)

// Negotiated is what a session allows a PCC to report.
type Negotiated struct {
	Dialect *pcep.Dialect
	// Agreed and Remote say, by form, whether both sides advertised it, and with R.
	Agreed, Remote [2]bool
	MaxObjects     int
}

// Source is what one PCC has reported over one session.
type Source struct {
	db         *DB
	name       string
	negotiated Negotiated
	opened     time.Time

	mu sync.Mutex
	// objects is indexed by form, as each has its own IDs.
	objects [2]map[uint64]linkstate.Object
	bytes   int
	stats   Stats
}

// Stats counts a source's reports.
type Stats struct {
	Reports, Dropped uint64
	// Held counts objects by linkstate.Kind.
	Held     [linkstate.PrefixV6 + 1]int
	Synced   bool
	SyncTime time.Duration
}

// Open starts a source. Close it when its session ends.
func (db *DB) Open(name string, negotiated Negotiated) *Source {
	s := &Source{db: db, name: name, negotiated: negotiated, opened: time.Now(), objects: [2]map[uint64]linkstate.Object{{}, {}}}
	db.mu.Lock()
	defer db.mu.Unlock()
	db.sources[s] = true
	return s
}

// Close drops all that the PCC reported.
func (s *Source) Close() {
	s.db.mu.Lock()
	delete(s.db.sources, s)
	s.db.mu.Unlock()
	s.db.bump()
}

// Stats returns the counts so far.
func (s *Source) Stats() Stats {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.stats
}

// Receive applies an LSRpt or TERpt. Its errors are those of the drafts, for a
// session.Handler to return.
func (s *Source) Receive(form pcep.Form, m pcep.Message) error {
	d := s.negotiated.Dialect
	if !s.negotiated.Agreed[form] {
		return d.ErrNotNegotiated.Fatalf("%v reports were not negotiated", form)
	}
	if _, found := m.Find(d.Class(form)); !found {
		return d.ErrObjectMissing.Errorf("report without an %v object", form)
	}
	defer s.db.bump()
	s.mu.Lock()
	defer s.mu.Unlock()
	var skipped error
	for _, o := range m.Objects {
		if o.Class != d.Class(form) {
			continue
		}
		r, err := d.ParseReport(form, o)
		var refusal *pcep.Error
		switch {
		case errors.Is(err, pcep.ErrUnknownKind):
			refusal = pcep.ErrUnknownType.Errorf("%v", err)
		case err != nil:
			refusal = d.ErrCannotProcess.Fatalf("%v", err)
		default:
			refusal = s.apply(form, &r)
		}
		if refusal == nil {
			continue
		}
		s.stats.Dropped++
		skipped = refusal.With(d.ReportObject(form, pcep.Report{ID: r.ID, Kind: linkstate.Kind(o.Type), Protocol: r.Protocol}))
		if refusal.Fatal {
			break
		}
	}
	return skipped
}

func (s *Source) apply(form pcep.Form, r *pcep.Report) *pcep.Error {
	d, objects := s.negotiated.Dialect, s.objects[form]
	if r.IsEndOfSync() {
		if !s.stats.Synced {
			s.stats.Synced, s.stats.SyncTime = true, time.Since(s.opened)
		}
		return nil
	}
	s.stats.Reports++
	o, known := objects[r.ID]
	incomplete := r.CheckFirst()
	switch {
	case r.ID == 0 || r.ID == form.MaxID():
		return d.ErrCannotProcess.Fatalf("ID %#x is reserved", r.ID)
	case r.Remove:
		if known {
			delete(objects, r.ID)
			s.count(o, -1)
		}
		return nil
	case known && (r.Kind != o.Key.Kind() || incomplete == nil && r.Key != o.Key):
		return d.ErrCannotProcess.Fatalf("ID %#x already names another object", r.ID)
	case known:
		s.count(o, -1)
	case r.Protocol != linkstate.Direct && !s.negotiated.Remote[form]:
		return d.ErrNotNegotiated.Fatalf("%v %v without the R flag on both sides", r.Protocol, r.Kind)
	case incomplete != nil:
		return d.ErrCannotProcess.Fatalf("first report of %v %#x has %v", r.Kind, r.ID, incomplete)
	case len(s.objects[pcep.LS])+len(s.objects[pcep.TE]) >= s.negotiated.MaxObjects:
		return d.ErrResourceLimit.Fatalf("more than max_objects, %d", s.negotiated.MaxObjects)
	default:
		o.Key = r.Key
	}
	o.Attrs = o.Attrs.Apply(r.Attrs)
	objects[r.ID] = o
	if s.count(o, 1); len(o.Attrs) > pcep.MaxMessageLen || s.bytes > baseBytes+s.negotiated.MaxObjects*bytesPerObject {
		return d.ErrResourceLimit.Fatalf("%v %#x takes too much memory", r.Kind, r.ID)
	}
	return nil
}

func (s *Source) count(o linkstate.Object, sign int) {
	id := o.Key.Identity()
	s.stats.Held[id.Kind] += sign
	s.bytes += sign * (len(o.Attrs) + len(id.Local) + len(id.Remote) + len(id.Descriptors))
}

func (s *Source) appendReports(reports []Report) []Report {
	s.mu.Lock()
	defer s.mu.Unlock()
	for form, objects := range s.objects {
		reports = slices.Grow(reports, len(objects))
		for id, o := range objects {
			reports = append(reports, Report{Object: o, Source: s.name, Form: pcep.Form(form), ID: id})
		}
	}
	return reports
}
