package lsp

import (
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/pcc-agent/pcc-agent/internal/agent/protect"
	"github.com/pcc-agent/pcc-agent/internal/test/testenv"
	"github.com/pcc-agent/pcc-agent/pcep"
)

const (
	probeInterval = 10 * time.Millisecond
	probeHold     = 2 * time.Second
	// switchTime is the longest that a failure may take to repair.
	switchTime = 3*probeInterval + 20*time.Millisecond
	// aWhile is longer than any wait of the prober but the hold time.
	aWhile = 1500 * time.Millisecond

	// The label of each candidate path.
	primaryLabel = 1001
	backupLabel  = 1002
	thirdLabel   = 1003

	onPrimary = "192.0.2.4 [1001]"
	onBackup  = "192.0.2.4 [1002]"
	onThird   = "192.0.2.4 [1003]"
)

// probedNetwork is all that lies beyond the head end. It knows a path by its first label.
type probedNetwork struct {
	mu sync.Mutex
	// lost has the kinds of probe that a path loses, and lostEverywhere those that all do.
	lost           map[uint32][]protect.Kind
	lostEverywhere []protect.Kind
	// delay is each way's, and tailDownFrom and tailDownUntil bound when probes find no reflector.
	delay                       map[uint32]time.Duration
	tailDownFrom, tailDownUntil time.Time
	unsendable                  uint32
	answers                     []protect.Answer
	sent                        int
	// stall is how long the next Receive keeps the prober from running.
	stall time.Duration
}

var (
	stampProbes = []protect.Kind{protect.Routed, protect.SameLink}
	allProbes   = []protect.Kind{protect.Routed, protect.SameLink, protect.Echo}
)

func (n *probedNetwork) change(f func()) {
	n.mu.Lock()
	defer n.mu.Unlock()
	f()
}

func (n *probedNetwork) cut(label uint32) { n.change(func() { n.lost[label] = allProbes }) }
func (n *probedNetwork) mendPrimary()     { n.change(func() { delete(n.lost, primaryLabel) }) }

func (n *probedNetwork) loseEverywhere(kinds ...protect.Kind) {
	n.change(func() { n.lostEverywhere = kinds })
}

func (n *probedNetwork) Send(p protect.Probe) error {
	n.mu.Lock()
	defer n.mu.Unlock()

	label := p.Route.Labels[0]
	if label == n.unsendable {
		return fmt.Errorf("label %d cannot be sent", label)
	}
	n.sent++

	arrival := time.Now().Add(n.delay[label])
	tailIsDown := arrival.After(n.tailDownFrom) && arrival.Before(n.tailDownUntil)
	if tailIsDown || slices.Contains(n.lost[label], p.Kind) || slices.Contains(n.lostEverywhere, p.Kind) {
		return nil
	}
	n.answers = append(n.answers, protect.Answer{
		From: p.Endpoint, Kind: p.Kind, SSID: p.SSID, Sequence: uint16(p.Sequence), Time: arrival.Add(n.delay[label]),
	})
	return nil
}

func (n *probedNetwork) Receive(take func(protect.Answer)) {
	var stall time.Duration
	n.change(func() {
		n.answers = slices.DeleteFunc(n.answers, func(a protect.Answer) bool {
			arrived := !a.Time.After(time.Now())
			if arrived {
				take(a)
			}
			return arrived
		})
		stall = n.stall
		n.stall = 0
	})
	time.Sleep(stall)
}

func (*probedNetwork) Close() {}

func probedLSP(name string, preference, label uint32) Definition {
	d := staticLSP(name, r4, label)
	d.Preference = preference
	d.Probe = true
	return d
}

func probedPair() []Definition {
	return []Definition{probedLSP("primary", 200, primaryLabel), probedLSP("backup", 100, backupLabel)}
}

