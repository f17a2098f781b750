package lsp

import (
	"net/netip"
	"testing"
	"time"

	"github.com/pcc-agent/pcc-agent/internal/agent/fib"
	"github.com/pcc-agent/pcc-agent/pcep"
)

func TestAReloadLeavesTheRoute(t *testing.T) {
	for want, change := range map[string]func(*Definition){
		"a up [16] D pin 500": func(d *Definition) { d.Attributes.LSPA = &pcep.LSPA{} },
		"a up [16] D pin 900": func(d *Definition) { d.Attributes.Bandwidth = &pcep.Bandwidth{Rate: 900} },

		"a down [16] D R pin 500; a up [16] D pin 500":           func(d *Definition) { d.Color++ },
		"a down [16] D R pin 500; backup down [50]; b down [] D": func(d *Definition) { d.Name = "b" },
		"backup down [50]; a down [] D pin 500":                  func(d *Definition) { d.Setup = pcep.SetupSRv6 },
	} {
		withRig(t, func(r *rig) {
			a := delegatedLSP("a", r4)
			r.start(staticLSP("backup", r4, 50), a)
			east := r.connect("east")
			east.update(2, path(16).intent("pin").bandwidth())
			east.heard()

			change(&a)
			r.withoutWrites(func() { r.reload(staticLSP("backup", r4, 50), a) })
			east.expect(want)
		})
	}
}

func TestAPathlessLSPDoesNotHoldUpItsBackup(t *testing.T) {
	withRig(t, func(r *rig) {
		a := delegatedLSP("a", r4)
		r.start(a, staticLSP("backup", r4, 50))
		a.Preference++
		r.reload(a, staticLSP("backup", r4, 51))
		r.expectRoutes("192.0.2.4 [51]")
		r.reload(a)
		r.expectRoutes("")
	})
}

func TestOldLabelsOutlastAChangeOfRange(t *testing.T) {
	withRig(t, func(r *rig) {
		a := delegatedLSP("a", r4)
		r.start(a)
		old := r.label
		east := r.connect("east")
		east.update(1, path(old, 16))
		east.heard()

		r.config.LabelCount++
		r.withoutWrites(func() { r.reload(a) })
		r.config.FirstLabel = 5000
		r.reload(a)
		r.pass(time.Second)
		east.expect("")
		if r.label < 5000 || r.kernel.Deleted() != 0 {
			r.t.Fatalf("got label %d after %d deletions", r.label, r.kernel.Deleted())
		}

		r.withoutWrites(func() { east.update(1, path(r.label, 16)) })
		r.pass(time.Minute)
		if routes, _ := r.kernel.List(); !routes[fib.Key{Label: old}].IsDead() {
			r.t.Error("the old label stays")
		}
	})
}

func TestEachPCEHearsWhatAReloadTakesFromIt(t *testing.T) {
	withRig(t, func(r *rig) {
		a := staticLSP("a", r4, 50)
		b := delegatedLSP("b", r5)
		r.start(a, b)
		east := r.connect("east", withoutSRv6)
		west := r.connect("west")
		east.heard()
		west.heard()

		a.Setup = pcep.SetupSRv6
		a.Segments = []pcep.Segment{{Setup: pcep.SetupSRv6, SID: netip.MustParseAddr("fd00::1")}}
		b.PreferredPCE = "west"
		r.reload(a, b)
		east.expect("a down [50] R; b down []")
		west.expect("a up [fd00::1]; b down [] D")

		west.Detach()
		b.Delegate = false
		r.reload(a, b)
		west = r.connect("west")
		west.expect("a up [fd00::1]; b down []")

		west.Dismiss()
		west.expect("a down [fd00::1] R; b down [] R")
		r.expectRoutes("192.0.2.4 [fd00::1]")
	})
}

func TestNoLabelIsGivenOnceAReloadHasTurnedThemOff(t *testing.T) {
	withRig(t, func(r *rig) {
		r.start()
		r.config.AdjacencyLabels = false
		r.reload()

		r.labels.enabled.Store(true) // The kernel collector saw this before it waited for the lock.
		r.withoutWrites(func() { r.Label(1, "eth0", []netip.Addr{neighbor}) })
	})
}
