package reporter

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/pcc-agent/pcc-agent/collector"
	"github.com/pcc-agent/pcc-agent/linkstate"
	"github.com/pcc-agent/pcc-agent/pcep"
)

func object(kind linkstate.Kind, name string, attrs ...linkstate.Type) linkstate.Object {
	local := linkstate.TLVs("").With(linkstate.RouterID, name)
	id := linkstate.Identity{Kind: kind, Protocol: linkstate.Direct, Local: local}
	if kind == linkstate.Link {
		id.Remote = id.Local
	}
	o := linkstate.Object{Key: id.Key()}
	for _, typ := range attrs {
		o.Attrs = o.Attrs.WithUints(typ, 1)
	}
	return o
}

func set(r *Reporter, scope string, objects ...linkstate.Object) {
	r.Replace(collector.Snapshot{Scope: scope, Interface: []string{scope}, Objects: objects})
}

// tap is a PCE that reads only when told to.
type tap struct {
	*Feed
	t        *testing.T
	messages chan []byte
	names    map[uint64]string
	// count is the number of messages that the last call of read took.
	count int
}

func newTap(t *testing.T, r *Reporter, policy Policy) *tap {
	p := &tap{Feed: r.Open(policy), t: t, messages: make(chan []byte), names: map[uint64]string{0: "end"}}
	go func() {
		_ = p.Run(t.Context(), func(b []byte) error {
			select {
			case p.messages <- slices.Clone(b):
			case <-t.Context().Done():
			}
			return t.Context().Err()
		})
	}()
	synctest.Wait()
	return p
}

// read takes all reports. Each is S if in a sync, then + for a first report, ~
// for an update or - for a removal, then the name and the attributes' types.
func (p *tap) read() (lines []string) {
	for p.count = 0; ; p.count++ {
		synctest.Wait()
		select {
		case b := <-p.messages:
			m, _ := pcep.Parse(b)
			if m.Type == pcep.MsgNotification {
				lines = append(lines, noticeNames[fmt.Sprintf("%x", b)])
				continue
			}
			for _, o := range m.Objects {
				r, _ := p.policy.Dialect.ParseReport(p.policy.Form, o)
				lines = append(lines, p.describe(r))
			}
		default:
			return lines
		}
	}
}

func (p *tap) describe(r pcep.Report) string {
	line := "~"
	if name, first := r.Key.Identity().Local.Get(linkstate.RouterID); first {
		line = "+"
		p.names[r.ID] = name
	} else if r.Remove {
		line = "-"
	}
	line += p.names[r.ID]
	if r.Sync {
		line = "S" + line
	}
	for typ, value := range r.Attrs.All() {
		line += fmt.Sprintf(":%d", typ)
		if value == "" {
			line += "x"
		}
	}
	return line
}

func (p *tap) expect(want string) {
	p.t.Helper()
	if got := strings.Join(p.read(), " "); got != want {
		p.t.Errorf("got  %q\nwant %q", got, want)
	}
}

func TestSyncThenChanges(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := New()
		newTap(t, r, Policy{}).expect("~end")
		node := object(1, "n")
		link := object(2, "l", 1088, 1092)
		prefix := object(3, "p")
		set(r, "a", prefix, link, node)
		ls := newTap(t, r, Policy{})
		te := newTap(t, r, Policy{Form: pcep.TE})
		set(r, "a", prefix, object(2, "l", 1089, 1092), node) // While the sync is stuck.
		ls.expect("S+n S+l:1088:1092 S+p ~end ~l:1088x:1089")
		te.expect("S+n S+l:1088:1092 ~end ~l:1088x:1089")
		set(r, "a", prefix, object(2, "l", 1092, 1089), node)
		ls.expect("")
		set(r, "a", object(4, "q"), object(2, "m"), object(1, "o"))
		ls.expect("-p -l -n +o +m +q")
		if s := ls.Stats(); s.Nodes != 1 || s.Links != 1 || s.Prefixes != 1 || s.Reports != 10 || !s.Synced {
			t.Errorf("stats are %+v", s)
		}
	})
}

func TestStalledPCECostsLittleAndDelaysNobody(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := New()
		set(r, "kept", object(2, "l"))
		slow := newTap(t, r, Policy{})
		fast := newTap(t, r, Policy{})
		fast.read()
		for i := range 1000 {
			set(r, "brief", object(3, fmt.Sprint(i)))
			set(r, "kept", object(2, "l", linkstate.Type(2000+i)))
			if len(fast.read()) == 0 {
				t.Fatal("the fast PCE was held up")
			}
		}
		if len(slices.Concat(r.ordered[:]...)) != 2 || slow.Stats().Pending != 2 {
			t.Errorf("%d entries and %d pending", len(slices.Concat(r.ordered[:]...)), slow.Stats().Pending)
		}
		slow.expect("S+l ~end ~l:2999 +999")
	})
}

