package ted

import (
	"time"

	"github.com/pcc-agent/pcc-agent/linkstate"
	"github.com/pcc-agent/pcc-agent/pcep"
)

// Staleness says when contact with an object was lost, and when it ages out.
type Staleness struct {
	Since time.Time
	Until time.Time
}

// StaleStats describes the stale objects of one PCC. The times are those of the first to age out.
type StaleStats struct {
	Objects int
	Staleness
}

// loss is one end of a session or of a PCC's remote feed. The objects that it made stale share it.
type loss struct {
	Staleness
	// localInFull and remoteInFull say that, until then, the PCC reported every link of its nodes.
	localInFull  bool
	remoteInFull bool
}

func newLoss(staleTime time.Duration) *loss {
	now := time.Now()
	return &loss{Staleness: Staleness{Since: now, Until: now.Add(staleTime)}}
}

func (l *loss) describedInFull(key linkstate.Key) bool {
	if isRemote(key) {
		return l.remoteInFull
	}
	return l.localInFull
}

type staleObject struct {
	attrs linkstate.TLVs
	form  pcep.Form
	id    uint64
	loss  *loss
}

// staleSet holds objects by their keys, since a PCC may number them anew in each session.
type staleSet struct {
	objects map[linkstate.Key]staleObject
	// byLoss counts the objects, and bytes their size.
	byLoss map[*loss]int
	bytes  int
}

// keep adds an object unless the set is full: it may be as large as the PCC's session, and no larger.
func (set *staleSet) keep(key linkstate.Key, o staleObject, limits *Negotiated) {
	set.drop(key)
	if len(set.objects) >= limits.MaxObjects || set.bytes > limits.maxBytes() {
		return
	}

	if set.objects == nil {
		set.objects = map[linkstate.Key]staleObject{}
		set.byLoss = map[*loss]int{}
	}
	set.objects[key] = o
	set.byLoss[o.loss]++
	set.bytes += sizeOf(key, o.attrs)
}

func (set *staleSet) drop(key linkstate.Key) {
	o, held := set.objects[key]
	if !held {
		return
	}

	delete(set.objects, key)
	set.bytes -= sizeOf(key, o.attrs)
	set.byLoss[o.loss]--
	if set.byLoss[o.loss] == 0 {
		delete(set.byLoss, o.loss)
	}

	if len(set.objects) == 0 {
		*set = staleSet{} // A map keeps the memory of its largest size.
	}
}

func (set *staleSet) dropIf(doomed func(linkstate.Key, staleObject) bool) {
	for key, o := range set.objects {
		if doomed(key, o) {
			set.drop(key)
		}
	}
}

func everything(linkstate.Key, staleObject) bool { return true }

func (set *staleSet) stats() StaleStats {
	stats := StaleStats{Objects: len(set.objects)}
	for l := range set.byLoss {
		if stats.Until.IsZero() || l.Until.Before(stats.Until) {
			stats.Staleness = l.Staleness
		}
	}
	return stats
}

// isRemote says whether a PCC learned an object from elsewhere, such as BGP-LS.
func isRemote(key linkstate.Key) bool { return key.Protocol() != linkstate.Direct }

func sizeOf(key linkstate.Key, attrs linkstate.TLVs) int {
	id := key.Identity()
	return len(attrs) + len(id.Local) + len(id.Remote) + len(id.Descriptors)
}
