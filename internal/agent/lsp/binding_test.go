package lsp

import (
	"errors"
	"fmt"
	"net/netip"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/pcc-agent/pcc-agent/internal/agent/fib"
	"github.com/pcc-agent/pcc-agent/internal/agent/srv6"
	"github.com/pcc-agent/pcc-agent/internal/binding"
	"github.com/pcc-agent/pcc-agent/pcep"
)

func withBindingRig(t *testing.T, test func(r *rig)) {
	withRig(t, func(r *rig) {
		r.config.Binding = BindingSettings{FirstLabel: 5000, LabelCount: 1000}
		test(r)
	})
}

func bound(d Definition, text string) Definition {
	if err := d.Binding.UnmarshalText([]byte(text)); err != nil {
		panic(err)
	}
	return d
}

func labelTLV(label uint32) binding.TLV { return binding.TLV{SID: binding.SID{Label: label}} }

func removalTLV(label uint32) binding.TLV {
	return binding.TLV{SID: binding.SID{Label: label}, Remove: true}
}

func (q request) binding(tlvs ...binding.TLV) request {
	for _, t := range tlvs {
		q.LSP.TLVs = append(q.LSP.TLVs, t.Encode())
	}
	return q
}

// expectBindings compares the routes of the binding SIDs, with what they push.
func (r *rig) expectBindings(want string) {
	r.t.Helper()
	routes, _ := r.kernel.List()
	var got []string
	for key, route := range routes {
		if route.IsBindingSID() {
			got = append(got, fmt.Sprint(key.Prefix.Addr(), route.SIDs))
		} else if key.IsLabel() && key.Label != r.label {
			got = append(got, fmt.Sprint(key.Label, route.Labels))
		}
	}
	slices.Sort(got)
	if strings.Join(got, "; ") != want {
		r.t.Fatalf("got the bindings %q, want %q", got, want)
	}
}

// expectBindings compares the binding TLVs of the reports since the last call.
func (p *fakePCE) expectBindings(want string) {
	p.r.t.Helper()
	var got []string
	for _, s := range p.heard() {
		tlvs, _ := binding.In(s.LSP, 0)
		for _, t := range tlvs {
			got = append(got, t.String())
		}
	}
	if strings.Join(slices.Compact(got), "; ") != want {
		p.r.t.Fatalf("%s got %q, want %q", p.Name, got, want)
	}
}

func TestABindingSIDFollowsItsPolicysActivePath(t *testing.T) {
	withBindingRig(t, func(r *rig) {
		primary := bound(delegatedLSP("a", r4), "1000")
		r.start(primary)
		p := r.connect("pce")
		p.expectBindings("1000, type 0")
		r.expectBindings("")

		p.update(1, path(r.label, 24))
		r.expectBindings("1000 [24]")
		p.update(1, path(r.label, 34))
		r.expectBindings("1000 [34]")

		r.reload(primary, staticLSP("backup", r4, 44))
		r.expectBindings("1000 [34]")
		p.update(1, path())
		r.expectBindings("1000 [44]")
		r.reload(primary)
		r.expectBindings("")
		p.expectBindings("1000, type 0")

		p.update(1, path(r.label, 24))
		p.heard()
		r.reload(bound(primary, "1001"))
		r.expectBindings("1001 [24]")
		p.expectBindings("1001, type 0; 1000, type 0, remove (R)")

		r.stop(RemoveRoutes)
		r.expectBindings("")
	})
}

func TestEachColorHasItsOwnBindingSIDAndAReloadCanSwapThem(t *testing.T) {
	withBindingRig(t, func(r *rig) {
		red := staticLSP("red", r4, 24)
		blue := staticLSP("blue", r4, 34)
		blue.Color = 2
		r.start(bound(red, "1000"), bound(blue, "1001"))
		r.expectBindings("1000 [24]; 1001 [34]")

		r.reload(bound(red, "1001"), bound(blue, "1000"))
		r.expectBindings("1000 [34]; 1001 [24]")
		r.reload(bound(red, "1001"))
		r.expectBindings("1001 [24]")
	})
}

func TestAPCEAsksForBindingSIDs(t *testing.T) {
	withBindingRig(t, func(r *rig) {
		r.start(bound(staticLSP("other", r5, 55), "2000"), delegatedLSP("a", r4))
		p := r.connect("pce")
		p.update(2, path(r.label, 24).binding(labelTLV(1000)))
		r.expectBindings("1000 [24]; 2000 [55]")
		p.heard()

		for want, tlvs := range map[pcep.ErrorCode][][]binding.TLV{
			pcep.ErrBindingInvalid: {{labelTLV(3)}, {{Type: 9}}},
			pcep.ErrBindingTaken: {
				{labelTLV(1001)}, {removalTLV(1000), labelTLV(2000)}, {removalTLV(1000), labelTLV(150)},
			},
			pcep.ErrBindingExhausted:  {{{Type: binding.TypeSRv6}}},
			pcep.ErrBindingNotRemoved: {{removalTLV(1001)}, {removalTLV(0)}},
		} {
			for _, asked := range tlvs {
				q := path(r.label, 34).binding(asked...)
				q.LSP.ID = 2
				err := p.Receive(q.Message(pcep.MsgUpdate))
				if refusal, ok := errors.AsType[*pcep.Error](err); !ok || refusal.Code != want {
					t.Errorf("%v: got %v, want %v", asked, err, want)
				}
			}
		}
		r.expectBindings("1000 [24]; 2000 [55]")
		p.expect("")

		p.update(2, path(r.label, 34))
		r.expectBindings("1000 [34]; 2000 [55]")
		p.heard()
		p.update(2, path(r.label, 34).binding(removalTLV(1000)))
		r.expectBindings("2000 [55]")
		p.expectBindings("1000, type 0, remove (R)")

		p.initiate("made", r4, path(r.label, 44).binding(binding.TLV{Type: binding.TypeStackEntry}))
		allocated := r.LSPs()[2].BindingSID
		r.expectBindings(fmt.Sprintf("2000 [55]; %v [44]", allocated))
		p.expectBindings(fmt.Sprintf("%v, type 1", allocated))
	})
}

