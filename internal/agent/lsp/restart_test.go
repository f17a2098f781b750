package lsp

import (
	"bytes"
	"fmt"
	"maps"
	"net/netip"
	"os"
	"reflect"
	"slices"
	"testing"
	"time"

	"github.com/pcc-agent/pcc-agent/internal/agent/fib"
	"github.com/pcc-agent/pcc-agent/pcep"
)

// startBusy gives a PCE's path to a configured LSP with a backup, and to an initiated one with a standby.
func (r *rig) startBusy() []Definition {
	definitions := []Definition{staticLSP("backup", r4, 50), delegatedLSP("a", r4)}
	r.start(definitions...)
	east := r.connect("east")
	east.update(2, path(r.label, 16).intent("pin").bandwidth())
	east.initiate("made", r5, path(r.label, 17).intent("gold").bandwidth())
	east.initiate("standby", r5, path(r.label, 18))
	east.Detach()
	r.expectRoutes("192.0.2.4 [16]; 192.0.2.5 [17]")
	return definitions
}

func TestARestartLeavesNoTrace(t *testing.T) {
	for name, stop := range map[string]func(*rig){
		"restart": func(r *rig) { r.stop(KeepRoutes) },
		"kill":    func(r *rig) { r.pass(time.Second); r.kill() },
	} {
		t.Run(name, func(t *testing.T) {
			withRig(t, func(r *rig) {
				definitions := r.startBusy()
				before := r.connect("east").heard()
				stop(r)
				if info, err := os.Stat(r.config.StateFile); err != nil || info.Mode() != 0o600 {
					r.t.Fatalf("the state file: %v, %v", info, err)
				}

				r.withoutWrites(func() {
					slices.Reverse(definitions)
					r.start(definitions...)
					r.connect("a-quicker-pce").expect("backup down [50]; a up [adj 16] pin 500; " +
						"made up [adj 17] gold 500; standby down [adj 18]")
					if after := r.connect("east").heard(); !reflect.DeepEqual(before, after) {
						r.t.Errorf("the sync was\n%+v\nand is\n%+v", before, after)
					}
					r.pass(time.Hour)
				})
			})
		})
	}
}

func TestAPlainStopLeavesOnlyLabels(t *testing.T) {
	withRig(t, func(r *rig) {
		definitions := r.startBusy()
		r.stop(RemoveRoutes)
		if routes, _ := r.kernel.List(); len(routes) != 1 || routes[fib.Key{Label: r.label}].Via != neighbor {
			r.t.Fatalf("the kernel has %v", routes)
		}
		r.start(definitions...)
		r.connect("east").expect("backup up [50]; a down [] D")
	})
}

func TestAStartThatFailsChangesNothing(t *testing.T) {
	withRig(t, func(r *rig) {
		r.startBusy()
		r.stop(KeepRoutes)
		before, _ := os.ReadFile(r.config.StateFile)

		r.config.AcceptInitiated = false
		r.withoutWrites(func() {
			r.open()
			r.Close(KeepRoutes)
		})
		if after, _ := os.ReadFile(r.config.StateFile); !bytes.Equal(before, after) {
			r.t.Error("the state file has changed")
		}
	})
}

func TestTheKernelOverrulesTheStateFile(t *testing.T) {
	withRig(t, func(r *rig) {
		definitions := r.startBusy()
		r.stop(KeepRoutes)
		r.kernel.Meddle(func(ours, _ map[fib.Key]fib.Route) {
			ours[fib.Key{Prefix: definitions[0].Steer[0]}] = fib.Route{Link: 1, Via: neighbor, Labels: []uint32{99}}
		})
		r.withoutWrites(func() { r.start(definitions...) })
		east := r.connect("east")
		east.expect("made up [adj 17] D gold 500; standby down [adj 18] D; backup down [50]; a up [adj 99] D")

		r.stop(KeepRoutes)
		r.kernel.Meddle(func(ours, _ map[fib.Key]fib.Route) { clear(ours) })
		r.start(definitions...)
		r.connect("east").expect("backup up [50]; a down [] D")
	})
}

