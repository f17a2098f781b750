package agent

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"maps"
	"math/rand/v2"
	"net"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/pcc-agent/pcc-agent/internal/lsattr"
	"github.com/pcc-agent/pcc-agent/internal/sock"
	"github.com/pcc-agent/pcc-agent/internal/test/pcetest"
	"github.com/pcc-agent/pcc-agent/linkstate"
	"github.com/pcc-agent/pcc-agent/reporter"
)

// cable is an in-memory listener whose connections can be cut and stalled.
type cable struct {
	conns   chan net.Conn
	closed  chan struct{}
	stalled atomic.Bool
	mu      sync.Mutex
	ends    []net.Conn
}

func (c *cable) Accept() (net.Conn, error) {
	select {
	case conn := <-c.conns:
		return conn, nil
	case <-c.closed:
		return nil, net.ErrClosed
	}
}

func (c *cable) Close() error { close(c.closed); return nil }
func (*cable) Addr() net.Addr { return &net.TCPAddr{} }

func (c *cable) dial(ctx context.Context) (net.Conn, error) {
	agent, near := net.Pipe()
	far, pce := net.Pipe()
	select {
	case c.conns <- pce:
	case <-ctx.Done():
		return nil, ctx.Err()
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	c.ends = append(c.ends, near, far)
	carry := func(to, from net.Conn, stalls bool) {
		for err := error(nil); err == nil; _, err = io.CopyN(to, from, 7) {
			for stalls && c.stalled.Load() {
				time.Sleep(time.Second)
			}
		}
		_ = errors.Join(near.Close(), far.Close())
	}
	go carry(far, near, true)
	go carry(near, far, false)
	return agent, nil
}

func (c *cable) cut() {
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, end := range c.ends {
		_ = end.Close()
	}
	c.ends = nil
}

// subject is one PCE of the test, with its own idea of what it should hold.
type subject struct {
	keys  string
	wants func(reporter.Record) bool
	// limit is the most that it may hold.
	limit int
	cable *cable
	pce   *pcetest.PCE
}

func subjects() []*subject {
	return []*subject{
		{keys: "", wants: func(reporter.Record) bool { return true }},
		{keys: "report = 'te'", wants: func(r reporter.Record) bool { return r.Key.Kind() <= linkstate.Link }},
		{keys: "remote = false", wants: func(r reporter.Record) bool { return !r.Remote }},
		{keys: "max_rate = 1\nlocal = false", wants: func(r reporter.Record) bool { return r.Remote }},
		{keys: "max_objects = 9\nmax_rate = 3", limit: 9, wants: func(reporter.Record) bool { return true }},
		{keys: "kinds = ['link']\ninterfaces.exclude = ['wan*']", wants: func(r reporter.Record) bool {
			name, _ := r.Attrs.Get(linkstate.LinkName)
			return r.Key.Kind() == linkstate.Link && !strings.HasPrefix(name, "wan")
		}},
	}
}

func mutate(random *rand.Rand, k *fakeKernel, db *reporter.Reporter) {
	index := 2 + random.IntN(6)
	present := random.IntN(4) > 0
	switch random.IntN(4) {
	case 0:
		link := ethernet(index, fmt.Sprint([]string{"eth", "wan"}[random.IntN(2)], index))
		link.Up = random.IntN(3) > 0
		k.setLink(link, random.IntN(8) > 0)
	case 1:
		addrs := []string{fmt.Sprintf("10.0.%d.0/31", index), fmt.Sprintf("2001:db8:%d::1/127", index), "10.9.0.1/24"}
		k.setAddr(index, addrs[random.IntN(3)], present)
	default:
		node := linkstate.TLVs("").WithUints(linkstate.RouterID, uint32(index))
		id := linkstate.Identity{Kind: linkstate.Kind(1 + random.IntN(4)), Protocol: linkstate.OSPFv2, Local: node}
		if id.Kind == linkstate.Link {
			id.Remote = node
		}
		o := linkstate.Object{Key: id.Key()}
		for range random.IntN(5) {
			o.Attrs = o.Attrs.With(linkstate.Type(1099+random.IntN(3)), "abcde"[random.IntN(6):])
		}
		if present {
			db.Learn([]linkstate.Object{o}, nil)
		} else {
			db.Learn(nil, []linkstate.Key{o.Key})
		}
	}
}

type held struct {
	id    uint64
	attrs linkstate.TLVs
	stale bool
}

// isRecorded leaves out the down interfaces, which the reporter adds for each PCE.
func isRecorded(typ linkstate.Type, _ string) bool { return typ != lsattr.DownInterface }

func (s *subject) holds() map[linkstate.Key]held {
	got := map[linkstate.Key]held{}
	ted := s.pce.TED.Topology()
	for r := range ted.Reports() {
		got[r.Key] = held{id: r.ID, attrs: r.Attrs.Filter(isRecorded), stale: r.Stale != nil}
	}
	return got
}

func (s *subject) check(t *testing.T, records []reporter.Record) {
	want := map[linkstate.Key]held{}
	for _, r := range records {
		if id := r.LSID; s.wants(r) {
			if s.keys == "report = 'te'" {
				id = uint64(r.TEID)
			}
			want[r.Key] = held{id: id, attrs: r.Attrs}
		}
	}
	got := s.holds()
	if s.limit > 0 && len(want) > s.limit {
		// Among objects of one rank the choice is free; between ranks it is not.
		rank := func(r reporter.Record) int {
			byKind := min(int(r.Key.Kind()), 3)
			if r.Remote {
				return byKind + 3
			}
			return byKind
		}
		absent := func(r reporter.Record) int {
			if got[r.Key] == (held{}) {
				return 1
			}
			return 0
		}
		slices.SortFunc(records, func(a, b reporter.Record) int { return cmp.Or(rank(a)-rank(b), absent(a)-absent(b)) })
		for _, r := range records[s.limit:] {
			delete(want, r.Key)
		}
	}
	if !maps.Equal(got, want) {
		t.Fatalf("the PCE with %q holds %d objects, want %d\n got %#v\nwant %#v",
			s.keys, len(got), len(want), got, want)
	}
}

func everything(linkstate.Key) bool { return true }

func localObjects(a *agent) map[linkstate.Key]linkstate.TLVs {
	objects := map[linkstate.Key]linkstate.TLVs{}
	for _, r := range a.db.Records(everything) {
		if !r.Remote {
			objects[r.Key] = r.Attrs
		}
	}
	return objects
}

// After random changes, lost events, disconnects and stalls, each PCE holds
// exactly its share of what the agent holds, none of it stale, and the agent what a new one would.
func TestConvergence(t *testing.T) {
	for seed := range uint64(25) {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) { converge(t, rand.New(rand.NewPCG(seed, 0))) })
		})
	}
}

