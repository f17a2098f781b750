package bgptest

import (
	"bytes"
	"encoding/binary"
	"maps"
	"slices"
	"sync"

	"github.com/pcc-agent/pcc-agent/internal/test/lab"
)

// Table is a second reading of UPDATEs: each NLRI's attribute TLVs, sorted by type and without the empty
// ones. It holds nodes, links, prefixes and SRv6 SIDs.
type Table map[string]string

// Walk visits each of a run of TLVs or NLRIs.
func Walk(data []byte, visit func(typ int, value, whole []byte)) {
	for len(data) > 0 {
		end := 4 + int(binary.BigEndian.Uint16(data[2:]))
		visit(int(binary.BigEndian.Uint16(data)), data[4:end], data[:end])
		data = data[end:]
	}
}

// PathAttributes returns those of an UPDATE that withdraws no IPv4 route, by type.
func PathAttributes(update []byte) map[byte][]byte {
	attrs := map[byte][]byte{}
	for rest := update[headerLen+4:]; len(rest) > 0; {
		start := 3
		size := int(rest[2])
		if rest[0]&flagExtendedLength != 0 {
			start = 4
			size = int(binary.BigEndian.Uint16(rest[2:]))
		}
		attrs[rest[1]] = rest[start : start+size]
		rest = rest[start+size:]
	}
	return attrs
}

// Read applies an UPDATE.
func (t Table) Read(update []byte) {
	const lastPrefixType, sidType = 4, 6
	attrs := PathAttributes(update)

	var tlvs [][]byte
	Walk(attrs[attrLinkState], func(_ int, value, whole []byte) {
		if len(value) > 0 {
			tlvs = append(tlvs, whole)
		}
	})
	slices.SortStableFunc(tlvs, func(x, y []byte) int { return bytes.Compare(x[:2], y[:2]) })

	if unreach := attrs[attrMPUnreach]; unreach != nil {
		Walk(unreach[len(family):], func(_ int, _, nlri []byte) { delete(t, string(nlri)) })
	}
	if reach := attrs[attrMPReach]; reach != nil {
		nextHopLen := int(reach[len(family)])
		Walk(reach[len(family)+1+nextHopLen+1:], func(typ int, _, nlri []byte) {
			if typ <= lastPrefixType || typ == sidType {
				t[string(nlri)] = string(slices.Concat(tlvs...))
			}
		})
	}
}

// Receiver reads all that a Router is sent, on a goroutine of its own, until the connection ends.
type Receiver struct {
	t lab.T

	mu       sync.Mutex
	received Received
}

// Received is what a Receiver has read.
type Received struct {
	Table Table
	// Messages has all but the keepalives.
	Messages [][]byte
	EndOfRIB bool
	Ended    bool
}

// Receive hands the reading of an established session to a Receiver.
func (r *Router) Receive() *Receiver {
	receiver := &Receiver{t: r.T, received: Received{Table: Table{}}}
	go func() {
		for ended := false; !ended; {
			typ, body, err := r.readMessage()
			ended = err != nil
			receiver.note(typ, body, ended)
		}
	}()
	return receiver
}

func (r *Receiver) note(typ byte, body []byte, ended bool) {
	r.mu.Lock()
	defer r.mu.Unlock()

	r.received.Ended = ended
	if ended || typ == msgKeepalive {
		return
	}

	m := Message(typ, body)
	r.received.Messages = append(r.received.Messages, m)
	r.received.EndOfRIB = r.received.EndOfRIB || isEndOfRIB(typ, body)
	if typ == msgUpdate {
		r.received.Table.Read(m)
	}
}

// Wait returns what has been read, once that passes a check.
func (r *Receiver) Wait(what string, ok func(Received) bool) Received {
	r.t.Helper()
	var got Received
	lab.Wait(r.t, what, func() error {
		r.mu.Lock()
		got = r.received
		got.Table = maps.Clone(got.Table)
		r.mu.Unlock()

		if ok(got) {
			return nil
		}
		return lab.Expect(false, "the neighbor has %d objects: %.2000x", len(got.Table), got.Table)
	})
	return got
}
