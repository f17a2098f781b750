package session

import (
	"sync/atomic"

	"github.com/pcc-agent/pcc-agent/pcep"
)

// Counters counts messages by type. The zero value is ready for concurrent use.
type Counters struct {
	sent, received [256]atomic.Uint64
}

// ByName returns the counts that are not zero, under each type's name.
func (c *Counters) ByName(d *pcep.Dialect) (sent, received map[string]uint64) {
	named := func(counts *[256]atomic.Uint64) map[string]uint64 {
		m := map[string]uint64{}
		for typ := range counts {
			if n := counts[typ].Load(); n > 0 {
				m[d.MessageName(pcep.MessageType(typ))] = n
			}
		}
		return m
	}
	return named(&c.sent), named(&c.received)
}