func withProbes(t *testing.T, test func(r *rig, n *probedNetwork)) {
	withRig(t, func(r *rig) {
		n := &probedNetwork{lost: map[uint32][]protect.Kind{}, delay: map[uint32]time.Duration{}}
		r.newProber = func() *protect.Prober {
			p := protect.NewProber(func() (protect.Wire, error) { return n, nil }, testenv.Quiet().WithField("", ""))
			p.Configure(protect.Settings{Interval: probeInterval, Hold: probeHold})
			return p
		}
		test(r, n)
	})
}

func (r *rig) startProbing(definitions ...Definition) {
	r.t.Helper()
	r.start(definitions...)
	r.pass(aWhile)
	r.expectRoutes(onPrimary)
}

// expectProbes compares each LSP's state and the verdict of its probes.
func (r *rig) expectProbes(want string) {
	r.t.Helper()
	var got []string
	for _, s := range r.LSPs() {
		got = append(got, fmt.Sprint(s.Report.LSP.Operation, "/", s.Probes))
	}
	if strings.Join(got, " ") != want {
		r.t.Fatalf("got LSPs %q, want %q", got, want)
	}
}

func TestLostProbesSwitchAtOnceAndGoBackAfterTheHold(t *testing.T) {
	withProbes(t, func(r *rig, n *probedNetwork) {
		r.startProbing(probedPair()...)
		r.expectProbes("up/up down/up")
		pce := r.connect("east")
		pce.heard()

		n.cut(primaryLabel)
		r.pass(switchTime)
		r.expectRoutes(onBackup)
		pce.expect("primary down [1001]; backup up [1002]")
		if s := r.LSPs()[0]; s.Why != whyProbesFailed || s.Report.LSP.Error != pcep.LSPUnacceptable {
			t.Errorf("the primary is down for %q, with %v", s.Why, s.Report.LSP.Error)
		}

		// A relapse starts the hold time again.
		r.withoutWrites(func() {
			n.mendPrimary()
			r.pass(aWhile)
			n.cut(primaryLabel)
			r.pass(switchTime)
			n.mendPrimary()
			r.pass(aWhile)
		})
		r.expectProbes("down/holding up/up")
		if code := r.LSPs()[0].Report.LSP.Error; code != pcep.LSPPreempted {
			t.Errorf("on hold it reports %v, for which a PCE would move it", code)
		}

		r.pass(probeHold - aWhile + switchTime)
		r.expectRoutes(onPrimary)
		if deleted := r.kernel.Deleted(); deleted != 0 {
			t.Errorf("%d routes were deleted on the way", deleted)
		}
	})
}

func TestAFailureThatAlsoTakesTheRouteBackIsRepaired(t *testing.T) {
	withProbes(t, func(r *rig, n *probedNetwork) {
		r.startProbing(probedPair()...)
		n.cut(primaryLabel)
		n.loseEverywhere(protect.Routed, protect.Echo)
		r.pass(switchTime)
		r.expectRoutes(onBackup)
	})
}

func TestAFailedStandbyIsPassedOver(t *testing.T) {
	withProbes(t, func(r *rig, n *probedNetwork) {
		n.cut(backupLabel)
		r.startProbing(append(probedPair(), probedLSP("third", 50, thirdLabel))...)
		r.expectProbes("up/up down/failed down/up")

		n.cut(primaryLabel)
		r.pass(switchTime)
		r.expectRoutes(onThird)
	})
}

func TestATailEndThatNeverAnswersIsUnprobed(t *testing.T) {
	withProbes(t, func(r *rig, n *probedNetwork) {
		n.loseEverywhere(stampProbes...)
		r.start(probedPair()...)
		r.expectRoutes(onPrimary)
		r.withoutWrites(func() { r.pass(aWhile) })
		r.expectProbes("up/unprobed down/unprobed")
	})
}

func TestAPathThatCannotBeProbedHasNotFailed(t *testing.T) {
	withProbes(t, func(r *rig, n *probedNetwork) {
		n.unsendable = primaryLabel
		r.startProbing(probedPair()...)
		r.expectProbes("up/unprobed down/up")
	})
}

