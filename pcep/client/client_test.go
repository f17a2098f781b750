package client_test

import (
	"context"
	"errors"
	"net"
	"testing"
	"testing/synctest"
	"time"

	"github.com/pcc-agent/pcc-agent/internal/test/testenv"
	"github.com/pcc-agent/pcc-agent/pcep/client"
	"github.com/pcc-agent/pcc-agent/pcep/session"
)

// waits runs a client for an hour and returns its pauses. Attempt n gets a
// session that lasts lifetime(n), or is refused if that is negative.
func waits(t *testing.T, lifetime func(n int) time.Duration) (list []time.Duration) {
	synctest.Test(t, func(t *testing.T) {
		ctx, cancel := context.WithTimeout(t.Context(), time.Hour)
		defer cancel()
		var sessions uint8
		c := client.Client{
			Serve:     func(s *session.Session) error { return s.Run(nil) },
			OnFailure: func(s client.Status) { list = append(list, time.Until(s.NextRetry)) },
		}
		c.Dial = func(context.Context) (net.Conn, error) {
			d := lifetime(len(list))
			if d < 0 {
				return nil, errors.New("refused")
			}
			ours, theirs := net.Pipe()
			sessions++
			go func(want uint8) {
				if got := testenv.NewPeer(t, theirs).Handshake().SessionID; got != want {
					t.Errorf("session ID %d, want %d", got, want)
				}
				time.Sleep(d)
				_ = theirs.Close()
			}(sessions)
			return ours, nil
		}
		c.Run(ctx)
	})
	return list
}

func TestBackoffGrowsAndNeverGivesUp(t *testing.T) {
	for name, lifetime := range map[string]time.Duration{"refused": -1, "accepts and closes": 0} {
		list := waits(t, func(int) time.Duration { return lifetime })
		if first := list[0]; first < 75*time.Millisecond || first > 125*time.Millisecond {
			t.Errorf("%s: first wait is %v", name, first)
		}
		for _, wait := range list[15:] {
			if wait < 6*time.Second || wait > 10*time.Second {
				t.Fatalf("%s: a later wait is %v", name, wait)
			}
		}
		if len(list) < 360 || list[20] == list[21] {
			t.Errorf("%s: %d attempts in an hour, waits %v", name, len(list), list[20:22])
		}
	}
}

func TestStableSessionResetsBackoff(t *testing.T) {
	list := waits(t, func(n int) time.Duration {
		if n == 30 {
			return time.Minute
		}
		return -1
	})
	if list[29] < time.Second || list[30] > 125*time.Millisecond {
		t.Errorf("waits around the stable session: %v", list[29:32])
	}
}
