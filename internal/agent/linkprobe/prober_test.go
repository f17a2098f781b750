package linkprobe

import (
	"context"
	"math"
	"math/rand/v2"
	"net/netip"
	"os"
	"path/filepath"
	"testing"
	"testing/synctest"
	"time"

	"github.com/sirupsen/logrus"

	"github.com/pcc-agent/pcc-agent/collector/kernel"
	"github.com/pcc-agent/pcc-agent/internal/agent/stamp"
	"github.com/pcc-agent/pcc-agent/internal/task"
	"github.com/pcc-agent/pcc-agent/internal/test/testenv"
)

var eth1 = kernel.ProbedInterface{
	Index:     2,
	Names:     []string{"eth1"},
	Subnets:   []netip.Prefix{netip.MustParsePrefix("10.0.0.0/24")},
	Neighbors: []netip.Addr{netip.MustParseAddr("10.0.0.2")},
}

func testSettings() Settings {
	return Settings{
		Enabled:   true,
		Interval:  time.Second,
		Include:   func(names []string) bool { return names[0] == "eth1" },
		Threshold: 5,
		Floor:     500 * time.Microsecond,
	}
}

// wire is a link and the neighbour behind it. The prober's lock guards it.
type wire struct {
	random            *rand.Rand
	delay, jitter     time.Duration
	lossOut, lossBack float64
	// agent is the neighbour's, or nil. A foreign one does not count probes.
	agent   *link
	foreign bool
	// mute says that the neighbour's kernel answers no query.
	mute bool

	replies []receivedReply
	answers []time.Time
}

func (w *wire) open(target) (path, error) { return w, nil }
func (w *wire) poll()                     {}
func (w *wire) close()                    {}
func (w *wire) startAgent()               { w.agent = &link{senders: map[netip.Addr]*sender{}} }

func (w *wire) oneWay() time.Duration {
	return w.delay + time.Duration((2*w.random.Float64()-1)*float64(w.jitter))
}

func (w *wire) probe(packet []byte) {
	if w.random.Float64() < w.lossOut || w.agent == nil {
		return
	}
	probe, _ := stamp.ParseProbe(packet)
	if !w.foreign {
		w.agent.count(&stamp.Request{Probe: probe})
	}
	if w.random.Float64() < w.lossBack {
		return
	}

	// The neighbour's clock is an hour out, and it takes its time.
	const residence = 3 * time.Millisecond
	theirs := time.Now().Add(time.Hour)
	w.replies = append(w.replies, receivedReply{
		Reply:   probe.Reflect(stamp.MaxTTL, theirs, theirs.Add(residence)),
		arrived: time.Now().Add(w.oneWay() + residence + w.oneWay()),
	})
}

func (w *wire) queryKernel() bool {
	for range 2 { // ARP and ping.
		if !w.mute && w.random.Float64() >= w.lossOut && w.random.Float64() >= w.lossBack {
			w.answers = append(w.answers, time.Now().Add(2*w.delay))
		}
	}
	return true
}

func (w *wire) read() (in inbox) {
	for len(w.replies) > 0 && !w.replies[0].arrived.After(time.Now()) {
		in.replies = append(in.replies, w.replies[0])
		w.replies = w.replies[1:]
	}
	for len(w.answers) > 0 && !w.answers[0].After(time.Now()) {
		in.kernelAnswered = true
		w.answers = w.answers[1:]
	}
	return in
}

type rig struct {
	*Prober
	*wire
	t        *testing.T
	settings Settings
	file     string
	running  *task.Task
	reports  int
}

// simulate runs a prober in virtual time, on a link of 5 ms to a neighbour that has an agent.
func simulate(t *testing.T, test func(*rig)) {
	file := filepath.Join(t.TempDir(), "probes")
	synctest.Test(t, func(t *testing.T) {
		r := &rig{t: t, settings: testSettings(), file: file}
		r.wire = &wire{random: rand.New(rand.NewPCG(1, 2)), delay: 5 * time.Millisecond, jitter: 20 * time.Microsecond}
		r.startAgent()
		test(r)
		r.running.Stop()
	})
}

// start starts a run, in place of any other, and returns what its first report would have.
func (r *rig) start() kernel.Measurement {
	if r.running != nil {
		r.running.Stop()
	}
	r.Prober = New(logrus.NewEntry(testenv.Quiet()), r.file)
	r.network = r.wire
	r.Changed = func(int) { r.with(func() { r.reports++ }) }
	r.Configure(r.settings)
	first := r.Follow(eth1)[0]
	r.running = task.Go(context.Background(), r.Run)
	return first
}

