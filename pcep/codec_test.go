package pcep_test

import (
	"bytes"
	"errors"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/pcc-agent/pcc-agent/internal/test/testenv"
	"github.com/pcc-agent/pcc-agent/linkstate"
	"github.com/pcc-agent/pcc-agent/pcep"
)

var hex = testenv.Hex

func tlvs(text string) linkstate.TLVs { return linkstate.TLVs(hex(text)) }

func parse(t testing.TB, b []byte) pcep.Message {
	t.Helper()
	m, err := pcep.Parse(b)
	if err != nil {
		t.Fatal(err)
	}
	return m
}

// both checks a value against bytes worked out from the spec, in both directions.
func both[T any](t *testing.T, text string, value T,
	encode func(T) pcep.Message, decode func(pcep.Message) (T, error),
) {
	t.Helper()
	if got, err := encode(value).MarshalBinary(); err != nil || !bytes.Equal(got, hex(text)) {
		t.Errorf("encoded (%v)\n got %x\nwant %x", err, got, hex(text))
	}
	if got, err := decode(parse(t, hex(text))); err != nil || !reflect.DeepEqual(got, value) {
		t.Errorf("decoded (%v)\n got %+v\nwant %+v", err, got, value)
	}
}

func only[T any](parse func(pcep.Message) ([]T, error)) func(pcep.Message) (T, error) {
	return func(m pcep.Message) (item T, err error) {
		list, err := parse(m)
		if err != nil || len(list) != 1 {
			return item, errors.Join(err, errors.New("want one item"))
		}
		return list[0], nil
	}
}

func TestBaseMessages(t *testing.T) {
	open := pcep.Open{Keepalive: 30, DeadTimer: 120, SessionID: 7, TLVs: pcep.TLVs{
		pcep.DefaultDialect().CapabilityTLV(pcep.LS, true), {Type: pcep.TLVSpeakerID, Value: []byte("r1")},
	}}
	both(t, "2001001c 01100018 201e7807 fff00004 00000001 00180002 72310000", open, pcep.Open.Message,
		func(m pcep.Message) (pcep.Open, error) { return pcep.ParseOpen(m.Objects[0]) })
	both(t, "2007000c 0f100008 00000002", pcep.CloseDeadTimer, pcep.CloseReason.Message,
		func(m pcep.Message) (pcep.CloseReason, error) { return pcep.ParseClose(m.Objects[0]) })
	rp := []pcep.Object{{Class: pcep.ClassRP, Type: 1, Body: hex("00000000 00000009")}}
	unknownRequest := &pcep.Error{Code: pcep.ErrUnknownRequest, About: rp}
	both(t, "20060018 0210000c 00000000 00000009 0d100008 00000800", unknownRequest,
		(*pcep.Error).Message, only(pcep.ParseErrors))
	overloaded := pcep.Notification{Code: pcep.NotifyOverloaded, Duration: time.Minute, About: rp}
	both(t, "20050020 0210000c 00000000 00000009 0c100010 00000201 00020004 0000003c", overloaded,
		pcep.Notification.Message, only(pcep.ParseNotifications))
}

func TestReports(t *testing.T) {
	d := pcep.DefaultDialect()
	local := tlvs("0200 0004 0000fde8 0203 0004 c0000201")
	remote := tlvs("0203 0006 000000000002")
	link := linkstate.Identity{
		Kind:        linkstate.Link,
		Protocol:    linkstate.ISISLevel2,
		Universe:    5,
		Local:       local,
		Remote:      remote,
		Descriptors: tlvs("0107 0002 0002"),
	}
	prefix := linkstate.Identity{
		Kind:        linkstate.PrefixV6,
		Protocol:    linkstate.Direct,
		Local:       local,
		Descriptors: tlvs("0109 0001 00"),
	}
	node := linkstate.Identity{Kind: linkstate.Node, Protocol: linkstate.Direct, Local: local}
	const localHex = "fff30010 02000004 0000fde8 02030004 c0000201"
	for _, c := range []struct {
		form   pcep.Form
		hex    string
		report pcep.Report
	}{
		{pcep.LS, "20fc0014 f8100010 04000000 00000000 00000000", pcep.EndOfSync()},
		{pcep.TE, "20fd0010 f910000c 04000000 00000000", pcep.EndOfSync()},
		{
			form: pcep.TE,
			hex:  "20fd0030 f910002c 04000001 00000009" + localHex + "fff70008 04020002 72310000",
			report: pcep.Report{
				ID:       9,
				Kind:     1,
				Protocol: 4,
				Sync:     true,
				Key:      node.Key(),
				Attrs:    tlvs("0402 0002 7231"),
			},
		},
		{
			form: pcep.LS,
			hex: "20fc0064 f8200060 02000001 01020304 05060708 fff20008 00000000 00000005" + localHex +
				"fff4000c 02030006 00000000 00020000 fff50008 01070002 00020000" +
				"fff80010 04470003 00000a00 270f0001 ee000000",
			report: pcep.Report{
				ID:       0x0102030405060708,
				Kind:     2,
				Protocol: 2,
				Sync:     true,
				Key:      link.Key(),
				Attrs:    tlvs("0447 0003 00000a 270f 0001 ee"),
			},
		},
		{
			form: pcep.LS,
			hex: "20fc0040 f840003c 04000000 00000000 00000003" + localHex +
				"fff60008 01090001 00000000 fff90008 04830004 00000001",
			report: pcep.Report{ID: 3, Kind: 4, Protocol: 4, Key: prefix.Key(), Attrs: tlvs("0483 0004 00000001")},
		},
		{
			form: pcep.LS,
			hex:  "20fc0024 f8100020 04000000 00000000 00000003 fff70004 04020000 12340001 aa000000",
			report: pcep.Report{
				ID:       3,
				Kind:     1,
				Protocol: 4,
				Attrs:    tlvs("0402 0000"),
				Unknown:  pcep.TLVs{{Type: 0x1234, Value: []byte{0xaa}}},
			},
		},
		{pcep.TE, "20fd0010 f910000c 04000002 00000009", pcep.Report{ID: 9, Kind: 1, Protocol: 4, Remove: true}},
	} {
		both(t, c.hex, c.report, func(r pcep.Report) pcep.Message {
			batch := d.NewBatch(c.form)
			batch.Add(&r)
			return parse(t, batch.Flush())
		}, func(m pcep.Message) (pcep.Report, error) { return d.ParseReport(c.form, m.Objects[0]) })
	}
}

