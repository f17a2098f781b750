package trace

import (
	"context"
	"strings"
	"testing"
	"testing/synctest"

	"github.com/pcc-agent/pcc-agent/internal/test/testenv"
)

var (
	keepalive = testenv.Hex("20020004")
	closing   = testenv.Hex("2007000c 0f100008 00000001")
)

func tapOf(t *Tracer, name, address string) func(bool, []byte) {
	return t.Tap(func() Session { return Session{Name: name, Address: address} })
}

// start runs a trace whose entries wait until the test takes them, and reads its greeting.
func start(ctx context.Context, t *Tracer, filter Filter) <-chan Entry {
	out := make(chan Entry)
	go func() {
		_ = t.watch(ctx, filter, "hello", func(entries []Entry) error {
			for _, e := range entries {
				select {
				case out <- e:
				case <-ctx.Done():
				}
			}
			return ctx.Err()
		})
	}()
	<-out
	return out
}

func TestATapDoesNothingWhileNobodyWatches(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var tracer Tracer
		tap := tracer.Tap(func() Session {
			t.Error("the tap has looked at its session")
			return Session{}
		})
		tap(true, keepalive)

		ctx, cancel := context.WithCancel(t.Context())
		start(ctx, &tracer, Filter{})
		cancel()
		synctest.Wait()
		tap(true, keepalive)
	})
}

func TestATraceShowsOneSessionAndWhatCannotBeParsed(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var tracer Tracer
		out := start(t.Context(), &tracer, Filter{Session: "192.0.2.1", NoKeepalives: true})

		r1 := tapOf(&tracer, "r1\x1b[2J", "192.0.2.1:4189")
		tapOf(&tracer, "r2", "192.0.2.2:4189")(true, closing)
		r1(true, keepalive)
		r1(true, closing)
		r1(false, []byte("GET "))

		text := (<-out).Text() + (<-out).Text()
		testenv.Contains(t, text, `sent to r1\x1b[2J: Close`)
		testenv.Contains(t, text, "47455420: ")
		if strings.Contains(text, "r2") || strings.Contains(text, "\x1b") {
			t.Errorf("got %q", text)
		}
	})
}

func TestAWatcherThatDoesNotReadMissesMessagesAndIsTold(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var tracer Tracer
		out := start(t.Context(), &tracer, Filter{})
		tap := tapOf(&tracer, "r1", "")

		// The watcher is stuck with the first message.
		tap(true, keepalive)
		synctest.Wait()
		const sent = 300
		large := append(testenv.Hex("20ff8000 ff107ffc"), make([]byte, 0x8000-8)...)
		for range sent {
			tap(true, large)
		}

		shown := 0
		<-out // The keepalive.
		e := <-out
		for e.Missed == 0 {
			shown++
			e = <-out
		}
		if shown == 0 || shown+e.Missed != sent {
			t.Errorf("%d shown and %d missed, of %d", shown, e.Missed, sent)
		}
	})
}
