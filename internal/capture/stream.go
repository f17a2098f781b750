package capture

import (
	"cmp"
	"fmt"
	"maps"
	"net/netip"
	"slices"
	"time"
)

// Side tells the two directions of a followed stream apart, whose dump has no addresses.
type Side string

// The sides. Wireshark indents what the server sent.
const (
	Client Side = "client"
	Server Side = "server"
)

// Stream is one direction of one connection.
type Stream struct {
	// From and To are valid if the input had packets. Otherwise Side may be set.
	From, To netip.AddrPort
	Side     Side
	// HasStart says that the first run begins with the connection's first byte.
	HasStart bool
	Runs     []Run
}

// Run is a part of a stream that has no gap.
type Run struct {
	// Missing counts the bytes before it that the capture lacks.
	Missing int64
	Data    []byte

	arrivals []Arrival
}

// Arrival says when a run was complete up to some byte.
type Arrival struct {
	// Number is that of the packet, or of the line in a dump of a stream. It counts from 1.
	Number int
	// Time is zero if the input has none.
	Time time.Time

	end int
}

// ArrivalOf says when the run's first bytes, up to end, had all come.
func (r *Run) ArrivalOf(end int) Arrival {
	at, _ := slices.BinarySearchFunc(r.arrivals, end, func(a Arrival, end int) int { return cmp.Compare(a.end, end) })
	if at == len(r.arrivals) {
		return Arrival{}
	}
	return r.arrivals[at]
}

// extend adds bytes. Those that came out of order count as arriving with the ones that they waited for.
func (r *Run) extend(data []byte, arrival Arrival) {
	if last := len(r.arrivals) - 1; last >= 0 && r.arrivals[last].Number > arrival.Number {
		arrival = r.arrivals[last]
	}

	r.Data = append(r.Data, data...)
	arrival.end = len(r.Data)
	r.arrivals = append(r.arrivals, arrival)
}

// join adds another run.
func (r *Run) join(next Run) {
	for _, arrival := range next.arrivals {
		arrival.end += len(r.Data)
		r.arrivals = append(r.arrivals, arrival)
	}
	r.Data = append(r.Data, next.Data...)
}

// assembler sorts the packets of a capture into streams.
type assembler struct {
	packets   int
	truncated int
	// unreadLinks holds the link types that were met and are not known.
	unreadLinks map[linkType]bool

	flows []*flow
	// latest has the newest flow between each two ports.
	latest map[[2]netip.AddrPort]*flow
}

// flow collects the segments of one stream. An offset is a sequence number that
// does not wrap, and counts from the first one seen.
type flow struct {
	from, to netip.AddrPort
	hasSYN   bool
	first    uint32
	// offset is that of the latest segment.
	offset int64
	pieces []piece
}

type piece struct {
	offset  int64
	data    []byte
	arrival Arrival
}

func (a *assembler) add(p packet) {
	if a.packets == 0 {
		a.unreadLinks = map[linkType]bool{}
		a.latest = map[[2]netip.AddrPort]*flow{}
	}
	a.packets++

	if _, known := linkHeaders[p.link]; !known && p.link != linkUnknown {
		a.unreadLinks[p.link] = true
	}
	s, isTCP := segmentOf(p)
	if !isTCP {
		return
	}
	if s.truncated {
		a.truncated++
	}
	if !s.syn && len(s.payload) == 0 {
		return
	}

	if s.syn {
		s.sequence++ // The SYN has a sequence number of its own.
	}
	f := a.flowOf(s)
	f.offset += int64(int32(s.sequence - f.first - uint32(f.offset)))
	if len(s.payload) > 0 {
		arrival := Arrival{Number: a.packets, Time: p.time}
		f.pieces = append(f.pieces, piece{offset: f.offset, data: s.payload, arrival: arrival})
	}
}

// flowOf finds a segment's flow. A SYN that is no retransmission starts another between the same ports.
func (a *assembler) flowOf(s segment) *flow {
	ports := [2]netip.AddrPort{s.from, s.to}
	f := a.latest[ports]

	if f == nil || s.syn && s.sequence != f.first {
		f = &flow{from: s.from, to: s.to, first: s.sequence}
		a.latest[ports] = f
		a.flows = append(a.flows, f)
	}
	f.hasSYN = f.hasSYN || s.syn
	return f
}

func (a *assembler) finish() Input {
	input := Input{Packets: a.packets}
	for _, f := range a.flows {
		if stream := f.stream(); len(stream.Runs) > 0 {
			input.Streams = append(input.Streams, stream)
		}
	}

	for _, link := range slices.Sorted(maps.Keys(a.unreadLinks)) {
		input.Notes = append(input.Notes, fmt.Sprintf("packets of link type %d cannot be read", link))
	}
	if a.truncated > 0 {
		const remedy = "capture with no snapshot length (tcpdump -s 0)"
		input.Notes = append(input.Notes, fmt.Sprintf("%d packets were not captured whole; %s", a.truncated, remedy))
	}
	return input
}

// stream puts the pieces in order, and takes each byte once.
func (f *flow) stream() *Stream {
	slices.SortStableFunc(f.pieces, func(a, b piece) int { return cmp.Compare(a.offset, b.offset) })

	var next int64
	if !f.hasSYN {
		next = f.pieces[0].offset
	}

	s := &Stream{From: f.from, To: f.to}
	for _, p := range f.pieces {
		end := p.offset + int64(len(p.data))
		if end <= next {
			continue
		}

		if p.offset > next || len(s.Runs) == 0 {
			s.Runs = append(s.Runs, Run{Missing: max(p.offset-next, 0)})
		}
		s.Runs[len(s.Runs)-1].extend(p.data[max(next-p.offset, 0):], p.arrival)
		next = end
	}

	s.HasStart = f.hasSYN && len(s.Runs) > 0 && s.Runs[0].Missing == 0
	return s
}
