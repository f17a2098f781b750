package lspdb_test

import (
	"testing"
	"testing/synctest"
	"time"

	"github.com/pcc-agent/pcc-agent/internal/pce/compute"
	"github.com/pcc-agent/pcc-agent/internal/pce/lspdb"
	"github.com/pcc-agent/pcc-agent/pcep"
)

func (p *pcc) expectReturn() {
	p.r.Helper()
	if sent := p.expect("update - []")[0]; sent.LSP.Delegate {
		p.r.Fatal("the update keeps the delegation")
	}
}

func TestABackupGivesItsLSPsBackOnceWhenThePrimaryReturns(t *testing.T) {
	run(t, func(backup *rig) {
		backup.settings.Load().Backup = true
		backup.feed("feed", square(agents))
		b := lsp("b", 0, 112, 124)
		p := backup.connect("r1", plain, b)
		backup.add(p, lspdb.PathRequest{}, "initiate a [112 124]") // This PCC would delete it as an orphan.
		p.quiet(long)

		primary := newRig(backup.T)
		primary.peerWith(backup).flow(backup)
		p.quiet(hold - time.Second)
		time.Sleep(time.Second)
		p.expectReturn()

		// The PCC cannot reach the primary, and insists.
		p.report(with(b, func(s *pcep.State) {
			s.SRP = &pcep.SRP{ID: 2, Setup: pcep.SetupSRMPLS}
			s.LSP.Delegate = false
		}))
		p.quiet(10 * time.Second)
		p.report(b)
		p.quiet(long)
	})
}

func TestADelegationThatPolicyForbidsIsRefusedAndReturnedWhenItNeedsAPath(t *testing.T) {
	run(t, func(r *rig) {
		r.settings.Load().Policy = &compute.Policy{WorkLimit: 1e6}
		feed := r.feed("feed", square(agents))
		p := r.connect("r1", agent, with(lsp("a", 0, 112, 124), func(s *pcep.State) {
			s.Utilizations = []pcep.Utilization{{Type: pcep.LBU, Percent: 70}}
		}))

		synctest.Wait()
		if len(p.inbox) != 1 || p.inbox[0].Type != pcep.MsgError {
			t.Fatalf("got %+v, want one PCErr", p.inbox)
		}
		p.inbox = nil
		p.quiet(long)

		feed.Remove(agents.Link(2, 4, 10)...)
		p.expectReturn()
	})
}

func TestAShortHoldStillLetsThePCCsFindThePrimary(t *testing.T) {
	run(t, func(backup *rig) {
		backup.settings.Load().Backup = true
		backup.settings.Load().Hold = time.Second
		backup.feed("feed", square(agents))
		p := backup.connect("r1", agent, lsp("b", 0, 112, 124))
		p.quiet(long)

		const longestBackoff = 10 * time.Second
		newRig(backup.T).peerWith(backup).flow(backup)
		p.quiet(longestBackoff)
		time.Sleep(2 * time.Second)
		p.expectReturn()
	})
}
