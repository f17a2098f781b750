package lspdb_test

import (
	"slices"
	"testing"

	"github.com/pcc-agent/pcc-agent/linkstate"
	"github.com/pcc-agent/pcc-agent/pcep"
)

func withMTU(mtu uint32, objects []linkstate.Object) []linkstate.Object {
	objects = slices.Clone(objects)
	for i, o := range objects {
		if o.Key.Kind() == linkstate.Link {
			objects[i].Attrs = o.Attrs.WithMTU(mtu)
		}
	}
	return objects
}

func (p *pcc) obeyWithMTU(s pcep.State, want uint32) pcep.State {
	p.r.Helper()
	s = p.obey(s, "update a [112 124]")
	if mtu, _ := s.LSP.TLVs.Uint32(pcep.DefaultDialect().PathMTU); mtu != want {
		p.r.Fatalf("the PCE sent the MTU %d, want %d", mtu, want)
	}
	return s
}

func TestAHeadEndIsKeptToldOfItsPathsMTU(t *testing.T) {
	run(t, func(r *rig) {
		all := r.agents(withMTU(1500, square(agents)))
		setFarEnd := func(mtu uint32) { all[4].Report(withMTU(mtu, ownedBy(4, agents.Link(2, 4, 10)))...) }
		s := lsp("a", 0)
		p := r.connect("r1", agent, s)
		s = p.obeyWithMTU(s, 1500)
		p.quiet(long)

		setFarEnd(1400)
		s = p.obeyWithMTU(s, 1400)
		p.quiet(long)

		setFarEnd(9000)
		s = p.obeyWithMTU(s, 1500)
		setFarEnd(1400)
		p.obeyWithMTU(s, 1400)

		// Losing knowledge of the smallest link raises nothing.
		all[4].Close(0)
		p.quiet(long)
	})
}

func TestNoUpdateIsSentForAnMTUThatIsNoUse(t *testing.T) {
	run(t, func(r *rig) {
		all := r.agents(withMTU(1500, square(agents)))
		p := r.connect("r1", agent, lsp("a", 0, 112, 124))
		p.quiet(long)
		p.Close(staleTime)

		all[2].Report(withMTU(1400, ownedBy(2, agents.Link(2, 4, 10)))...)
		r.connect("r1", plain, lsp("a", 0, 112, 124)).quiet(long)
	})
}