func (r *rig) with(change func()) {
	r.mu.Lock()
	defer r.mu.Unlock()
	change()
}

// pass lets some intervals pass, and returns the status after them and the reports during them.
func (r *rig) pass(intervals int) (status Status, reports int) {
	r.with(func() { r.reports = 0 })
	time.Sleep(time.Duration(intervals) * r.settings.Interval)
	synctest.Wait()
	r.with(func() { reports = r.reports })
	return r.Neighbors()[0], reports
}

func (r *rig) expect(intervals int, state State, reports int) Status {
	r.t.Helper()
	status, got := r.pass(intervals)
	if status.State != state || got != reports || status.Failed != (state == Failed) {
		r.t.Errorf("got %+v after %d reports, want %s after %d", status, got, state, reports)
	}
	return status
}

func (r *rig) expectDelay(status Status, want time.Duration) {
	r.t.Helper()
	if (status.Delay-want).Abs() > want/10 || status.MinDelay > status.Delay || status.MaxDelay < status.Delay {
		r.t.Errorf("got %+v, want a delay of %v", status, want)
	}
}

func TestDelayFollowsTheLink(t *testing.T) {
	simulate(t, func(r *rig) {
		r.start()
		r.expectDelay(r.expect(5, Measured, 1), 5*time.Millisecond)
		r.expect(600, Measured, 0)

		r.with(func() { r.delay = 20 * time.Millisecond })
		r.expectDelay(r.expect(6, Measured, 1), 20*time.Millisecond)

		// Neither a spike nor a change below the threshold is news.
		r.with(func() { r.delay = 300 * time.Millisecond })
		r.expect(1, Measured, 0)
		r.with(func() { r.delay = 20500 * time.Microsecond })
		r.expect(600, Measured, 0)

		r.with(func() { r.jitter = 8 * time.Millisecond })
		status, _ := r.pass(120)
		r.expectDelay(status, 20*time.Millisecond)
		if status.Variation < 2*time.Millisecond || status.MaxDelay-status.MinDelay < 5*time.Millisecond {
			t.Errorf("got %+v on a link that varies", status)
		}
		if _, reports := r.pass(3600); reports > 3 {
			t.Errorf("an hour of steady variation took %d reports", reports)
		}
	})
}

func TestMinInterval(t *testing.T) {
	simulate(t, func(r *rig) {
		r.settings.MinInterval = time.Minute
		r.start()
		r.expect(5, Measured, 1)
		r.with(func() { r.delay = 20 * time.Millisecond })
		r.expect(59, Measured, 0)
		r.expectDelay(r.expect(1, Measured, 1), 20*time.Millisecond)
	})
}

func TestRoundTripLongerThanTheInterval(t *testing.T) {
	simulate(t, func(r *rig) {
		r.settings.Interval = 10 * time.Millisecond
		r.delay = 300 * time.Millisecond
		r.start()
		r.expectDelay(r.expect(1000, Measured, 1), 300*time.Millisecond)
		r.with(func() { r.agent = nil })
		r.expect(1000, Stale, 0)
	})
}

func TestLoss(t *testing.T) {
	for name, test := range map[string]struct {
		out, back float64
		foreign   bool
		want      float64
	}{
		"out":                {out: 0.05, want: 5},
		"back":               {back: 0.05},
		"both":               {out: 0.05, back: 0.05, want: 5},
		"both, not counting": {out: 0.05, back: 0.05, foreign: true, want: 5},
	} {
		t.Run(name, func(t *testing.T) {
			simulate(t, func(r *rig) {
				r.foreign = test.foreign
				r.start()
				r.expect(300, Measured, 1)
				r.with(func() {
					r.lossOut = test.out
					r.lossBack = test.back
				})

				// Each bound is three standard errors.
				if status, _ := r.pass(200); math.Abs(status.Loss-test.want) > min(test.want, 4.6) {
					t.Errorf("got %+v at first", status)
				}
				if status, reports := r.pass(3300); math.Abs(status.Loss-test.want) > 1.6 || reports > 6 {
					t.Errorf("got %+v after %d reports", status, reports)
				}
				if _, reports := r.pass(3600); reports > 3 {
					t.Errorf("an hour of steady loss took %d reports", reports)
				}

				r.with(func() { r.lossOut = 0 })
				r.with(func() { r.lossBack = 0 })
				if status, _ := r.pass(800); status.Loss != 0 {
					t.Errorf("got %+v on a mended link", status)
				}
			})
		})
	}
}

