package session

import (
	"math"
	"sync"
	"sync/atomic"
	"time"

	"github.com/pcc-agent/pcc-agent/pcep"
)

// Counters counts the messages of one session, or of several in turn. The zero value is ready for concurrent use.
type Counters struct {
	sent, received countsByType
	corrupted      atomic.Uint64

	mu        sync.Mutex
	responses ResponseTimes
}

// Corrupted returns how many messages could not be parsed. Each has ended its session.
func (c *Counters) Corrupted() uint64 { return c.corrupted.Load() }

// ResponseTimes returns the times from a PCReq to its PCRep, in either direction.
func (c *Counters) ResponseTimes() ResponseTimes {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.responses
}

func (c *Counters) countResponse(waited time.Duration) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.responses.add(waited)
}

// countsByType has a counter for each value of the 8-bit message type.
type countsByType [math.MaxUint8 + 1]atomic.Uint64

// ByName returns the counts that are not zero, under each type's name.
func (c *Counters) ByName(d *pcep.Dialect) (sent, received map[string]uint64) {
	return c.sent.byName(d), c.received.byName(d)
}

func (c *Counters) countSent(typ pcep.MessageType) { c.sent[typ].Add(1) }

// countReceived ignores type 0, which is what a failed read returns.
func (c *Counters) countReceived(typ pcep.MessageType) {
	if typ != 0 {
		c.received[typ].Add(1)
	}
}

func (counts *countsByType) byName(d *pcep.Dialect) map[string]uint64 {
	named := map[string]uint64{}
	for typ := range counts {
		if n := counts[typ].Load(); n > 0 {
			named[d.MessageName(pcep.MessageType(typ))] = n
		}
	}
	return named
}