func TestObjectInTwoScopesStaysUntilBothDropIt(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := New()
		prefix := object(3, "p")
		all := newTap(t, r, Policy{})
		remote := newTap(t, r, Policy{Remote: true})
		set(r, "a", prefix)
		set(r, "b", prefix)
		r.Learn([]linkstate.Object{object(3, "p", 1155)}, nil)
		set(r, "a")
		all.expect("~end +p")
		remote.expect("~end +p")
		set(r, "b")
		all.expect("-p")
		remote.expect("~p:1155")
	})
}

func TestCollisionsAreResolvedAndRemembered(t *testing.T) {
	r := New()
	r.hash = func(linkstate.Key) uint64 { return 1<<64 - 1 }
	ids := func() (list []uint64) {
		for _, record := range r.Records(func(linkstate.Key) bool { return true }) {
			list = append(list, record.LSID, uint64(record.TEID))
		}
		return list
	}
	set(r, "a", object(1, "a"), object(2, "b"))
	if got := ids(); !slices.Equal(got, []uint64{1, 1, 2, 2}) {
		t.Errorf("IDs are %v", got)
	}
	set(r, "a")
	set(r, "a", object(2, "b"))
	if got := ids(); !slices.Equal(got, []uint64{2, 2}) {
		t.Errorf("on return, IDs are %v", got)
	}
}

func TestManyReportsShareAMessage(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := New()
		for i := range 5000 {
			set(r, fmt.Sprint(i), object(1, fmt.Sprintf("%04d", i)))
		}
		// 5,000 reports of 28 bytes fill three messages; the marker has its own.
		if p := newTap(t, r, Policy{}); len(p.read()) != 5001 || p.count != 4 {
			t.Errorf("took %d messages", p.count)
		}
	})
}

func TestOversizeObjectIsAnInternalError(t *testing.T) {
	r := New()
	o := object(1, "n")
	o.Attrs = o.Attrs.With(1025, strings.Repeat("x", 65530))
	set(r, "a", o)
	err := r.Open(Policy{}).Run(context.Background(), func([]byte) error { return nil })
	if e, ok := errors.AsType[*pcep.Error](err); !ok || e.Code != 252<<8|5 || !e.Fatal || len(r.feeds) != 0 {
		t.Errorf("got %v", err)
	}
}

func TestONOSGetsOnlyWhatItTakes(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := New()
		multiTopology := object(2, "mt").Key.Identity()
		multiTopology.Descriptors = multiTopology.Descriptors.With(linkstate.MultiTopology, "\x00\x02")
		others := []linkstate.Object{object(3, "p"), {Key: multiTopology.Key()}}
		set(r, "others", others...)
		set(r, "a", object(2, "l", 1026, 1088, 1091, 1092, 1114))
		p := newTap(t, r, Policy{Dialect: pcep.ONOSDialect()})
		p.expect("S+l:1088:1092 ~end")
		set(r, "a", object(2, "l", 1088, 1092, 1120))
		p.expect("")
		set(r, "a", object(2, "l", 1092))
		p.expect("-l +l:1092")
	})
}

func TestAmountLimitKeepsTheMostUseful(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := New()
		var alarms []bool
		r.Learn([]linkstate.Object{object(1, "far")}, nil)
		set(r, "a", object(3, "p"), object(1, "n"))
		onLimit := func(_ Limit, reached bool) { alarms = append(alarms, reached) }
		p := newTap(t, r, Policy{Remote: true, MaxObjects: 2, OnLimit: onLimit})
		p.expect("S+n S+p ~end")
		set(r, "b", object(2, "l"))
		p.expect("-p +l")
		r.Learn([]linkstate.Object{object(1, "far", 1026)}, nil)
		if s := p.Stats(); s.HeldBack != 2 || s.Dropped != 1 {
			t.Errorf("stats are %+v", s)
		}
		set(r, "a")
		p.expect("-n +far:1026")
		if !slices.Equal(alarms, []bool{true, false}) {
			t.Errorf("alarms were %v", alarms)
		}
	})
}

func TestRateLimitDelaysAndMergesButNotALinkDown(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := New()
		var alarms []bool
		set(r, "a", object(1, "n"))
		set(r, "b", object(2, "l"))
		set(r, "c", object(2, "m"))
		p := newTap(t, r, Policy{MaxRate: 2, OnLimit: func(_ Limit, reached bool) { alarms = append(alarms, reached) }})
		p.expect("S+n S+l")
		time.Sleep(500 * time.Millisecond)
		p.expect("S+m ~end")
		for typ := range linkstate.Type(100) {
			set(r, "b", object(2, "l", 2000+typ))
			p.expect("")
		}
		set(r, "c")
		p.expect("-m")
		time.Sleep(time.Second)
		p.expect("~l:2099")
		time.Sleep(time.Second)
		synctest.Wait()
		if !slices.Equal(alarms, []bool{true, false}) || p.Stats().Merged != 99 {
			t.Errorf("alarms were %v, stats are %+v", alarms, p.Stats())
		}
	})
}
