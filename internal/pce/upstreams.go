package pce

import (
	"cmp"
	"context"
	"reflect"
	"slices"
	"sync"

	"github.com/pcc-agent/pcc-agent/collector"
	"github.com/pcc-agent/pcc-agent/internal/lsattr"
	"github.com/pcc-agent/pcc-agent/internal/pce/config"
	"github.com/pcc-agent/pcc-agent/internal/pce/ted"
	"github.com/pcc-agent/pcc-agent/internal/pceps"
	"github.com/pcc-agent/pcc-agent/internal/sock"
	"github.com/pcc-agent/pcc-agent/internal/task"
	"github.com/pcc-agent/pcc-agent/internal/view"
	"github.com/pcc-agent/pcc-agent/linkstate"
	"github.com/pcc-agent/pcc-agent/reporter"
)

// upstreams reports the TED to the PCEs of the [[pce]] tables (draft-dhodylee-pce-pcep-ls-00, section 1).
// With none it runs nothing. One goroutine at a time may call configure and close.
type upstreams struct {
	server *Server
	// reports and exporter are nil while there is no upstream.
	reports  *upstreamReports
	exporter *task.Task

	mu sync.Mutex
	// list is never changed, only replaced.
	list []*upstream
}

// upstreamReports is the copy of the TED that all upstream sessions are fed from.
type upstreamReports struct {
	*reporter.Reporter
	// settled is closed once the copy has first been complete.
	settled     chan struct{}
	markSettled func()
}

func newUpstreamReports() *upstreamReports {
	r := &upstreamReports{Reporter: reporter.New(), settled: make(chan struct{})}
	r.markSettled = sync.OnceFunc(func() { close(r.settled) })
	r.SetRemoteState(collector.RemoteLoading)
	return r
}

// export gives a change to the reporter. A node and its links may come or go in separate messages, and a PCE
// that saw the node alone would take the links for failed, so such a change is announced as a load.
func (r *upstreamReports) export(delta ted.Delta, settled bool) {
	if !settled || delta.OtherNodes {
		r.SetRemoteState(collector.RemoteLoading)
	}

	objects := make([]linkstate.Object, len(delta.Objects))
	for i, o := range delta.Objects {
		objects[i] = linkstate.Object{Key: o.Key, Attrs: lsattr.WithRelays(o.Attrs, o.Relays)}
	}
	r.Learn(objects, delta.Withdrawn)

	if settled {
		r.SetRemoteState(collector.RemoteComplete)
		r.markSettled()
	}
}

// upstreamCredentials returns those of each [[pce]]. It fails if a security setting cannot be applied.
func (s *Server) upstreamCredentials(c *config.Server) ([]*pceps.Credentials, error) {
	var all []*pceps.Credentials
	for _, u := range c.Upstreams {
		if u.Key() != "" {
			if err := sock.CheckMD5(); err != nil {
				return nil, err
			}
		}

		credentials, err := u.TLS.Credentials(s.log.WithField("pce", u.Name))
		if err != nil {
			return nil, err
		}
		all = append(all, credentials)
	}
	return all, nil
}

// configure starts and stops sessions to match settings. One that nothing has changed for stays up.
func (all *upstreams) configure(ctx context.Context, next *settings) {
	if len(next.Upstreams) == 0 {
		all.close()
		return
	}
	if all.reports == nil {
		all.reports = newUpstreamReports()
		all.exporter = all.server.startExporter(ctx, ted.ForPCEs, all.reports.export)
	}

	wanted := slices.Clone(next.Upstreams)
	for i := range wanted {
		wanted[i].SpeakerID = cmp.Or(wanted[i].SpeakerID, next.speakerID)
	}

	// The old sessions end first, as a PCE takes only one under our name.
	list := make([]*upstream, len(wanted))
	for _, u := range all.current() {
		at := slices.IndexFunc(wanted, func(c config.Upstream) bool { return reflect.DeepEqual(c, u.config) })
		if at < 0 {
			u.task.Stop()
		} else {
			list[at] = u
		}
	}
	for i, c := range wanted {
		if list[i] == nil {
			list[i] = all.server.startUpstream(ctx, c, next.upstreamCredentials[i], all.reports)
		}
	}
	all.set(list)
}

// close ends all sessions, and waits for them.
func (all *upstreams) close() {
	for _, u := range all.current() {
		u.task.Stop()
	}
	all.set(nil)

	all.exporter.Stop()
	all.exporter = nil
	all.reports = nil
}

func (all *upstreams) current() []*upstream {
	all.mu.Lock()
	defer all.mu.Unlock()
	return all.list
}

func (all *upstreams) set(list []*upstream) {
	all.mu.Lock()
	defer all.mu.Unlock()
	all.list = list
}

// Upstreams returns the rows of "show sessions" for the PCEs that we report to.
func (s *Server) Upstreams() view.Sessions {
	var rows view.Sessions
	for _, u := range s.upstreams.current() {
		rows = append(rows, u.status())
	}
	return rows
}
