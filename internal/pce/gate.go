package pce

import (
	"container/list"
	"net"
	"sync"
	"sync/atomic"
)

// gate bounds the connections that are not yet sessions. It makes room by closing
// the oldest, so that idle connections cannot keep a PCC out.
type gate struct {
	notAllowed, evicted, overLimit atomic.Uint64

	mu      sync.Mutex
	waiting list.List
}

// enter lets a connection in until leave is called, and says whether another had to go.
func (g *gate) enter(conn net.Conn, limit int) (leave func(), crowded bool) {
	g.mu.Lock()
	defer g.mu.Unlock()
	for ; g.waiting.Len() >= limit; crowded = true {
		_ = g.waiting.Remove(g.waiting.Front()).(net.Conn).Close()
		g.evicted.Add(1)
	}
	place := g.waiting.PushBack(conn)
	return func() {
		g.mu.Lock()
		defer g.mu.Unlock()
		g.waiting.Remove(place)
	}, crowded
}

func (g *gate) len() int {
	g.mu.Lock()
	defer g.mu.Unlock()
	return g.waiting.Len()
}
