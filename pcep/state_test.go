package pcep_test

import (
	"testing"

	"github.com/pcc-agent/pcc-agent/linkstate"
	"github.com/pcc-agent/pcc-agent/pcep"
)

// RFC 8231, section 6.1 only recommends type 2 for the BANDWIDTH before the RRO.
func TestTheBandwidthAfterTheRROIsTheIntendedOne(t *testing.T) {
	const (
		lspAndERO = "20100008 00001000 07100004"
		rro       = "08100004"
		bits8     = "05100008 3f800000"
		bits16    = "05100008 40000000"
	)
	for text, want := range map[string]struct{ intended, held linkstate.Bandwidth }{
		"200a0024" + lspAndERO + bits8 + rro + bits16:             {intended: 16, held: 8},
		"200a001c" + lspAndERO + bits8 + rro:                      {intended: 8, held: 8},
		"200a0030" + lspAndERO + bits8 + rro + lspAndERO + bits16: {intended: 8, held: 8},
	} {
		states, err := pcep.ParseStates(parse(t, hex(text)))
		if err != nil {
			t.Fatal(err)
		}
		if s := states[0]; s.Bandwidth.Rate != want.intended || s.Rate() != want.held {
			t.Errorf("%s asks for %v and holds %v", text, s.Bandwidth.Rate, s.Rate())
		}
	}
}

func TestOnlyALabelCanBeReserved(t *testing.T) {
	for s, want := range map[pcep.Segment]bool{
		{Setup: pcep.SetupSRMPLS, Label: 3}:                true,
		{Setup: pcep.SetupSRMPLS, Label: 2}:                false,
		{Setup: pcep.SetupSRMPLS, Label: 3, IsIndex: true}: false,
	} {
		if s.Reserved() != want {
			t.Errorf("%v: want %v", s, want)
		}
	}
}

// RFC 9488, section 5: L is the last bit of the flags, and E the one before it.
func TestTheProtectionFlags(t *testing.T) {
	for flags, lspa := range map[string]pcep.LSPA{
		"01": {LocalProtection: true},
		"02": {EnforceProtection: true},
		"03": {LocalProtection: true, EnforceProtection: true},
	} {
		both(t, "200b0020 20100008 00001000 09100014 00000000 00000000 00000000 0000"+flags+"00",
			pcep.State{LSP: &pcep.LSP{ID: 1}, Attributes: pcep.Attributes{LSPA: &lspa}},
			func(s pcep.State) pcep.Message { return s.Message(pcep.MsgUpdate) }, only(pcep.ParseStates))
	}
}