func TestAdoptionWithoutAUsableStateFile(t *testing.T) {
	for name, spoil := range map[string]func(r *rig){
		"missing":    func(r *rig) { r.must(os.Remove(r.config.StateFile)) },
		"cut short":  func(r *rig) { r.must(os.Truncate(r.config.StateFile, 300)) },
		"newer":      func(r *rig) { r.must(os.WriteFile(r.config.StateFile, []byte(`{"version":2}`), 0)) },
		"not ours":   func(r *rig) { r.must(os.Chmod(r.config.StateFile, 0o666)) },
		"foreign":    func(r *rig) { r.config.Namespace = "second" },
		"unwritable": func(r *rig) { r.config.StateFile += "/below-a-file" },
	} {
		t.Run(name, func(t *testing.T) {
			withRig(t, func(r *rig) {
				definitions := r.startBusy()
				r.stop(KeepRoutes)
				spoil(r)

				r.withoutWrites(func() {
					r.start(definitions...)
					east := r.connect("east")
					east.expect("backup down [50]; a up [adj 16] D")
					r.pass(time.Minute - time.Second)
					east.initiate("made", r5, path(r.label, 17))
					r.pass(time.Hour)
				})
			})
		})
	}
}

func TestUnclaimedRoutesGo(t *testing.T) {
	withRig(t, func(r *rig) {
		r.startBusy()
		r.stop(KeepRoutes)
		r.config.StateFile = ""
		r.start()
		r.expectRoutes("192.0.2.4 [16]; 192.0.2.5 [17]")
		r.pass(time.Minute)
		r.expectRoutes("")
	})
}

func TestRoutesThatANewConfigWouldNotFindGo(t *testing.T) {
	withRig(t, func(r *rig) {
		r.startBusy()
		r.stop(KeepRoutes)
		r.config.UsesRoutes = false
		r.open()
		if routes, _ := r.kernel.List(); len(routes) > 0 {
			r.t.Errorf("the kernel has %v", routes)
		}
	})
}

func TestAnSRv6PathIsRecovered(t *testing.T) {
	withRig(t, func(r *rig) {
		a := delegatedLSP("a", r4)
		a.Setup = pcep.SetupSRv6
		r.kernel.Meddle(func(ours, _ map[fib.Key]fib.Route) {
			ours[fib.Key{Prefix: a.Steer[0]}] = fib.Route{Link: 1, SIDs: []netip.Addr{netip.MustParseAddr("fd00::1")}}
		})
		r.start(a)
		r.connect("east").expect("a up [fd00::1] D")
	})
}

func TestALeftoverWaitsForEvidence(t *testing.T) {
	for name, evidence := range map[string]func(*fakePCE){
		"an empty ERO":      func(p *fakePCE) { p.update(2, path()) },
		"the state timeout": func(p *fakePCE) { p.r.pass(time.Minute) },
	} {
		t.Run(name, func(t *testing.T) {
			withRig(t, func(r *rig) {
				a := delegatedLSP("a", r4)
				r.kernel.Meddle(func(ours, _ map[fib.Key]fib.Route) {
					ours[fib.Key{Prefix: a.Steer[0]}] = fib.Route{Link: 2, Via: r5, Labels: []uint32{99}}
				})
				r.start(staticLSP("backup", r4, 50), a)
				east := r.connect("east")
				east.update(2, path()) // This only confirms the delegation.
				r.expectRoutes("192.0.2.4 [99]")
				evidence(east)
				r.expectRoutes("192.0.2.4 [50]")
			})
		})
	}
}

func TestLabelsThatCollidedKeepTheirValues(t *testing.T) {
	withRig(t, func(r *rig) {
		r.config.LabelCount = 8
		assign := func(links ...int) map[int]uint32 {
			r.open()
			defer r.Close(RemoveRoutes)
			labels := map[int]uint32{}
			for _, link := range links {
				labels[link] = r.Label(link, fmt.Sprint("eth", link), []netip.Addr{neighbor})[0]
			}
			return labels
		}

		before := assign(1, 2, 3, 4, 5, 6, 7, 8)
		r.withoutWrites(func() {
			after := assign(9, 8, 7, 6, 5, 4, 3, 2, 1)
			before[9] = 0 // A new link takes no label that is in use.
			if !maps.Equal(before, after) {
				r.t.Errorf("the labels were %v and are %v", before, after)
			}
		})
	})
}