// The tail end filters ICMP here, so that only the witness rule is left.
func TestATailEndThatStopsMovesNothing(t *testing.T) {
	const ms = time.Millisecond
	for _, delays := range [][2]time.Duration{{0, 0}, {ms, 4 * ms}, {4 * ms, ms}, {60 * ms, ms}, {ms, 60 * ms}} {
		withProbes(t, func(r *rig, n *probedNetwork) {
			n.delay[primaryLabel] = delays[0]
			n.delay[backupLabel] = delays[1]
			r.startProbing(probedPair()...)
			n.loseEverywhere(protect.Echo)

			r.withoutWrites(func() {
				for outage := ms; outage < 200*ms; outage += 7 * ms {
					n.change(func() {
						n.tailDownFrom = time.Now().Add(100 * ms)
						n.tailDownUntil = n.tailDownFrom.Add(outage)
					})
					r.pass(503 * ms)
					r.expectProbes("up/up down/up")
				}
			})
		})
	}
}

func TestTheTailEndsKernelVouchesForAPath(t *testing.T) {
	withProbes(t, func(r *rig, n *probedNetwork) {
		r.startProbing(probedPair()...)
		r.withoutWrites(func() {
			n.change(func() { n.lost[primaryLabel] = stampProbes })
			r.pass(aWhile)
		})
		r.expectProbes("up/up down/up")
	})
}

func TestTheLastPathKeepsItsTraffic(t *testing.T) {
	withProbes(t, func(r *rig, n *probedNetwork) {
		r.startProbing(probedPair()...)
		n.cut(primaryLabel)
		r.pass(aWhile)

		r.withoutWrites(func() {
			n.cut(backupLabel)
			r.pass(aWhile)
		})
		r.expectProbes("down/failed up/silent")

		// The hold time is no reason to stay on a path that has failed.
		n.mendPrimary()
		r.pass(switchTime)
		r.expectRoutes(onPrimary)
	})
}

func TestWhenAllCandidatesFailTheRouteStays(t *testing.T) {
	withProbes(t, func(r *rig, n *probedNetwork) {
		witness := probedLSP("witness", 100, thirdLabel)
		witness.Steer = []netip.Prefix{netip.PrefixFrom(r5, r5.BitLen())}
		r.start(append(probedPair(), witness)...)
		r.pass(aWhile)
		n.cut(primaryLabel)
		r.pass(aWhile)

		r.withoutWrites(func() {
			n.cut(backupLabel)
			r.pass(aWhile)
		})
		r.expectProbes("down/failed down/failed up/up")
		r.expectRoutes(onBackup + "; 192.0.2.5 [1003]")
	})
}

func TestOurOwnTroublesSwitchNothing(t *testing.T) {
	withProbes(t, func(r *rig, n *probedNetwork) {
		n.delay[primaryLabel] = 30 * time.Millisecond
		r.startProbing(probedPair()...)
		disturb := func() {
			n.change(func() { n.stall = time.Second })
			r.pass(aWhile)
			r.reload(probedPair()...)
			r.pass(aWhile)
			r.stop(KeepRoutes)
			r.start(probedPair()...)
			r.pass(aWhile)
		}

		r.withoutWrites(disturb)
		r.expectProbes("up/up down/up")

		n.cut(primaryLabel)
		r.pass(aWhile)
		n.loseEverywhere(stampProbes...)
		r.withoutWrites(disturb)
		r.expectRoutes(onBackup)
	})
}

func TestARestartWithNoStateFileStaysOnTheBackup(t *testing.T) {
	withProbes(t, func(r *rig, n *probedNetwork) {
		r.config.StateFile = ""
		r.startProbing(probedPair()...)
		n.cut(primaryLabel)
		r.pass(aWhile)

		r.withoutWrites(func() {
			r.kill()
			r.start(probedPair()...)
			r.pass(aWhile)
		})
		r.expectProbes("down/failed up/up")
	})
}

