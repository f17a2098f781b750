package session

import (
	"math"
	"sync/atomic"

	"github.com/pcc-agent/pcc-agent/pcep"
)

// Counters counts messages by type. The zero value is ready for concurrent use.
type Counters struct {
	sent, received countsByType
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
