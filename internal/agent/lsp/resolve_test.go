package lsp

import (
	"fmt"
	"net/netip"
	"testing"
	"time"

	"github.com/pcc-agent/pcc-agent/internal/agent/fib"
	"github.com/pcc-agent/pcc-agent/internal/test/testenv"
	"github.com/pcc-agent/pcc-agent/pcep"
)

var gateway = netip.MustParseAddr("10.9.9.9")

func prefixKey(text string) fib.Key { return fib.Key{Prefix: netip.MustParsePrefix(text)} }

// setTheirs replaces the other programs' routes.
func (r *rig) setTheirs(key fib.Key, route fib.Route) {
	r.kernel.Meddle(func(_, theirs map[fib.Key]fib.Route) {
		clear(theirs)
		theirs[key] = route
	})
	r.pass(time.Second)
}

func TestLabelsGoOnlyWhereTheyAreUnderstood(t *testing.T) {
	withRig(t, func(r *rig) {
		backup := staticLSP("backup", r4, 900)
		backup.Preference = 1
		backup.NextHop = netip.MustParseAddr("172.16.0.1")
		connected := func(theirs map[fib.Key]fib.Route) { theirs[prefixKey("172.16.0.0/24")] = fib.Route{Link: 1} }
		r.start(staticLSP("primary", r4, 16004), backup)

		for _, c := range []struct {
			key       fib.Key
			route     fib.Route
			want, why string
		}{
			{key: prefixKey("0.0.0.0/0"), route: fib.Route{Link: 1, Via: gateway}, want: "[900]", why: "0.0.0.0/0"},
			{key: prefixKey("0.0.0.0/0"), route: fib.Route{Link: 1}, want: "[900]", why: "0.0.0.0/0"},
			{key: prefixKey("10.0.0.0/8"), route: fib.Route{Link: 1, Via: gateway}, want: "[900]", why: "10.0.0.0/8"},
			{key: fib.Key{Label: 16004}, want: "[900]", why: "no usable route for label 16004"},
			{key: prefixKey("10.0.0.0/24"), route: fib.Route{Link: 1}, want: "[16004]"},
			{key: addressKey(neighbor), route: fib.Route{Link: 1, Via: gateway}, want: "[16004]"},
			{
				key:   addressKey(neighbor),
				route: fib.Route{Link: 1, Via: gateway, Labels: []uint32{77}},
				want:  "[77 16004]",
			},
		} {
			r.kernel.Meddle(func(_, theirs map[fib.Key]fib.Route) {
				clear(theirs)
				connected(theirs)
				theirs[c.key] = c.route
			})
			r.pass(time.Second)
			r.expectRoutes("192.0.2.4 " + c.want)
			testenv.Contains(t, r.LSPs()[0].Why, c.why)
		}
	})
}

func TestEachMemberOfAnECMPFirstHopGetsItsOwnLabels(t *testing.T) {
	withRig(t, func(r *rig) {
		d := staticLSP("a", r4, 16002)
		d.Segments = append(d.Segments, pcep.Segment{Setup: pcep.SetupSRMPLS, Label: 16004})
		r.start(d)
		r.setTheirs(fib.Key{Label: 16002}, fib.Through([]fib.Hop{
			{Link: 1, Via: neighbor},
			{Link: 2, Via: gateway, Labels: []uint32{17002}, ExtraWeight: 1},
		}))

		want := fib.Through([]fib.Hop{
			{Link: 1, Via: neighbor, Labels: []uint32{16004}},
			{Link: 2, Via: gateway, Labels: []uint32{17002, 16004}, ExtraWeight: 1},
		})
		if routes, _ := r.kernel.List(); !routes[addressKey(r4)].Equal(want) {
			t.Fatalf("got %+v", routes[addressKey(r4)])
		}

		r.stop(KeepRoutes)
		r.withoutWrites(func() { r.start(d) })
	})
}

func TestSRv6MaySteerWhatItsLocatorIsLongerThan(t *testing.T) {
	withRig(t, func(r *rig) {
		d := staticLSP("a", r4, 0)
		d.Setup = pcep.SetupSRv6
		d.Segments = []pcep.Segment{{Setup: pcep.SetupSRv6, SID: netip.MustParseAddr("fc00:2::1")}}
		d.Steer = []netip.Prefix{netip.MustParsePrefix("::/0"), netip.MustParsePrefix("fc00::/16")}
		r.start(d)

		r.setTheirs(prefixKey("fc00:2::/48"), fib.Route{Link: 1})
		r.expectRoutes(":: [fc00:2::1]; fc00:: [fc00:2::1]")
		r.setTheirs(prefixKey("fc00::/7"), fib.Route{Link: 1})
		r.expectRoutes("")
		testenv.Contains(t, r.LSPs()[0].Why, "would loop")
	})
}

func TestAChangeCostsOnlyTheLSPsThatItTouches(t *testing.T) {
	withRig(t, func(r *rig) {
		var definitions []Definition
		for i := range 200 {
			endpoint := netip.AddrFrom4([4]byte{198, 51, 100, byte(i)})
			definitions = append(definitions, staticLSP(fmt.Sprint(i), endpoint, uint32(1000+i)))
		}
		r.start(definitions...)
		r.pass(time.Second)

		touchesOne := func(what string, change func()) {
			reads := r.kernel.Reads()
			writes := r.kernel.Writes()
			change()
			r.pass(time.Second)
			if r.kernel.Reads()-reads > 2 || r.kernel.Writes()-writes != 1 {
				t.Errorf("%s: %d reads, %d writes", what, r.kernel.Reads()-reads, r.kernel.Writes()-writes)
			}
		}
		touchesOne("a route", func() { r.kernel.Reroute(fib.Key{Label: 1007}, fib.Route{Link: 1, Via: gateway}) })
		definitions[9] = staticLSP("9", definitions[9].Endpoint, 999)
		touchesOne("a reload", func() { r.reload(definitions...) })

		r.reload()
		if n := r.kernel.Followed(); n != 0 {
			t.Errorf("%d lookups are followed for no LSP", n)
		}
	})
}

func TestARouteThatVanishedWhileNoAgentRanIsDeleted(t *testing.T) {
	withRig(t, func(r *rig) {
		r.start(staticLSP("a", r4, 16004))
		r.stop(KeepRoutes)
		r.kernel.Meddle(func(ours, _ map[fib.Key]fib.Route) { delete(ours, addressKey(r4)) })

		r.start()
		if n := r.kernel.Deleted(); n != 1 {
			t.Errorf("got %d deletions, want the one that tells zebra", n)
		}
	})
}
