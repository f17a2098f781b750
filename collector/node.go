package collector

import (
	"context"
	"errors"
	"net/netip"
	"sync"

	"github.com/pcc-agent/pcc-agent/linkstate"
)

// Node is the identity of a router.
type Node struct {
	RouterID netip.Addr
	// ASN is 0 if none is configured.
	ASN  uint32
	Name string
}

// Descriptors returns the node descriptors that the agent reports for the router.
// Use them as the Local of a linkstate.Identity whose protocol is Direct.
func (n Node) Descriptors() linkstate.TLVs {
	var descriptors linkstate.TLVs
	if n.ASN != 0 {
		descriptors = descriptors.WithUints(linkstate.ASN, n.ASN)
	}
	return descriptors.WithAddr(linkstate.RouterID, linkstate.RouterID, n.RouterID)
}

// WatchNode follows this router's identity. Give it the context that the agent passed
// to Run, or one derived from that; any other is an error.
//
// The channel delivers the identity as soon as there is a router ID, and again each
// time that a reload changes it. A slow reader gets only the latest. The channel is
// closed when ctx ends.
//
// The router ID and the ASN are part of every object's key, so on each delivery
// replace all scopes that describe this router.
func WatchNode(ctx context.Context) (<-chan Node, error) {
	source, ok := ctx.Value(nodeSourceKey{}).(*nodeSource)
	if !ok {
		return nil, errors.New("the context has no node: use the one that the agent passed to Run")
	}

	watcher := source.subscribe()
	context.AfterFunc(ctx, func() { source.unsubscribe(watcher) })
	return watcher, nil
}

// WithNode is the other side of [WatchNode], for whoever runs collectors: the agent,
// or a collector's test. It returns the context to run them under, and a function that
// sets the identity. That function never blocks, and is safe for concurrent use. It
// ignores a Node without a router ID.
func WithNode(parent context.Context) (ctx context.Context, setNode func(Node)) {
	source := &nodeSource{watchers: map[chan Node]bool{}}
	return context.WithValue(parent, nodeSourceKey{}, source), source.set
}

type nodeSourceKey struct{}

// nodeSource hands the identity to its watchers.
type nodeSource struct {
	// mu is held for every send on a watcher, and for closing it.
	mu sync.Mutex
	// node is zero until there is a router ID.
	node Node
	// Each watcher has room for one Node.
	watchers map[chan Node]bool
}

func (s *nodeSource) subscribe() chan Node {
	s.mu.Lock()
	defer s.mu.Unlock()

	watcher := make(chan Node, 1)
	s.watchers[watcher] = true
	if s.node.RouterID.IsValid() {
		watcher <- s.node
	}
	return watcher
}

func (s *nodeSource) unsubscribe(watcher chan Node) {
	s.mu.Lock()
	defer s.mu.Unlock()

	delete(s.watchers, watcher)
	close(watcher)
}

func (s *nodeSource) set(node Node) {
	s.mu.Lock()
	defer s.mu.Unlock()

	if node == s.node || !node.RouterID.IsValid() {
		return
	}
	s.node = node

	for watcher := range s.watchers {
		// Take back what has not been read, so that the send cannot block.
		select {
		case <-watcher:
		default:
		}
		watcher <- node
	}
}
