package lspdb

import (
	"testing"

	"github.com/pcc-agent/pcc-agent/internal/pce/compute"
	"github.com/pcc-agent/pcc-agent/internal/pce/ted"
	"github.com/pcc-agent/pcc-agent/internal/test/testenv"
)

// A PCC may remove an LSP while it waits for its review.
func TestRemovedLSPIsNotReviewed(t *testing.T) {
	db := New(testenv.Quiet(), func() *Settings { return &Settings{} }, compute.NewNetwork(ted.New()))
	pcc := db.OpenPCC(Negotiated{Name: "r1"})
	pcc.synced = true

	removed := &lsp{headEnd: pcc.headEnd, name: "a"}
	if a := db.assess(removed); a != nil {
		t.Fatalf("there is something to decide: %+v", a)
	}
}
