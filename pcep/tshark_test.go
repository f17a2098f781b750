package pcep_test

import (
	"testing"
	"time"

	"github.com/pcc-agent/pcc-agent/internal/test/testenv"
	"github.com/pcc-agent/pcc-agent/pcep"
)

func tshark(t *testing.T, messages ...pcep.Message) string {
	t.Helper()
	var encoded [][]byte
	for _, m := range messages {
		b, err := m.MarshalBinary()
		if err != nil {
			t.Fatal(err)
		}
		encoded = append(encoded, b)
	}
	return testenv.Tshark(t, encoded...)
}

func TestTsharkReadsBaseMessages(t *testing.T) {
	open := pcep.Open{Keepalive: 30, DeadTimer: 120, TLVs: pcep.TLVs{
		pcep.DefaultDialect().CapabilityTLV(pcep.LS, true), {Type: pcep.TLVSpeakerID, Value: []byte("192.0.2.1")},
	}}
	testenv.Contains(t, tshark(t, open.Message(), pcep.Message{Type: pcep.MsgKeepalive},
		(&pcep.Error{Code: pcep.ErrNegotiable}).With(open.Object()).Message(),
		pcep.Notification{Code: pcep.NotifyOverloaded, Duration: time.Minute}.Message(), pcep.CloseDeadTimer.Message()),
		"Keepalive: 30", "Deadtime: 120", "192.0.2.1", "Session Establishment Failure (1)", "Deadtime Expired (2)")
}
