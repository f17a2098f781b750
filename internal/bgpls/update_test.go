package bgpls

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"testing"

	b "github.com/pcc-agent/pcc-agent/internal/test/bgptest"
	"github.com/pcc-agent/pcc-agent/internal/test/testenv"
	"github.com/pcc-agent/pcc-agent/pcep"
)

func outcome(p *parser, m message) string {
	u, err := p.parse(m.body())
	if n, ok := errors.AsType[*notification](err); ok {
		return fmt.Sprintf("reset %d/%d", n.code, n.subcode)
	}
	return fmt.Sprintf("+%d -%d attrs:%d faults:%d skipped:%d",
		len(u.reach), len(u.unreach), len(u.attrs), len(u.faults), u.skipped)
}

func TestEachFaultCostsTheLeastThatTheRFCsAllow(t *testing.T) {
	const (
		whole     = "+2 -0 attrs:5 faults:0 skipped:0"
		withdrawn = "+0 -2 attrs:5 faults:1 skipped:0"
		oneLost   = "+1 -0 attrs:5 faults:1 skipped:0"
		bare      = "+2 -0 attrs:0 faults:1 skipped:0"
	)
	name := b.TLV(1026, []byte("r"))
	reach := b.Reach(b.Node(1), b.Node(2))
	attribute := b.Attr(0x80, 29, name)
	with := func(attr []byte) []byte { return b.Update(attr, b.Mandatory, attribute, reach) }
	beside := func(nlri []byte) []byte { return b.Announce(name, nlri, b.Node(2)) }
	local := b.TLV(256, b.System(1))
	twoRouterIDs := b.TLV(256, b.TLV(515, b.U32(1)), b.TLV(515, b.U32(2)))
	for what, c := range map[string]struct {
		update []byte
		want   string
	}{
		"nothing":                {with(nil), whole},
		"unknown attribute":      {with(b.Attr(0xc0, 200, []byte{1})), whole},
		"bad AGGREGATOR":         {with(b.Attr(0xc0, 7, []byte{1})), whole},
		"second ORIGIN":          {b.Update(reach, b.Mandatory, b.Attr(0x40, 1), attribute), whole},
		"unknown NLRI type":      {beside(b.TLV(99, []byte{1})), "+1 -0 attrs:5 faults:0 skipped:1"},
		"bad ORIGIN":             {with(b.Attr(0x40, 1, []byte{3})), withdrawn},
		"optional ORIGIN":        {with(b.Attr(0x80, 1, []byte{0})), withdrawn},
		"bad AS_PATH":            {with(b.Attr(0x40, 2, []byte{2, 2, 0, 0, 0, 1})), withdrawn},
		"bad LOCAL_PREF":         {with(b.Attr(0x40, 5, []byte{1})), withdrawn},
		"empty COMMUNITY":        {with(b.Attr(0xc0, 8)), withdrawn},
		"no AS_PATH":             {b.Update(reach, b.Mandatory[:4], attribute), withdrawn},
		"overrun after the NLRI": {b.Update(reach, b.Mandatory, attribute, []byte{0x40, 3, 9}), withdrawn},
		"our own originator":     {with(b.Attr(0x80, 9, b.U32(0xc0000201))), "+0 -2 attrs:5 faults:0 skipped:0"},
		"truncated attribute":    {b.Update(reach, b.Mandatory, b.Attr(0x80, 29, name[:4])), bare},
		"transitive attribute":   {b.Update(reach, b.Mandatory, b.Attr(0xc0, 29, name)), bare},
		"short NLRI":             {beside(b.TLV(1, []byte{2})), oneLost},
		"truncated descriptor":   {beside(b.NLRI(1, 2, 0, local[:9])), oneLost},
		"truncated sub-TLV":      {beside(b.NLRI(1, 2, 0, b.TLV(256, b.System(1)[:13]))), oneLost},
		"repeated sub-TLV":       {beside(b.NLRI(1, 2, 0, twoRouterIDs)), oneLost},
		"TLVs out of order":      {beside(b.Link(1, 2, b.TLV(260, b.U32(1)), b.TLV(259, b.U32(2)))), oneLost},
		"link without far end":   {beside(b.NLRI(2, 2, 0, local)), oneLost},
		"overrun before NLRI":    {b.Update([]byte{0x40, 3, 200}, reach), "reset 3/1"},
		"two MP_REACH":           {with(reach), "reset 3/1"},
		"attribute list overrun": {b.Message(2, []byte{0, 0, 0, 9, 1}), "reset 3/1"},
		"NLRI overrun":           {b.Announce(name, b.Node(1)[:20]), "reset 3/9"},
		"next hop length":        {b.Update(b.Attr(0x80, 14, family, []byte{3, 1, 2, 3, 0}), b.Mandatory), "reset 3/9"},
	} {
		p := &parser{internal: true, fourOctet: true, ownID: netip.MustParseAddr("192.0.2.1")}
		if got := outcome(p, c.update); got != c.want {
			t.Errorf("%s: got %s, want %s", what, got, c.want)
		}
	}
	external := &parser{ownASN: 65001}
	if got := outcome(external, with(b.Attr(0x40, 5, []byte{1}))); got != whole {
		t.Errorf("bad LOCAL_PREF from an external neighbor: %s", got)
	}
	if got := outcome(external, with(b.Attr(0x40, 2, []byte{2, 2, 0, 1, 0xfd, 0xe9}))); got[:5] != "+0 -2" {
		t.Errorf("AS loop: %s", got)
	}
}

