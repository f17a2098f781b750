package lspdb_test

import (
	"fmt"
	"slices"
	"testing"
	"testing/synctest"

	"github.com/pcc-agent/pcc-agent/internal/pce/lspdb"
	"github.com/pcc-agent/pcc-agent/pcep"
)

func TestBrowseVisitsTheFirstLSPsOfEach(t *testing.T) {
	run(t, func(r *rig) {
		var states []pcep.State
		for id := range uint32(40) {
			s := lsp(fmt.Sprint("n", id), 0, 112, 124)
			s.LSP.ID = id + 1
			states = append(states, s)
		}
		r.feed("feed", line())
		r.connect("r2", plain, fromR2(lsp("b", 0, 124)))
		r.connect("r1", plain, states...)
		r.declare(lspdb.AddRequest{Key: lspdb.Key{PCC: "absent", Name: "declared"}})
		synctest.Wait()

		var all []string
		r.db.Each(func(s lspdb.Status) { all = append(all, s.PCC+s.Name) })
		for _, limit := range []int{0, 35, 41, 100} {
			var got []string
			total := r.db.Browse(limit, func(s lspdb.Status) { got = append(got, s.PCC+s.Name) })
			if total != 42 || !slices.Equal(got, all[:min(limit, len(all))]) {
				r.Errorf("limit %d: got %v of %d, but all are %v", limit, got, total, all)
			}
		}
	})
}
