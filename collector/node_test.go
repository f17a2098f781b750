package collector

import (
	"context"
	"net/netip"
	"testing"
)

func TestWatchNodeNeedsASource(t *testing.T) {
	if _, err := WatchNode(t.Context()); err == nil {
		t.Error("a context without a node passed")
	}
}

func TestWatchersGetOnlyTheLatestNode(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	ctx, setNode := WithNode(ctx)
	early, _ := WatchNode(ctx)

	setNode(Node{Name: "no router ID"})
	if len(early) > 0 {
		t.Fatalf("got %v", <-early)
	}

	latest := Node{RouterID: netip.MustParseAddr("192.0.2.2")}
	setNode(Node{RouterID: netip.MustParseAddr("192.0.2.1")})
	setNode(latest)
	late, _ := WatchNode(ctx)
	for _, watcher := range []<-chan Node{early, late} {
		if got := <-watcher; got != latest {
			t.Errorf("got %v, want %v", got, latest)
		}
	}

	setNode(latest)
	cancel()
	for _, watcher := range []<-chan Node{early, late} {
		if got, open := <-watcher; open {
			t.Errorf("got %v again, want the channel closed", got)
		}
	}
	setNode(Node{RouterID: netip.MustParseAddr("192.0.2.3")}) // This must not send on a closed channel.
}
