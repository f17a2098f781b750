package pce

import (
	"container/list"
	"net"
	"sync"
)

// halfOpenList bounds the connections that are not yet sessions. It makes room by closing
// the oldest, so that idle connections cannot keep a PCC out.
type halfOpenList struct {
	mu sync.Mutex
	// conns holds each net.Conn, oldest first.
	conns list.List
}

// add lists a connection until remove is called, and says how many others it closed to stay within limit.
func (h *halfOpenList) add(conn net.Conn, limit int) (remove func(), evicted uint64) {
	h.mu.Lock()
	defer h.mu.Unlock()

	for h.conns.Len() >= limit {
		oldest := h.conns.Remove(h.conns.Front()).(net.Conn)
		_ = oldest.Close()
		evicted++
	}

	element := h.conns.PushBack(conn)
	remove = func() {
		h.mu.Lock()
		defer h.mu.Unlock()
		h.conns.Remove(element) // This does nothing if the connection was evicted.
	}
	return remove, evicted
}

func (h *halfOpenList) len() int {
	h.mu.Lock()
	defer h.mu.Unlock()
	return h.conns.Len()
}
