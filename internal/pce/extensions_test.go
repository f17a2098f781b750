package pce_test

import (
	"fmt"
	"slices"
	"testing"

	"github.com/pcc-agent/pcc-agent/internal/pce/config"
	"github.com/pcc-agent/pcc-agent/internal/test/pcetest"
	"github.com/pcc-agent/pcc-agent/internal/test/testenv"
	"github.com/pcc-agent/pcc-agent/pcep"
)

// An extension is offered by an empty TLV. One whose number a config uses for something else is turned off.
func TestTheOpenOffersTheExtensionsThatAreInForce(t *testing.T) {
	const (
		remoteState = 65532
		intent      = 65533
		extended    = 65534
	)
	for toml, want := range map[string][]pcep.TLVType{
		"":                                              {remoteState, intent, extended},
		"server.remote = false":                         {intent, extended},
		"server.stateful = false":                       {remoteState, extended},
		"server.codepoints.intent = 65534":              {remoteState, 65534},
		"server.reports = ['te']":                       {remoteState, intent},
		"server.codepoints.extended_ls = 65535":         {remoteState, intent, 65535},
		"server.codepoints.hop_names = 65534":           {remoteState, intent, 65534},
		"server.codepoints.hop_names = 65532":           {intent, extended, 65532},
		"server.codepoints.ls_capability = 65532":       {intent, extended},
		"server.codepoints.link_attributes = 65533":     {remoteState, extended},
		"server.codepoints.notify_rate_limit = '252/3'": {intent, extended},
	} {
		open := pcetest.Start(t, toml).Dial("127.0.0.1").Handshake(pcetest.SpeakerID("r1"))

		var offered []pcep.TLVType
		for _, tlv := range open.TLVs {
			if tlv.Type >= remoteState && len(tlv.Value) == 0 {
				offered = append(offered, tlv.Type)
			}
		}
		if !slices.Equal(offered, want) {
			t.Errorf("%q offers %d, want %d", toml, offered, want)
		}
	}
}

func TestAnExtensionMayNotBeGivenANumberThatIsInUse(t *testing.T) {
	for _, key := range []string{
		"remote_state = 65531",
		"intent = 65520",
		"extended_ls = 65533",
		"notify_remote_loading = '252/1'",
	} {
		_, err := config.LoadServer(pcetest.File(t, "server.codepoints."+key), "")
		testenv.Contains(t, fmt.Sprint(err), "already in use")
	}
}