func converge(t *testing.T, random *rand.Rand) {
	const base = r1 +
		"[damping]\nsuppress = 1.2\nreuse = 0.5\nhalf_life = '20s'\n" +
		"[[interface]]\nname = 'wan*'\nte_metric = 5\nsrlg = [1]\n"
	k := newFakeKernel()
	pces := subjects()
	toml := base
	cables := map[string]*cable{}
	for i, s := range pces {
		s.cable = &cable{conns: make(chan net.Conn), closed: make(chan struct{})}
		s.pce = pcetest.StartOn(t, s.cable, fmt.Sprint("server.max_objects = ", cmp.Or(s.limit, 1000)))
		cables[fmt.Sprintf("pce%d:4189", i)] = s.cable
		toml += fmt.Sprintf("[[pce]]\naddress = 'pce%d'\n%s\n", i, s.keys)
	}
	a := startAgent(t, k, toml, func(_ sock.Dialer, ctx context.Context, address string) (net.Conn, error) {
		return cables[address].dial(ctx)
	})
	for range 3 {
		for range 150 {
			mutate(random, k, a.db)
			switch cable := pces[random.IntN(len(pces))].cable; random.IntN(30) {
			case 0:
				cable.cut()
			case 1, 2:
				cable.stalled.Store(!cable.stalled.Load())
			case 3, 4, 5, 6, 7:
				time.Sleep(time.Duration(random.ExpFloat64() * float64(3*time.Second)))
			case 8, 9, 10, 11, 12, 13, 14:
				synctest.Wait()
			}
		}
		for _, s := range pces {
			s.cable.stalled.Store(false)
		}
		// A session that a stall has doomed may last until its dead timer, and what it leaves is then stale.
		const (
			deadTimer   = 2 * time.Minute
			staleTime   = 2 * time.Minute
			slowestSync = time.Minute
		)
		time.Sleep(deadTimer + staleTime + slowestSync)
		synctest.Wait()
		for _, s := range pces {
			s.check(t, a.db.Records(everything))
		}
	}
	fresh := startAgent(t, &fakeKernel{links: k.links, addrs: k.addrs}, base, nil)
	time.Sleep(time.Minute)
	got := localObjects(a)
	want := localObjects(fresh)
	if !maps.Equal(got, want) {
		t.Errorf("the agent holds\n%x\nbut a new one\n%x", got, want)
	}
}