// FuzzUpdate checks that whatever we take from BGP, a PCE takes from us.
func FuzzUpdate(f *testing.F) {
	f.Add(b.Announce(b.TLV(1095, []byte{10}), b.Link(1, 2, b.TLV(263, []byte{0, 2})), b.Prefix(1, 0))[headerLen:])
	f.Add(b.Withdraw(b.Node(1))[headerLen:])
	d := pcep.DefaultDialect()
	f.Fuzz(func(t *testing.T, body []byte) {
		m, err := readMessage(bufio.NewReader(bytes.NewReader(b.Message(2, body))))
		if err != nil {
			return
		}
		u, err := (&parser{internal: true, fourOctet: true}).parse(m.body())
		if err != nil {
			return
		}
		for _, key := range slices.Concat(u.reach, u.unreach) {
			sent := pcep.Report{ID: 1, Kind: key.Kind(), Protocol: key.Identity().Protocol, Key: key, Attrs: u.attrs}
			got, err := d.ParseReport(pcep.LS, d.ReportObject(pcep.LS, sent))
			if err != nil || got.CheckFirst() != nil || got.Key != key || got.Attrs != u.attrs {
				t.Fatalf("%+v became %+v (%v)", sent, got, err)
			}
		}
	})
}

func FuzzOpen(f *testing.F) {
	f.Add(b.Open{Restart: 9}.Bytes()[headerLen:])
	f.Fuzz(func(t *testing.T, body []byte) {
		m, err := readMessage(bufio.NewReader(bytes.NewReader(b.Message(1, body))))
		if err != nil {
			return
		}
		if o, err := parseOpen(m); err == nil {
			if again, err := parseOpen(o.reduced); err != nil || again.routerID != o.routerID {
				t.Fatalf("%x was reduced to %x (%v)", m, o.reduced, err)
			}
		}
	})
}

func TestACapabilityThatGoBGPCannotParseHidesNoOther(t *testing.T) {
	o, err := parseOpen(b.Message(1, testenv.Hex("04 fde8 005a c0000201 13 0211 4b03312e30 010440040047 41040000fde8")))
	if err != nil || !o.fourOctet {
		t.Errorf("got %+v, %v", o, err)
	}
}
