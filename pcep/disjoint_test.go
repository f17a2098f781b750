package pcep_test

import (
	"bytes"
	"fmt"
	"net/netip"
	"testing"

	"github.com/pcc-agent/pcc-agent/internal/test/testenv"
	"github.com/pcc-agent/pcc-agent/pcep"
)

var groupSeven = pcep.DisjointGroup{ID: 7, Source: netip.MustParseAddr("192.0.2.100")}

func asUpdate(s pcep.State) pcep.Message { return s.Message(pcep.MsgUpdate) }

// RFC 8697, figures 3 to 6, and RFC 8800, figure 3, whose flags end in T, P, S, N and L.
func TestTheDisjointAssociation(t *testing.T) {
	const lsp = "20100008 00001000"
	strict := pcep.State{LSP: &pcep.LSP{ID: 1}, Disjoint: &pcep.Disjoint{
		Group:     groupSeven,
		Wanted:    pcep.DisjointStrict | pcep.DisjointSRLG | pcep.DisjointNode,
		Achieved:  pcep.DisjointShortest | pcep.DisjointLink,
		HasStatus: true,
	}}
	both(t, "200b002c"+lsp+"28100020 00000000 00020007 c0000264 002e0004 00000016 002f0004 00000009",
		strict, asUpdate, only(pcep.ParseStates))

	scoped := pcep.DisjointGroup{
		ID: 8, Source: netip.MustParseAddr("2001:db8::1"), GlobalSource: "\x00\x00\xfd\xe8", ExtendedID: "abcd",
	}
	leaving := pcep.State{LSP: &pcep.LSP{ID: 1}}
	leaving.LeaveGroup(&pcep.Disjoint{Group: scoped, Wanted: pcep.DisjointLink})
	both(t, "200b0040"+lsp+"28200034 00000001 00020008 20010db8 00000000 00000000 00000001"+
		"001e0004 0000fde8 001f0004 61626364 002e0004 00000001", leaving, asUpdate, only(pcep.ParseStates))

	open := pcep.Open{TLVs: pcep.DefaultDialect().StatefulTLVs(pcep.Stateful{
		Setups: []pcep.SetupType{pcep.SetupRSVP}, Policy: true, Disjoint: true,
	})}
	if read, err := open.Stateful(); err != nil || !read.Disjoint || !read.Policy {
		t.Errorf("got %+v, %v", read, err)
	}
	testenv.Contains(t, tshark(t, open.Message(), asUpdate(strict), asUpdate(leaving)),
		"Disjoint Association (2)", "Association ID: 7", "192.0.2.100", "2001:db8::1",
		"DISJOINTNESS-CONFIGURATION", "DISJOINTNESS-STATUS", "Remove (R): Set")
}

func withAssociations(t *testing.T, bodies ...string) *pcep.State {
	t.Helper()
	m := asUpdate(pcep.State{LSP: &pcep.LSP{ID: 1}})
	for _, body := range bodies {
		m.Objects = append(m.Objects, pcep.Object{Class: pcep.ClassAssociation, Type: 1, Body: hex(body)})
	}

	states, err := pcep.ParseStates(m)
	if err != nil {
		t.Fatal(err)
	}
	return &states[0]
}

func TestDisjointAssociationsThatAreRefused(t *testing.T) {
	const (
		seven = "00000000 00020007 c0000264"
		link  = "002e0004 00000001"
	)
	for want, cases := range map[pcep.ErrorCode][][]string{
		pcep.ErrDisjointTLVMissing:    {{seven}, {seven + "002e0001 01000000"}},
		pcep.ErrIncompatibleObjective: {{seven + link + "00040002 00010000"}},
		pcep.ErrCannotJoin: {
			{"00000000 00020000 c0000264" + link},
			{"00000000 0002ffff c0000264" + link},
			{seven + link, "00000000 00020008 c0000264" + link},
		},
	} {
		for _, bodies := range cases {
			if got := withAssociations(t, bodies...).Err; got == nil || got.Code != want {
				t.Errorf("%s: got %v, want %v", bodies, got, want)
			}
		}
	}
	if got := withAssociations(t, seven+link+"00040002 000f0000").Err; got != nil {
		t.Errorf("MSL: got %v", got)
	}
}

func TestAnLSPStaysInItsGroupUntilItIsTakenOut(t *testing.T) {
	before := &pcep.Disjoint{Group: groupSeven, Wanted: pcep.DisjointLink}
	for _, c := range []struct {
		bodies []string
		want   string
	}{
		{want: "7 of 192.0.2.100"},
		{bodies: []string{"00000001 00020008 c0000264"}, want: "7 of 192.0.2.100"},
		{bodies: []string{"00000001 00020007 c0000264"}},
		{bodies: []string{"00000001 0002ffff c0000264"}},
		{bodies: []string{"00000001 00020007 c0000264", "00000000 00020009 00000000 002e0004 00000002"}, want: "9"},
	} {
		got := ""
		if after := withAssociations(t, c.bodies...).DisjointAfter(before); after != nil {
			got = fmt.Sprint(after.Group)
		}
		if got != c.want {
			t.Errorf("%s: got %q, want %q", c.bodies, got, c.want)
		}
	}
}

// RFC 8697, section 6.1: only a PCRpt and a PCUpd have an R flag.
func TestAnInitiationLeavesNoGroup(t *testing.T) {
	const lsp = "20100008 00001000"
	const association = "28100018 00000001 00020007 c0000264 002e0004 00000001"
	states, err := pcep.ParseStates(parse(t, hex("200c0024"+lsp+association)))
	if err != nil {
		t.Fatal(err)
	}
	want := pcep.Disjoint{Group: groupSeven, Wanted: pcep.DisjointLink}
	if got := states[0].DisjointAfter(nil); got == nil || *got != want {
		t.Errorf("the LSP is in %+v", got)
	}

	leaving := pcep.State{LSP: &pcep.LSP{ID: 1}}
	leaving.LeaveGroup(&want)
	if o, found := leaving.Message(pcep.MsgInitiate).Find(pcep.ClassAssociation); found {
		t.Errorf("a PCC would join the group of %x", o.Body)
	}
}

// RFC 8800, section 5.2.
func TestTheStatusHasNoStrictFlag(t *testing.T) {
	const strict = pcep.DisjointStrict | pcep.DisjointLink
	d := pcep.Disjoint{Group: groupSeven, Wanted: strict, Achieved: strict, HasStatus: true}
	want := hex("00000000 00020007 c0000264 002e0004 00000011 002f0004 00000001")
	if got := d.Object().Body; !bytes.Equal(got, want) {
		t.Errorf("got %x", got)
	}
}