func TestBatchStopsAtTheLimit(t *testing.T) {
	for d, want := range map[*pcep.Dialect]int{pcep.DefaultDialect(): 65524, pcep.ONOSDialect(): 32756} {
		batch := d.NewBatch(pcep.LS)
		for batch.Add(&pcep.Report{ID: 1, Kind: 1, Remove: true}) {
			continue
		}
		n := batch.Len()
		b := batch.Flush()
		if len(b) != want || len(parse(t, b).Objects) != n {
			t.Errorf("%d reports in %d bytes, want %d bytes", n, len(b), want)
		}
	}
}

func TestMalformedFraming(t *testing.T) {
	for _, text := range []string{
		"2002",
		"40020004",
		"20020003",
		"20020008",
		"20010006 0110",
		"20010008 01100000",
		"2001000c 01100006 00000000",
		"20010008 01100008",
	} {
		if _, err := pcep.Parse(hex(text)); !errors.Is(err, pcep.ErrMalformed) {
			t.Errorf("%s: got %v", text, err)
		}
	}
}

func TestNames(t *testing.T) {
	for got, want := range map[string]string{
		pcep.ErrKeepWait.String(): "session establishment failed: no Keepalive or PCErr before KeepWait expired (1/7)",

		pcep.ErrorCode(200<<8 | 3).String():             "unknown error (200/3)",
		pcep.NotifyOverloaded.String():                  "PCE overloaded (2/1)",
		pcep.CloseMalformed.String():                    "malformed message",
		pcep.DefaultDialect().MessageName(253):          "TERpt",
		pcep.DefaultDialect().ErrResourceLimit.String(): "invalid operation: resource limit exceeded (19/4)",
	} {
		if got != want {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}

func TestOtherSpeakersMessagesSurviveUnchanged(t *testing.T) {
	for _, file := range testenv.Data(t, "pcep/*/*.hex") {
		for _, b := range testenv.HexFile(t, file) {
			if again, err := parse(t, b).MarshalBinary(); err != nil || !bytes.Equal(again, b) {
				t.Errorf("%s (%v)\n got %x\nwant %x", file, err, again, b)
			}
		}
	}
}

func TestONOSVectors(t *testing.T) {
	d := pcep.ONOSDialect()
	for _, file := range testenv.Data(t, "pcep/onos-ls/*.hex") {
		m := parse(t, testenv.HexFile(t, file)[0])
		if m.Type != d.LSMessage {
			continue
		}
		r, err := d.ParseReport(pcep.LS, m.Objects[0])
		id := r.Key.Identity()
		for typ := range (id.Local + id.Remote + id.Descriptors + r.Attrs).All() {
			if typ < 256 {
				t.Errorf("%s: sub-TLV %d has no BGP-LS number", file, typ)
			}
		}
		if err != nil || len(r.Unknown) > 0 {
			t.Errorf("%s: %v, unknown %v", file, err, r.Unknown)
		}
		// These are what ONOS's decoder took. We leave out the default universe.
		want := bytes.Replace(m.Objects[0].Body, hex("ff010008 0000000000000000"), nil, 1)
		if got := d.ReportObject(pcep.LS, r).Body; strings.Contains(file, "accepted-") && !bytes.Equal(got, want) {
			t.Errorf("%s\n got %x\nwant %x", file, got, want)
		}
	}
}

func FuzzReport(f *testing.F) {
	f.Add(hex("02000001 01020304 05060708 fff30008 02030004 c0000201 fff80008 04470003 00000a00"), uint8(2), true)
	f.Fuzz(func(t *testing.T, body []byte, kind uint8, ls bool) {
		d := pcep.DefaultDialect()
		form := pcep.TE
		if ls {
			form = pcep.LS
		}
		_, _ = pcep.ONOSDialect().ParseReport(form, pcep.Object{Type: kind & 15, Body: body})
		r, err := d.ParseReport(form, pcep.Object{Type: kind & 15, Body: body})
		if err != nil || len(body) > 30000 {
			return
		}
		again, err := d.ParseReport(form, d.ReportObject(form, r))
		if err != nil || again.ID != r.ID || again.Key != r.Key || again.Attrs != r.Attrs {
			t.Fatalf("%+v became %+v (%v)", r, again, err)
		}
	})
}

func FuzzMessage(f *testing.F) {
	f.Add(hex("2001001c 01100018 201e7807 fff00004 00000001 00180002 72310000"))
	f.Add(hex("20050020 0210000c 00000000 00000009 0c100010 00000201 00020004 0000003c"))
	f.Fuzz(func(t *testing.T, b []byte) {
		m, err := pcep.Parse(b)
		if err != nil {
			return
		}
		_, _ = pcep.ParseErrors(m)
		_, _ = pcep.ParseNotifications(m)
		if again, err := m.MarshalBinary(); err != nil || !reflect.DeepEqual(parse(t, again), m) {
			t.Fatalf("%x became %x (%v)", b, again, err)
		}
	})
}
