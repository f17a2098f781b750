package protect

import (
	"encoding/binary"
	"net/netip"
	"slices"
	"sync"

	"github.com/pcc-agent/pcc-agent/internal/agent/stamp"
)

// ruleName is that of the responder's rule at the reflector.
const ruleName = "lsps"

// Responder is the tail end's rule for the probes of LSPs. A reply only ever goes to the probe's source
// address. The reflector bounds the rate, and makes each reply as long as its probe.
type Responder struct {
	reflector *stamp.Reflector
	// prober knows this router's own LSPs, on which replies can go back.
	prober *Prober

	mu      sync.Mutex
	sources []netip.Prefix
	// sender is nil while there are no sources.
	sender *sender
}

// NewResponder returns a responder that answers nobody.
func NewResponder(reflector *stamp.Reflector, prober *Prober) *Responder {
	return &Responder{reflector: reflector, prober: prober}
}

// Configure sets the prefixes whose probes are answered. With none, it closes what it has opened.
func (r *Responder) Configure(sources []netip.Prefix) error {
	if err := r.setSources(sources); err != nil {
		return err
	}
	if len(sources) == 0 {
		return r.reflector.SetRule(ruleName, nil)
	}
	return r.reflector.SetRule(ruleName, r.admit)
}

func (r *Responder) setSources(sources []netip.Prefix) error {
	r.mu.Lock()
	defer r.mu.Unlock()

	switch {
	case len(sources) > 0 && r.sender == nil:
		sender, err := openSender()
		if err != nil {
			return err
		}
		r.sender = sender
	case len(sources) == 0 && r.sender != nil:
		r.sender.close()
		r.sender = nil
	}
	r.sources = sources
	return nil
}

// admit is a stamp.Rule.
func (r *Responder) admit(request *stamp.Request) (stamp.Route, bool) {
	r.mu.Lock()
	defer r.mu.Unlock()

	from := request.From.Addr()
	isChosen := slices.ContainsFunc(r.sources, func(p netip.Prefix) bool { return p.Contains(from) })
	if !isChosen || !from.IsGlobalUnicast() || !r.sender.routeTo(request.To).isLocal {
		return stamp.Route{}, false
	}
	route := stamp.Route{To: request.From, Source: request.To}

	// Only the first Return Path TLV counts (RFC 9503, section 4). One that names an address or
	// segments could aim the reply at others, so it keeps its U flag, and the reply is routed.
	tlvs := request.Probe.TLVs
	at := slices.IndexFunc(tlvs, func(tlv stamp.TLV) bool { return tlv.Type == stamp.ReturnPath })
	if at < 0 {
		return route, true
	}
	code, hasCode := controlCodeIn(tlvs[at])
	if !hasCode {
		return route, true
	}
	if code&replyOnSameLink == 0 { // No reply is requested.
		return stamp.Route{}, false
	}

	if send := r.wayBack(request); send != nil {
		tlvs[at].Flags = 0
		tlvs[at].Value[0] = 0 // These are the sub-TLV's flags.
		route.Carrier = &carrier{
			responder: r,
			from:      netip.AddrPortFrom(request.To, stamp.Port),
			to:        request.From,
			send:      send,
		}
	}
	return route, true
}

// controlCodeIn returns the flags of the Control Code sub-TLV with which a Return Path TLV begins.
func controlCodeIn(returnPath stamp.TLV) (code uint32, found bool) {
	subTLVs := stamp.ParseTLVs(returnPath.Value)
	if len(subTLVs) == 0 || subTLVs[0].Type != controlCode || len(subTLVs[0].Value) != controlCodeLen {
		return 0, false
	}
	return binary.BigEndian.Uint32(subTLVs[0].Value), true
}

// wayBack returns how to send a packet to a probe's source by the link on which it came, or nil.
//
// An LSP of our own that starts on that link needs no routes beyond it. Without one, the neighbour
// routes the packet. While that LSP is not answered, either may be the way that works, so they take turns.
func (r *Responder) wayBack(request *stamp.Request) func(s *sender, packet []byte) error {
	link := request.Interface
	route, answered := r.prober.routeTo(request.From.Addr(), link)
	neighbor, hasNeighbor := r.sender.soleNeighbor(link)

	isTurnOfLSP := answered || !hasNeighbor || request.Probe.Sequence%2 == 0
	switch {
	case !route.IsDead() && isTurnOfLSP:
		return func(s *sender, packet []byte) error { return s.along(route, 0, packet) }
	case hasNeighbor:
		return func(s *sender, packet []byte) error { return s.sendFrame(link, neighbor, etherTypeOf(packet), packet) }
	}
	return nil
}

// carrier sends one reply past the routing table.
type carrier struct {
	responder *Responder
	from, to  netip.AddrPort
	send      func(s *sender, packet []byte) error
}

// Carry implements stamp.Carrier.
func (c *carrier) Carry(reply []byte) error {
	c.responder.mu.Lock()
	defer c.responder.mu.Unlock()

	if c.responder.sender == nil { // A reload has just turned the responder off.
		return nil
	}
	return c.send(c.responder.sender, udpPacket(c.from, c.to, reply))
}
