package session

import (
	"errors"
	"sync"
	"time"
)

const (
	// maxQueuedBytes bounds the memory that Send holds for a peer that does not read.
	maxQueuedBytes = 16 << 20
	// queueOverhead is charged for each queued message. A place in the queue is
	// most of what a small message costs.
	queueOverhead = 64
)

var errQueueFull = errors.New("the peer is not reading: the send queue is full")

// outbox is the state of the sending half of a session.
type outbox struct {
	// writeLock is full while a goroutine writes, so that messages never
	// interleave. It is a channel so that a wait for it can end with the session.
	writeLock chan struct{}
	// wake tells writeLoop to look at the outbox again. It is never closed.
	wake chan struct{}

	mu          sync.Mutex
	queue       [][]byte
	queuedBytes int
	// keepaliveInterval is 0 until the session is up, and if keepalives are off.
	keepaliveInterval time.Duration
	lastWrite         time.Time
	// muted says that nothing more may be written: the peer has closed the
	// session, or a write has failed and may have left half a message.
	muted bool
}

func newOutbox() outbox {
	return outbox{
		writeLock: make(chan struct{}, 1),
		wake:      make(chan struct{}, 1),
	}
}

func (o *outbox) wakeWriter() {
	select {
	case o.wake <- struct{}{}:
	default:
	}
}

// enqueue adds an encoded message to the queue, unless the queue is full.
func (o *outbox) enqueue(message []byte) error {
	o.mu.Lock()
	defer o.mu.Unlock()

	total := o.queuedBytes + len(message) + queueOverhead
	if total > maxQueuedBytes {
		return errQueueFull
	}
	o.queue = append(o.queue, message)
	o.queuedBytes = total
	return nil
}

// takeQueue empties the queue. If muted, the messages must not be written.
func (o *outbox) takeQueue() (queue [][]byte, muted bool) {
	o.mu.Lock()
	defer o.mu.Unlock()

	queue = o.queue
	o.queue = nil
	o.queuedBytes = 0
	return queue, o.muted
}

// mute forbids all further writing.
func (o *outbox) mute() {
	o.mu.Lock()
	o.muted = true
	o.mu.Unlock()

	o.wakeWriter()
}

// startKeepalives starts the keepalive timer. An interval of 0 leaves it off.
func (o *outbox) startKeepalives(interval time.Duration) {
	o.mu.Lock()
	o.keepaliveInterval = interval
	o.lastWrite = time.Now()
	o.mu.Unlock()

	o.wakeWriter()
}

// untilKeepalive returns the time left on the keepalive timer, if that is running.
// Every message sent restarts it (RFC 5440, section 4.2.2).
func (o *outbox) untilKeepalive() (left time.Duration, running bool) {
	o.mu.Lock()
	defer o.mu.Unlock()

	due := o.lastWrite.Add(o.keepaliveInterval)
	running = o.keepaliveInterval != 0 && !o.muted
	return time.Until(due), running
}
