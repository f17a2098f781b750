package ted_test

import (
	"testing"

	"github.com/pcc-agent/pcc-agent/internal/pce/present"
	"github.com/pcc-agent/pcc-agent/internal/pce/ted"
	"github.com/pcc-agent/pcc-agent/internal/test/testenv"
	"github.com/pcc-agent/pcc-agent/internal/view"
	"github.com/pcc-agent/pcc-agent/pcep"
)

// FuzzReports takes whatever a PCC might send all the way to the screen.
func FuzzReports(f *testing.F) {
	f.Add(testenv.Hex("20fc0074 " +
		"f8200048 02000001 01020304 05060708 " +
		"fff30008 02030004 c0000201 " +
		"fff4000c 02030007 00000000 00020100" +
		"fff50008 01030004 0a000001 " +
		"fff8000c 044b0007 30000000 005dc000 " +
		"f8300028 04000001 00000000 00000002 " +
		"fff30008 02030004 c0000201 " +
		"fff60008 01090002 080a0000"))
	f.Fuzz(func(t *testing.T, b []byte) {
		m, _ := pcep.Parse(b)
		db := ted.New()
		source := db.Open("pcc", ted.Negotiated{
			Dialect:    pcep.DefaultDialect(),
			Agreed:     [2]bool{true},
			Remote:     [2]bool{true},
			MaxObjects: 100,
		})
		_ = source.Receive(pcep.LS, m)
		v, err := present.Topology(db.Topology(), view.Filter{})
		if err != nil || v.Text() == "" {
			t.Fatal(err)
		}
		for _, l := range db.Topology().Links {
			if l.Reverse != nil && (l.Reverse.Reverse != l || l.Reverse.From != l.To) {
				t.Fatal("a link is not its reverse's reverse")
			}
		}
	})
}
