package session_test

import (
	"context"
	"errors"
	"io"
	"net"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"go.uber.org/goleak"

	"github.com/pcc-agent/pcc-agent/internal/test/testenv"
	"github.com/pcc-agent/pcc-agent/pcep"
	"github.com/pcc-agent/pcc-agent/pcep/session"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

// The messages, from RFC 5440.
const keepalive = testenv.Keepalive

func open(timers string) string    { return "2001000c 01100008 20" + timers + "00" }
func pcerr(code string) string     { return "2006000c 0d100008 0000" + code }
func closing(why string) string    { return "2007000c 0f100008 000000" + why }
func propose(timers string) string { return "20060014 0d100008 00000104 01100008 20" + timers + "00" }

// step is "> hex" to send, "< hex" to expect, "@ duration" to check the time
// since the start, "+ duration" to let time pass, or "stop".
func script(t *testing.T, config session.Config, wantErr string, steps ...string) {
	t.Helper()
	synctest.Test(t, func(t *testing.T) {
		ours, theirs := net.Pipe()
		ctx, stop := context.WithCancel(t.Context())
		defer stop()
		ended := make(chan error)
		start := time.Now()
		go func() {
			s, err := session.Open(ctx, ours, config)
			if err == nil {
				err = s.Run(func(m pcep.Message) error {
					if m.Type == pcep.MsgReply {
						return &pcep.Error{Code: pcep.ErrUnknownRequest}
					}
					return session.ErrUnknownMessage
				})
			}
			ended <- err
		}()
		peer := testenv.NewPeer(t, theirs)
		for _, step := range steps {
			d, _ := time.ParseDuration(step[2:])
			switch step[0] {
			case '>':
				for _, b := range testenv.Hex(step[2:]) { // Split at every byte.
					_, _ = peer.Write([]byte{b})
				}
			case '<':
				peer.Expect(step[2:])
			case '+':
				time.Sleep(d)
			case '@':
				if got := time.Since(start); got != d {
					t.Fatalf("at %v, want %v", got, d)
				}
			default:
				synctest.Wait()
				stop()
			}
		}
		peer.ExpectEnd()
		if err := <-ended; !strings.Contains(err.Error(), wantErr) {
			t.Errorf("ended with %q, want %q", err, wantErr)
		}
	})
}

func TestStateMachine(t *testing.T) {
	usual := session.Config{Open: pcep.Open{Keepalive: 30, DeadTimer: 120}}
	strict := usual
	silent := session.Config{Open: pcep.Open{DeadTimer: 9}}
	strict.MinKeepalive = 10
	strict.MaxKeepalive = 60
	hello := "< " + open("1e78")
	up := func(timers string, then ...string) []string {
		return append([]string{hello, "> " + open(timers), "< " + keepalive, "> " + keepalive}, then...)
	}
	unknown := func(message, code string, n int) (steps []string) {
		for range n {
			steps = append(steps, "> "+message, "< "+pcerr(code))
		}
		return steps
	}
	for _, c := range []struct {
		name    string
		config  session.Config
		wantErr string
		steps   []string
	}{
		{"OpenWait expires", usual, "(1/2)", []string{hello, "< " + pcerr("0102"), "@ 1m"}},
		{"KeepWait expires", usual, "(1/7)", []string{
			hello, "+ 5s",
			"> " + open("1e78"), "< " + keepalive,
			"< " + pcerr("0107"), "@ 65s",
		}},
		{"Keepalive before Open", usual, "(1/1)", []string{hello, "> " + keepalive, "< " + pcerr("0101")}},
		{"two OPEN objects", usual, "(1/1)", []string{
			hello,
			"> 20010014 01100008 201e7800 01100008 201e7800", "< " + pcerr("0101"),
		}},
		{"wrong version", usual, "version 2", []string{hello, "> 40010004", "< " + pcerr("0101")}},
		{"refused", usual, "second session", []string{hello, "> " + pcerr("0901")}},
		{"no Close before Up", usual, "canceled", []string{hello, "stop"}},
		{"Close on shutdown", usual, "canceled", up("1e78", "stop", "< "+closing("01"))},
		{"keepalives and the dead timer", usual, "dead timer", up("0a28",
			"< "+keepalive, "@ 30s",
			"> "+keepalive, "< "+keepalive, "@ 60s",
			"< "+closing("02"), "@ 70s",
		)},
		{"keepalive 0 on both sides", silent, "canceled", []string{
			"< " + open("0000"), "> " + open("0005"), "< " + keepalive, "> " + keepalive,
			"+ 24h",
			"stop", "< " + closing("01"),
		}},
		{"our counter-proposal is taken", strict, "canceled", []string{
			hello,
			"> " + open("0104"), "< " + propose("0a28"),
			"> " + keepalive,
			"> " + open("0a28"), "< " + keepalive,
			"stop", "< " + closing("01"),
		}},
		{"our counter-proposal is ignored", strict, "(1/5)", []string{
			hello,
			"> " + open("0000"), "< " + propose("1e78"),
			"> " + open("0000"), "< " + pcerr("0105"),
		}},
		{"dead timer below keepalive", usual, "canceled", []string{
			hello,
			"> " + open("1405"), "< " + propose("1450"),
			"stop",
		}},
		{"we take a counter-proposal", usual, "canceled", []string{
			hello,
			"> " + open("1e78"), "< " + keepalive,
			"> " + propose("0514"), "< " + open("0514"),
			"> " + keepalive, "< " + keepalive, "@ 5s",
			"stop", "< " + closing("01"),
		}},
		{"both propose at once", strict, "canceled", []string{
			hello,
			"> " + open("ffff"), "< " + propose("3cf0"),
			"> " + propose("1450"), "< " + open("1450"),
			"> " + open("3cf0"), "< " + keepalive,
			"> " + keepalive,
			"stop", "< " + closing("01"),
		}},
		{"unacceptable counter-proposal", strict, "(1/6)", []string{
			hello,
			"> " + open("1e78"), "< " + keepalive,
			"> " + propose("0104"), "< " + pcerr("0106"),
		}},
		{"malformed message", usual, "malformed", up("1e78", "> 20050008 0c100002", "< "+closing("03"))},
		{"second Open", usual, "received Close", up("1e78", "> "+open("1e78"), "< "+pcerr("0901"), "> "+closing("01"))},
		{"a PCErr explains the Close", usual, "resource limit", up("1e78", "> "+pcerr("1304"), "> "+closing("01"))},
		{"five unknown messages", usual, "unknown messages",
			up("1e78", append(unknown("20630004", "0200", 5), "< "+closing("05"))...)},
		{"five unknown replies", usual, "unknown requests",
			up("1e78", append(unknown("20040004", "0800", 5), "< "+closing("04"))...)},
		{"unknown messages spread out", silent, "canceled", slices.Concat(
			[]string{"< " + open("0000"), "> " + open("0000"), "< " + keepalive, "> " + keepalive},
			unknown("20630004", "0200", 4),
			[]string{"+ 1m"},
			unknown("20630004", "0200", 4),
			[]string{"stop", "< " + closing("01")},
		)},
		{"peer never reads", usual, "not reading", up("0000", "+ 61s")},
	} {
		t.Run(c.name, func(t *testing.T) { script(t, c.config, c.wantErr, c.steps...) })
	}
}

func TestLastWordsSurviveUnreadInput(t *testing.T) {
	l, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer l.Close()
	ended := make(chan error)
	go func() {
		conn, _ := l.Accept()
		s, err := session.Open(t.Context(), conn, session.Config{})
		if err == nil {
			err = s.Run(func(pcep.Message) error { return pcep.ErrorCode(252<<8 | 1).Fatalf("no") })
		}
		ended <- err
	}()
	conn, err := net.Dial("tcp", l.Addr().String())
	if err != nil {
		t.Fatal(err)
	}
	peer := testenv.NewPeer(t, conn)
	peer.Handshake()
	peer.Say(strings.Repeat("20fc0004", 20000))
	peer.Expect(pcerr("fc01"))
	peer.Expect(closing("01"))
	if _, err := conn.Read(make([]byte, 1)); !errors.Is(err, io.EOF) {
		t.Errorf("got %v, want a clean end", err)
	}
	_ = conn.Close()
	testenv.Contains(t, (<-ended).Error(), "sent PCErr")
}

func TestSendQueueIsBounded(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ours, theirs := net.Pipe()
		go testenv.NewPeer(t, theirs).Handshake()
		s, err := session.Open(t.Context(), ours, session.Config{})
		if err != nil {
			t.Fatal(err)
		}
		for range 600 {
			s.Send(pcep.Message{Type: 99, Objects: []pcep.Object{{Body: make([]byte, 60000)}}})
		}
		if err := s.Run(nil); !strings.Contains(err.Error(), "queue is full") {
			t.Errorf("ended with %v", err)
		}
	})
}