func TestAPCEsNewPathIsProbedAfresh(t *testing.T) {
	withProbes(t, func(r *rig, n *probedNetwork) {
		pair := probedPair()
		pair[0].Delegate = true
		r.startProbing(pair...)
		pce := r.connect("east")
		pce.heard()

		// A working LSP moves at once.
		pce.update(1, path(thirdLabel))
		r.expectRoutes(onThird)
		r.pass(aWhile)
		n.cut(thirdLabel)
		r.pass(switchTime)

		// One that has failed gets its traffic back neither by the same path again, nor before the hold time.
		r.withoutWrites(func() {
			pce.update(1, path(thirdLabel))
			r.expectProbes("down/failed up/up")
			pce.update(1, path(primaryLabel))
			r.pass(aWhile)
		})
		r.expectProbes("down/holding up/up")
		r.pass(aWhile)
		r.expectRoutes(onPrimary)
	})
}

func TestAFirstHopThatReturnsIsHeld(t *testing.T) {
	for _, lost := range [][]protect.Kind{nil, allProbes} {
		withProbes(t, func(r *rig, n *probedNetwork) {
			n.loseEverywhere(lost...)
			r.startProbing(probedPair()...)

			noFirstHop := probedPair()
			noFirstHop[0].NextHop = netip.Addr{}
			r.reload(noFirstHop...)
			r.expectRoutes(onBackup)

			r.reload(probedPair()...)
			r.pass(aWhile)
			r.expectRoutes(onBackup)
			r.pass(aWhile)
			r.expectRoutes(onPrimary)
		})
	}
}

func TestProbingFollowsAReload(t *testing.T) {
	withProbes(t, func(r *rig, n *probedNetwork) {
		r.start()
		r.connect("east").initiate("made", r4, path(r.label, primaryLabel))
		r.pass(aWhile)
		r.expectProbes("up/")

		r.config.ProbeInitiated = true
		r.reload()
		r.pass(aWhile)
		r.expectProbes("up/up")

		r.config.ProbeInitiated = false
		r.reload()
		r.pass(aWhile)
		n.change(func() { n.sent = 0 })
		r.pass(aWhile)
		n.change(func() {
			if n.sent > 0 {
				t.Errorf("%d probes were sent with probing off", n.sent)
			}
		})
	})
}

func TestABindingSIDLeavesAFailedPath(t *testing.T) {
	withProbes(t, func(r *rig, n *probedNetwork) {
		r.config.Binding = BindingSettings{FirstLabel: 5000, LabelCount: 1000}
		pair := probedPair()
		pair[0] = bound(pair[0], "5000")
		r.startProbing(pair...)
		r.expectBindings("5000 [1001]")

		n.cut(primaryLabel)
		r.pass(switchTime)
		r.expectBindings("5000 [1002]")

		n.mendPrimary()
		r.pass(aWhile)
		r.expectBindings("5000 [1002]")
		r.pass(aWhile)
		r.expectBindings("5000 [1001]")
	})
}

// Another color has the prefix here, so only the SID's own route shows which path is in use.
func TestARestartLeavesABindingSIDOnItsProbedPath(t *testing.T) {
	withProbes(t, func(r *rig, n *probedNetwork) {
		n.delay[primaryLabel] = 30 * time.Millisecond
		other := staticLSP("other", r4, thirdLabel)
		other.Color = 2
		other.Preference = 300
		all := append(probedPair(), other)
		all[0] = bound(all[0], "5000")

		r.start(all...)
		r.pass(aWhile)
		r.expectRoutes(onThird)
		r.expectBindings("5000 [1001]")

		r.withoutWrites(func() {
			r.stop(KeepRoutes)
			r.start(all...)
			r.pass(aWhile)
		})

		n.cut(primaryLabel)
		r.pass(aWhile)
		r.expectBindings("5000 [1002]")
		n.mendPrimary()
		r.pass(aWhile)
		r.expectBindings("5000 [1002]")
		r.pass(aWhile)
		r.expectBindings("5000 [1001]")
	})
}
