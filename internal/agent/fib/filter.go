package fib

import (
	"cmp"
	"encoding/binary"
	"slices"
	"time"

	"golang.org/x/sys/unix"
)

const (
	// narrowingDelay gathers a burst of new keys into one new filter.
	narrowingDelay = 100 * time.Millisecond
	// maxSpans bounds the spans of one set of keys. Older kernels give a socket 20 KiB for its filter.
	maxSpans = 32
	// wordBits is how much of an address the filter can compare at once.
	wordBits = 32
)

// widenFilter lets all routes' events through for a moment. Call it before the kernel is first
// asked about a key, so that no change to the key is missed.
func (k *kernel) widenFilter() {
	if !k.filterWide {
		k.filterWide = true
		if err := k.events.setFilter(compileWide(k.socket.port)); err != nil {
			k.events.removeFilter()
		}
	}
	k.scheduleNarrowing()
}

func (k *kernel) scheduleNarrowing() {
	if !k.narrowingDue {
		k.narrowingDue = true
		time.AfterFunc(narrowingDelay, func() { k.locked(k.narrowFilter) })
	}
}

// narrowFilter has the kernel drop the events of routes that are far from all our keys.
func (k *kernel) narrowFilter() {
	f := filter{port: k.socket.port, metric: k.Metric, lookups: keySet{}, claims: keySet{}}
	for key := range k.answers {
		f.lookups.add(key)
	}
	for prefix := range k.hostRoutes {
		f.lookups.add(Key{Prefix: prefix})
	}
	for key := range k.claimed {
		f.claims.add(key)
	}

	// If this fails the last filter stays, which passes all that this one would.
	if err := k.events.setFilter(f.compile()); err == nil {
		k.filterWide = false
	}
	k.narrowingDue = false
}

// filter says which events of routes pass. Those of links, nexthops and rules all do.
type filter struct {
	// port is that of our own requests, whose events never pass.
	port uint32
	// A route passes if it covers one of lookups.
	lookups keySet
	// It also passes if it covers one of claims, and discards or has a metric as good as ours.
	claims keySet
	metric uint32
}

// column names one 32-bit word of the destinations of one family.
type column struct {
	family uint8
	word   int
}

// keySet holds the values that keys have in each column. Taking the columns apart lets more
// events through than need be, never fewer.
type keySet map[column][]uint32

func (s keySet) add(key Key) {
	if key.IsLabel() {
		// The rest of a label stack entry may be anything, so this takes the highest that it can be.
		const restBits = wordBits - labelBits
		c := column{family: unix.AF_MPLS}
		s[c] = append(s[c], key.Label<<restBits|(1<<restBits-1))
		return
	}

	addr := key.Prefix.Addr()
	bytes := addr.AsSlice()
	for word := range addr.BitLen() / wordBits {
		c := column{family: family(addr), word: word}
		s[c] = append(s[c], binary.BigEndian.Uint32(bytes[word*wordBits/8:]))
	}
}

// span is the values from first to last.
type span struct{ first, last uint32 }

// spansOver covers values with at most limit spans, in order, that leave out the widest gaps.
func spansOver(values []uint32, limit int) []span {
	slices.Sort(values)
	values = slices.Compact(values)
	if len(values) == 0 {
		return nil
	}

	// Each gap is known by the index of the value after it.
	var gaps []int
	for i := 1; i < len(values); i++ {
		gaps = append(gaps, i)
	}
	width := func(gap int) uint32 { return values[gap] - values[gap-1] }
	slices.SortFunc(gaps, func(a, b int) int { return cmp.Compare(width(b), width(a)) })
	gaps = gaps[:min(len(gaps), limit-1)]
	slices.Sort(gaps)

	var spans []span
	start := 0
	for _, end := range append(gaps, len(values)) {
		spans = append(spans, span{first: values[start], last: values[end-1]})
		start = end
	}
	return spans
}
