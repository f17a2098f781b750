package ted

import (
	"fmt"
	"maps"
	"math/rand/v2"
	"net/netip"
	"testing"
	"testing/synctest"
	"time"

	"github.com/pcc-agent/pcc-agent/linkstate"
)

type exportCopy map[linkstate.Key]linkstate.TLVs

func (c exportCopy) take(x *Export) exportCopy {
	delta := x.Take()
	for _, key := range delta.Withdrawn {
		delete(c, key)
	}
	for _, o := range delta.Objects {
		c[o.Key] = o.Attrs
	}
	return c
}

func TestAKeptExportEqualsANewOne(t *testing.T) {
	for seed := range uint64(10) {
		synctest.Test(t, func(t *testing.T) {
			c := chaos{rand.New(rand.NewPCG(seed, 0))}
			db := New()
			audience := Audience(seed % 2)
			kept := db.OpenExport(audience)
			got := exportCopy{}

			var pccs [3]pccSim
			for step := range 300 {
				who := c.IntN(len(pccs))
				pccs[who].step(t, c, db, fmt.Sprint(who))
				time.Sleep(time.Duration(c.IntN(2000)) * time.Millisecond)
				synctest.Wait()
				if c.IntN(3) > 0 {
					continue
				}

				got.take(kept)
				fresh := db.OpenExport(audience)
				if want := (exportCopy{}).take(fresh); !maps.Equal(got, want) {
					t.Fatalf("seed %d, step %d: %d objects differ from the %d of a new export",
						seed, step, len(got), len(want))
				}
				fresh.Close()
			}

			for _, p := range pccs {
				if p.session != nil {
					p.session.Close(0)
				}
			}
			time.Sleep(time.Hour)
			got.take(kept)
			if len(got)+len(kept.links) > 0 {
				t.Errorf("seed %d leaves %d objects and the links of %d nodes", seed, len(got), len(kept.links))
			}
		})
	}
}

func TestEachHalfMirrorsTheOther(t *testing.T) {
	var none linkstate.TLVs
	addr := func(typ linkstate.Type, text string) linkstate.TLVs {
		return none.WithAddr(typ, typ, netip.MustParseAddr(text))
	}
	router := func(id string) linkstate.TLVs { return addr(linkstate.RouterID, id) }
	local := func(text string) linkstate.TLVs { return addr(linkstate.InterfaceV4, text) }
	both := func(near, far string) linkstate.TLVs { return local(near) + addr(linkstate.NeighborV4, far) }
	a := router("192.0.2.1")
	b := none.WithUints(linkstate.ASN, 7) + router("192.0.2.2")

	for name, c := range map[string]struct{ fromA, aSees, fromB, bSees linkstate.TLVs }{
		"by address": {
			fromA: both("10.0.0.0", "10.0.0.1"),
			aSees: router("10.0.0.1"),
			fromB: both("10.0.0.1", "10.0.0.0"),
			bSees: router("10.0.0.0"),
		},
		"on a /24":    {local("10.0.0.1"), router("192.0.2.2"), local("10.0.0.2"), a},
		"unnumbered":  {none.WithUints(linkstate.LinkIDs, 3, 0), b, none.WithUints(linkstate.LinkIDs, 4, 0), a},
		"one of each": {none.WithUints(linkstate.LinkIDs, 3, 0), b, local("10.0.0.2"), a},
	} {
		db := New()
		for _, id := range []linkstate.Identity{
			{Kind: linkstate.Node, Local: a},
			{Kind: linkstate.Node, Local: b},
			{Kind: linkstate.Link, Local: a, Remote: c.aSees, Descriptors: c.fromA},
			{Kind: linkstate.Link, Local: b, Remote: c.bSees, Descriptors: c.fromB},
		} {
			id.Protocol = linkstate.Direct
			db.store.replace(nil, &Report{Object: linkstate.Object{Key: id.Key()}})
		}
		db.announceChange()

		halves := map[linkstate.TLVs]linkstate.Object{}
		for key := range (exportCopy{}).take(db.OpenExport(ForBGP)) {
			if key.Kind() == linkstate.Link {
				halves[key.Identity().Local] = linkstate.Object{Key: key}
			}
		}

		there := halves[a].Ends()
		want := linkstate.Ends{
			Local:    there.Remote,
			Remote:   there.Local,
			LocalID:  there.RemoteID,
			RemoteID: there.LocalID,
		}
		if back := halves[b].Ends(); back != want || there == (linkstate.Ends{}) {
			t.Errorf("%s: %+v faces %+v", name, there, back)
		}
		if halves[a].Key.Identity().Remote != b || halves[b].Key.Identity().Remote != a {
			t.Errorf("%s: the far ends are not the nodes: %x", name, halves)
		}
	}
}