func TestSilentFailure(t *testing.T) {
	simulate(t, func(r *rig) {
		r.start()
		r.expect(10, Measured, 1)
		r.with(func() { r.lossBack = 1 })
		r.expect(3, Measured, 0)
		r.expect(1, Failed, 1)
		r.expect(100, Failed, 0)

		r.with(func() { r.lossBack = 0 })
		r.expect(2, Measured, 1)
		r.expect(200, Measured, 0) // The outage is not loss.

		// It is noticed, and mended, without the neighbour's agent too.
		r.with(func() { r.agent = nil })
		r.expect(10, Stale, 0)
		r.with(func() { r.lossOut = 1 })
		r.expect(4, Failed, 1)
		r.with(func() { r.lossOut = 0 })
		r.expect(2, Stale, 1)
	})
}

func TestAbsentAgentIsNoFailure(t *testing.T) {
	simulate(t, func(r *rig) {
		r.start()
		r.expect(10, Measured, 1)
		for _, away := range []int{1, 2, 1, 5, 2, 1, 600} {
			r.with(func() { r.agent = nil })
			if _, reports := r.pass(away); reports != 0 {
				t.Errorf("%d reports in an absence of %d s", reports, away)
			}
			r.with(r.startAgent)
			r.expect(4, Measured, 0)
		}

		r.with(func() {
			r.agent = nil
			r.lossOut = 0.05
			r.lossBack = 0.05
		})
		r.expect(3600, Stale, 0)
	})
}

func TestNoVerdictWithoutAWitness(t *testing.T) {
	simulate(t, func(r *rig) {
		r.start()
		r.expect(10, Measured, 1)
		r.with(func() { r.mute = true })
		r.expect(70, Measured, 0)
		r.with(func() { r.agent = nil })
		testenv.Contains(t, r.expect(100, Stale, 0).Why, "a failure would not be noticed")
	})
}

func TestNeighborThatNeverAnswers(t *testing.T) {
	simulate(t, func(r *rig) {
		r.lossOut = 1
		r.start()
		if status := r.expect(100, Unmeasured, 0); status.Known {
			t.Errorf("got %+v", status)
		}
	})
}

func TestOwnPauseIsNoEvidence(t *testing.T) {
	s := newSession()
	s.restore(savedSession{Answered: true, Verified: true})
	s.path = &wire{random: rand.New(rand.NewPCG(1, 2)), mute: true}
	now := time.Now()
	s.send(now)
	s.receive(inbox{}, testSettings(), now.Add(time.Hour))
	if s.state == Failed {
		t.Error("one late round has failed the link")
	}
}

func TestRestartLeavesNoTrace(t *testing.T) {
	simulate(t, func(r *rig) {
		r.lossOut = 0.05
		r.start()
		before, _ := r.pass(4000)
		if first := r.start(); first != before.Measurement || first.Loss == 0 {
			t.Errorf("began with %+v, want %+v", first, before.Measurement)
		}
		r.expect(300, Measured, 0)

		r.with(func() { r.lossOut = 1 })
		r.start()
		r.expect(5, Failed, 1)
		if first := r.start(); !first.Failed {
			t.Error("a restart brought a failed link back")
		}
		r.expect(10, Failed, 0)

		r.Configure(Settings{})
		synctest.Wait()
		if _, err := os.Stat(r.file); err == nil || r.Follow(eth1) != nil {
			t.Error("something is left with probes turned off")
		}
	})
}

func TestAdmit(t *testing.T) {
	p := New(logrus.NewEntry(testenv.Quiet()), "")
	p.Configure(testSettings())
	p.Follow(eth1)
	p.Follow(kernel.ProbedInterface{Index: 3, Names: []string{"mgmt0"}, Subnets: eth1.Subnets})

	for _, test := range []struct {
		from  string
		index int
		ttl   uint8
		want  bool
	}{
		{from: "10.0.0.9:5000", index: 2, ttl: 255, want: true},
		{from: "[fe80::9]:5000", index: 2, ttl: 255, want: true},
		{from: "[2001:db8::9]:5000", index: 2, ttl: 255, want: true}, // In IPv6 the link is unnumbered.
		{from: "10.0.0.9:5000", index: 2, ttl: 254},
		{from: "10.0.1.9:5000", index: 2, ttl: 255},
		{from: "10.0.0.9:5000", index: 3, ttl: 255},
	} {
		arrival := stamp.Arrival{From: netip.MustParseAddrPort(test.from), Interface: test.index, TTL: test.ttl}
		route, got := p.Admit(&stamp.Request{Arrival: arrival})
		if got != test.want || got && (route.To != arrival.From || route.Interface != test.index) {
			t.Errorf("%+v: got %v by %+v", test, got, route)
		}
	}
}
