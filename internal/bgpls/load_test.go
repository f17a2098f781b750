package bgpls

import (
	"math"
	"net/netip"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/sirupsen/logrus"

	"github.com/pcc-agent/pcc-agent/collector"
	"github.com/pcc-agent/pcc-agent/internal/test/testenv"
	"github.com/pcc-agent/pcc-agent/linkstate"
)

// loadRig is a sink that notes each change of its objects and its state.
type loadRig struct {
	collector.Sink
	t    *testing.T
	rib  *rib
	a, b speakerRig

	mu     sync.Mutex
	held   map[linkstate.Key]bool
	events []string
}

// speakerRig plays one neighbour, above the level of the wire.
type speakerRig struct {
	*neighbor
	session *relay
}

func runLoad(t *testing.T, name string, neighbors int, test func(*loadRig)) {
	t.Run(name, func(t *testing.T) {
		synctest.Test(t, func(t *testing.T) {
			r := &loadRig{t: t, held: map[linkstate.Key]bool{}}
			r.rib = &rib{sink: r}
			var all []Neighbor
			for i, s := range []*speakerRig{&r.a, &r.b}[:neighbors] {
				address := netip.AddrPortFrom(netip.IPv6Loopback(), uint16(i))
				all = append(all, Neighbor{Address: address, GracefulRestart: true, StaleTime: time.Minute})
				s.neighbor = newNeighbor(all[i], nil, r.rib, logrus.NewEntry(testenv.Quiet()))
			}
			r.rib.expect(all)
			r.expect("partial")
			test(r)
		})
	})
}

func (r *loadRig) Learn(objects []linkstate.Object, withdrawn []linkstate.Key) {
	r.mu.Lock()
	defer r.mu.Unlock()
	var events []string
	note := func(sign string, key linkstate.Key, held bool) {
		if name, _ := key.Identity().Local.Get(linkstate.RouterID); r.held[key] != held {
			events = append(events, sign+name)
		}
		r.held[key] = held
	}
	for _, key := range withdrawn {
		note("-", key, false)
	}
	for _, o := range objects {
		note("+", o.Key, true)
	}
	slices.Sort(events)
	r.events = append(r.events, events...)
}

func (r *loadRig) SetRemoteState(state collector.RemoteState) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.events = append(r.events, []string{"complete", "partial", "loading"}[state])
}

func (r *loadRig) expect(want string) { r.t.Helper(); r.after(0, want) }

func (r *loadRig) after(d time.Duration, want string) {
	r.t.Helper()
	time.Sleep(d)
	synctest.Wait()
	r.mu.Lock()
	defer r.mu.Unlock()
	if got := strings.Join(r.events, " "); got != want {
		r.t.Errorf("got %q, want %q", got, want)
	}
	r.events = nil
}

var (
	plain    = open{}
	graceful = open{restartTime: 20 * time.Second, forwardingPreserved: true}
)

func (s *speakerRig) up(o open, words string) {
	s.session = &relay{open: o}
	s.sessionUp(s.session)
	s.say(words)
}

// say takes words such as "+x", "-x" and "end", which is End-of-RIB.
func (s *speakerRig) say(words string) {
	for word := range strings.FieldsSeq(words) {
		id := linkstate.Identity{Kind: linkstate.Node, Local: linkstate.TLVs("").With(linkstate.RouterID, word[1:])}
		switch word[0] {
		case '+':
			s.rib.apply(s.table, &update{reach: []linkstate.Key{id.Key()}}, math.MaxInt)
		case '-':
			s.rib.apply(s.table, &update{unreach: []linkstate.Key{id.Key()}}, math.MaxInt)
		default:
			s.receivedEndOfRIB()
		}
	}
	s.rib.publish()
}

func (s *speakerRig) down() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.sessionDown(s.session, false)
}

func TestStateOfOneNeighbor(t *testing.T) {
	runLoad(t, "flap", 1, func(r *loadRig) {
		r.a.up(plain, "+x +y end -y")
		r.expect("loading +x +y complete -y")
		r.a.down()
		r.expect("loading -x partial")
	})
	runLoad(t, "no End-of-RIB", 1, func(r *loadRig) {
		r.a.up(plain, "")
		r.after(quietLoad, "loading partial")
		r.a.say("+x")
		r.after(2*time.Second, "loading +x")
		r.a.say("+y")
		r.after(2*time.Second, "+y")
		r.a.say("+y")
		r.after(time.Second, "complete")
	})
	runLoad(t, "promised End-of-RIB, up to stale_time", 1, func(r *loadRig) {
		r.a.up(graceful, "+x")
		r.after(25*time.Second, "loading +x")
		r.a.say("+y")
		r.after(25*time.Second, "+y")
		r.a.say("+z")
		r.after(10*time.Second, "+z complete")
	})
	runLoad(t, "graceful restarts", 1, func(r *loadRig) {
		r.a.up(graceful, "+x +y +z end")
		r.a.down()
		r.expect("loading +x +y +z complete partial")
		r.a.up(graceful, "+x +y end")
		r.a.down()
		r.expect("loading -z complete partial")
		r.a.up(graceful, "+x")
		r.a.down()
		r.expect("loading -y") // Half a table is left.
		r.after(graceful.restartTime, "-x partial")
	})
	runLoad(t, "restart time", 1, func(r *loadRig) {
		r.a.up(graceful, "+x end")
		r.a.down()
		r.after(graceful.restartTime, "loading +x complete partial loading -x partial")
	})
	runLoad(t, "removed", 1, func(r *loadRig) {
		r.a.up(plain, "+x end")
		r.rib.expect(nil)
		r.rib.close(r.a.table)
		r.expect("loading +x complete loading -x complete")
	})
}

func TestStateOfTwoNeighbors(t *testing.T) {
	runLoad(t, "a repeated table delays no withdrawal", 2, func(r *loadRig) {
		r.a.up(plain, "+x +y +z end")
		r.expect("loading +x +y +z partial")
		r.b.up(plain, "+x")
		r.a.say("-z")
		r.b.down()
		r.b.up(graceful, "+x +y end")
		r.b.down()
		r.a.say("-y")
		r.expect("-z complete partial -y")
	})
	runLoad(t, "half a table is left", 2, func(r *loadRig) {
		r.a.up(plain, "+x +y end")
		r.b.up(plain, "+x")
		r.a.down()
		r.expect("loading +x +y partial loading -y")
		r.b.say("+y end")
		r.expect("+y partial")
	})
	runLoad(t, "a load that breaks off is not kept", 2, func(r *loadRig) {
		r.a.up(plain, "+x end")
		r.b.up(graceful, "+x +y")
		r.b.down()
		r.expect("loading +x partial loading +y -y partial")
	})
}
