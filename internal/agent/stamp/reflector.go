package stamp

import (
	"encoding/binary"
	"errors"
	"fmt"
	"net"
	"slices"
	"sync"
	"sync/atomic"
	"time"
)

// Replies in one second. Each rule has its own allowance on each interface, so that a flood on
// one link does not silence the others.
const (
	maxRepliesPerInterface = 5000
	maxReplies             = 20000
)

// Request is a probe and how it came.
type Request struct {
	Arrival
	// Probe's TLVs have the flags that the reply will have: Unrecognized on all but padding.
	Probe Probe
}

// Rule decides whether a probe is answered, and by which route. If it admits the probe, it sets
// the flags and values of the TLVs that it acted on, and changes no length. It runs on the
// reflector's goroutine, must not wait, and must not keep the request.
type Rule func(*Request) (route Route, admitted bool)

type namedRule struct {
	name  string
	admit Rule
}

// Counters say what has become of the packets that reached a reflector.
type Counters struct {
	Answered uint64
	// Refused were no probes, or no rule admitted them.
	Refused uint64
	// Limited were admitted, but came too fast or found no way back.
	Limited uint64
}

// Reflector answers probes. Its port is open only while it has a rule. Its methods are safe for
// concurrent use.
type Reflector struct {
	port uint16

	// rules is replaced, never changed, so the reading goroutine takes no lock.
	rules                      atomic.Pointer[[]namedRule]
	answered, refused, limited atomic.Uint64

	mu     sync.Mutex
	conn   *Conn
	reader sync.WaitGroup
}

// NewReflector returns a reflector without rules. The port is Port, except in tests.
func NewReflector(port uint16) *Reflector {
	r := &Reflector{port: port}
	r.rules.Store(new([]namedRule))
	return r
}

// SetRule adds or replaces the rule of a name, or removes it if rule is nil. The first rule to admit
// a probe decides. If the port cannot be opened, the rule is kept and any later call tries again.
// Removing the last rule waits for the reflector's goroutine: hold no lock that a rule takes.
func (r *Reflector) SetRule(name string, rule Rule) error {
	r.mu.Lock()
	defer r.mu.Unlock()

	rules := slices.DeleteFunc(slices.Clone(*r.rules.Load()), func(other namedRule) bool { return other.name == name })
	if rule != nil {
		rules = append(rules, namedRule{name: name, admit: rule})
	}
	r.rules.Store(&rules)

	switch {
	case len(rules) == 0 && r.conn != nil:
		r.conn.Close()
		r.conn = nil
		r.reader.Wait()
	case rule != nil && r.conn == nil:
		conn, err := Listen(r.port)
		if err != nil {
			return fmt.Errorf("cannot answer probes: %w", err)
		}
		r.conn = conn
		r.reader.Go(func() { r.serve(conn) })
	}
	return nil
}

// Counters returns the counts since the reflector was made.
func (r *Reflector) Counters() Counters {
	return Counters{Answered: r.answered.Load(), Refused: r.refused.Load(), Limited: r.limited.Load()}
}

// serve answers until the socket is closed.
func (r *Reflector) serve(conn *Conn) {
	var limit rateLimit
	var out []byte
	for {
		packet, arrival, err := conn.Read()
		if errors.Is(err, net.ErrClosed) {
			return
		}

		// A packet shorter than a reply is not parsed, so no answer is ever longer than its probe.
		probe, err := ParseProbe(packet)
		if err != nil || isReflected(packet, arrival) {
			r.refused.Add(1)
			continue
		}

		request := Request{Arrival: arrival, Probe: probe}
		route, rule, admitted := r.admit(&request)
		if !admitted {
			r.refused.Add(1)
			continue
		}
		if !limit.allow(allowance{rule: rule, index: arrival.Interface}, time.Now()) {
			r.limited.Add(1)
			continue
		}

		reply := probe.Reflect(arrival.TTL, arrival.Time, time.Now())
		out = reply.Append(out[:0])
		if err := conn.Write(out, route); err != nil {
			r.limited.Add(1)
			continue
		}
		r.answered.Add(1)
	}
}

// isReflected recognises another reflector's reply. Were it answered, one forged probe would
// bounce between the two for ever.
func isReflected(packet []byte, arrival Arrival) bool {
	return arrival.From.Port() == Port && binary.BigEndian.Uint64(packet[atReceived:]) != 0
}

// admit returns the route that the first willing rule gives, and that rule's name.
func (r *Reflector) admit(request *Request) (route Route, name string, admitted bool) {
	for _, rule := range *r.rules.Load() {
		resetFlags(request.Probe.TLVs)
		if route, admitted := rule.admit(request); admitted {
			return route, rule.name, true
		}
	}
	return Route{}, "", false
}

// allowance names the replies that are limited together: those of one rule on one interface.
type allowance struct {
	rule  string
	index int
}

// rateLimit counts the replies of the current second.
type rateLimit struct {
	began time.Time
	total int
	spent map[allowance]int
}

func (l *rateLimit) allow(key allowance, now time.Time) bool {
	if now.Sub(l.began) >= time.Second {
		*l = rateLimit{began: now, spent: map[allowance]int{}}
	}
	if l.total == maxReplies || l.spent[key] == maxRepliesPerInterface {
		return false
	}

	l.total++
	l.spent[key]++
	return true
}
