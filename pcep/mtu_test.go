package pcep_test

import (
	"bytes"
	"testing"

	"github.com/pcc-agent/pcc-agent/internal/test/testenv"
	"github.com/pcc-agent/pcc-agent/linkstate"
	"github.com/pcc-agent/pcc-agent/pcep"
)

func TestTheLinkMTUGoesUnderTheDialectsNumber(t *testing.T) {
	const other linkstate.Type = 65100
	attrs := linkstate.TLVs("").WithMTU(1400).WithUints(other, 7)

	for number, want := range map[linkstate.Type]string{
		linkstate.LinkMTU: "fde9 0008 00000000 00000578  fe4c 0004 00000007",
		other:             "fe4c 0008 00000000 00000578  fde9 0004 00000007",
	} {
		d := pcep.DefaultDialect()
		d.LinkMTU = number

		o := d.ReportObject(pcep.LS, pcep.Report{ID: 1, Kind: linkstate.Link, Attrs: attrs})
		if !bytes.HasSuffix(o.Body, testenv.Hex(want)) {
			t.Errorf("%d: got %x, want it to end in %s", number, o.Body, want)
		}
		if parsed, err := d.ParseReport(pcep.LS, o); err != nil || parsed.Attrs != attrs {
			t.Errorf("%d: read back %x, %v", number, parsed.Attrs, err)
		}
	}
}