func TestBindingSIDsSurviveARestartWithNoWrite(t *testing.T) {
	for _, adjacencies := range []bool{true, false} {
		withBindingRig(t, func(r *rig) {
			r.config.AdjacencyLabels = adjacencies
			six := staticLSP("six", netip.MustParseAddr("2001:db8::4"), 0)
			six.Setup = pcep.SetupSRv6
			six.Segments = []pcep.Segment{{Setup: pcep.SetupSRv6, SID: netip.MustParseAddr("fc00:0:4::")}}
			r.config.Locator = srv6.Locator{Prefix: netip.MustParsePrefix("fc00:0:1::/48")}
			r.kernel.Reroute(fib.Key{Prefix: netip.MustParsePrefix("fc00::/32")}, fib.Route{Link: 2})
			definitions := []Definition{
				delegatedLSP("a", r4),
				bound(staticLSP("b", r5, 55), "auto"),
				bound(six, "auto"),
			}

			r.start(definitions...)
			r.connect("pce").update(1, path(24).binding(labelTLV(1000)))
			want := fmt.Sprintf("1000 [24]; %v [55]; %v [fc00:0:4::]", r.LSPs()[1].BindingSID, r.LSPs()[2].BindingSID)
			r.expectBindings(want)

			for _, losesFile := range []bool{false, true} {
				r.withoutWrites(func() {
					r.stop(KeepRoutes)
					if losesFile {
						r.must(os.Remove(r.config.StateFile))
					}
					r.start(definitions...)
					r.pass(time.Second / 2)
				})
				r.expectBindings(want)
				if got := r.LSPs()[0].BindingSID; !losesFile && got.Label != 1000 {
					t.Errorf("got the binding SID %v", got)
				}
			}
		})
	}
}

func TestABindingLabelYieldsToAnotherProgramAndIsPutBack(t *testing.T) {
	withBindingRig(t, func(r *rig) {
		key := fib.Key{Label: 1000}
		r.start(bound(staticLSP("a", r4, 24), "1000"))
		p := r.connect("pce")
		p.heard()

		r.kernel.Meddle(func(ours, _ map[fib.Key]fib.Route) { delete(ours, key) })
		r.pass(time.Second)
		r.expectBindings("1000 [24]")

		r.kernel.Meddle(func(ours, theirs map[fib.Key]fib.Route) {
			theirs[key] = ours[key]
			delete(ours, key)
		})
		r.pass(time.Minute)
		p.expectBindings("1000, type 0, remove (R)")
		if fault := r.LSPs()[0].BindingFault; !strings.Contains(fault, "another program") {
			t.Errorf("got the fault %q", fault)
		}

		r.kernel.Meddle(func(_, theirs map[fib.Key]fib.Route) { delete(theirs, key) })
		r.pass(time.Minute)
		r.expectBindings("1000 [24]")
		p.expectBindings("1000, type 0")
	})
}

func TestAPathThatStartsWithItsOwnBindingLabelDoesNotLoop(t *testing.T) {
	withBindingRig(t, func(r *rig) {
		d := bound(staticLSP("a", r4, 1000), "1000")
		d.Segments = append(d.Segments, pcep.Segment{Setup: pcep.SetupSRMPLS, Label: 24})
		r.start(d)
		r.withoutWrites(func() { r.pass(time.Minute) })
		r.expectBindings("1000 [1000 24]")

		r.withoutWrites(func() {
			r.stop(KeepRoutes)
			r.start(d)
			r.pass(time.Minute)
		})
	})
}

func TestABindingLabelIsAllocatedBeyondTheAdjacencyLabels(t *testing.T) {
	for _, free := range []uint32{99, 50_100} {
		withRig(t, func(r *rig) {
			r.config.LabelCount = 50_000
			r.config.Binding = BindingSettings{FirstLabel: min(free, r.config.FirstLabel), LabelCount: 50_001}
			r.start(bound(staticLSP("a", r4, 24), "auto"))
			r.expectBindings(fmt.Sprint(free, " [24]"))
		})
	}
}

func TestAPCENeedNotRemoveABindingSIDThatWasNeverReported(t *testing.T) {
	withBindingRig(t, func(r *rig) {
		r.start(delegatedLSP("a", r4))
		p := r.connect("pce")

		r.kernel.RefuseLabels(errors.New("no room"))
		p.update(1, path(r.label, 24).binding(labelTLV(1000)))
		p.expectBindings("")

		r.kernel.RefuseLabels(nil)
		p.update(1, path(r.label, 24).binding(labelTLV(1001)))
		r.expectBindings("1001 [24]")
		p.expectBindings("1001, type 0")
	})
}
