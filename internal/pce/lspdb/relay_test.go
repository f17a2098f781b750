package lspdb_test

import (
	"fmt"
	"testing"
	"testing/synctest"

	"github.com/pcc-agent/pcc-agent/internal/pce/lspdb"
	"github.com/pcc-agent/pcc-agent/pcep"
)

// peering is one direction of a session between two PCEs. Messages flow only while the test lets them.
type peering struct {
	from, to *lspdb.Peer
	wire     chan []byte
}

func (r *rig) peerWith(other *rig) *peering {
	open := func(r *rig, name string) *lspdb.Peer {
		negotiated := lspdb.Negotiated{Name: name, Identity: "us", Dialect: pcep.DefaultDialect(), KeepsIntent: true}
		negotiated.Disjoint = true
		return r.db.OpenPeer(negotiated)
	}
	p := &peering{from: open(r, "b"), to: open(other, "a"), wire: make(chan []byte)}

	go func() {
		_ = p.from.Run(r.Context(), func(b []byte) error {
			select {
			case p.wire <- b:
			case <-r.Context().Done():
			}
			return r.Context().Err()
		})
	}()
	return p
}

// flow delivers all that is waiting, and returns how many messages that was.
func (p *peering) flow(r *rig) int {
	r.Helper()
	for count := 0; ; count++ {
		synctest.Wait()
		select {
		case b := <-p.wire:
			m, err := pcep.Parse(b)
			r.must(err)
			r.must(p.to.Receive(m))
		default:
			return count
		}
	}
}

func TestAPeerThatDoesNotReadCostsOneMessageAnLSP(t *testing.T) {
	run(t, func(r *rig) {
		other := newRig(r.T)
		p := r.connect("r1", plain)
		link := r.peerWith(other)
		synctest.Wait()

		for round := range uint32(1000) {
			p.report(lsp("a", 0, 100+round), lsp("b", 0, 100+round))
		}
		if got := link.flow(r); got != 3 {
			r.Errorf("got %d messages, want the end marker and the last report of each LSP", got)
		}
		if got := fmt.Sprint(other.row("a").Segments, other.row("b").Segments); got != "[1099] [1099]" {
			r.Errorf("got %s", got)
		}
	})
}

func TestWhatAPeerReportedIsStaleAfterItsSession(t *testing.T) {
	run(t, func(r *rig) {
		other := newRig(r.T)
		other.feed("feed", line())
		p := r.connect("r1", plain, lsp("a", 60e6, 112, 124))
		link := r.peerWith(other)
		link.flow(r)
		r2 := other.connect("r2", plain, fromR2(lsp("b", 60e6)))

		// Neither the owner's loss of the PCC nor our loss of the owner frees the bandwidth.
		p.Close(staleTime)
		link.flow(r)
		r2.quiet(staleTime / 2)
		link.to.Close(staleTime)
		r2.quiet(staleTime / 2)
		if other.row("a").Stale == nil {
			r.Errorf("got %+v", other.row("a"))
		}

		r.peerWith(other).flow(r)
		r2.expect("update b [124]")
	})
}

func TestAPinReachesTheBackupOfAPCCThatCannotKeepIt(t *testing.T) {
	run(t, func(r *rig) {
		backup := newRig(r.T)
		backup.feed("feed", square(agents))
		link := r.peerWith(backup)

		a := lsp("a", 0, 112, 124)
		p := r.connect("r1", plain, a)
		outcome := r.update("a", lspdb.PathRequest{Segments: segments(113, 134)})
		a = p.obey(a, "update a [113 134]")
		r.must(outcome())
		link.flow(r)

		link.to.Close(staleTime)
		backup.connect("r1", plain, a).quiet(long)
	})
}
