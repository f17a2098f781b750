package linkprobe

import (
	"encoding/binary"
	"net/netip"
	"slices"

	"github.com/pcc-agent/pcc-agent/internal/agent/stamp"
)

// Our probes carry a Direct Measurement TLV (RFC 8972, section 4.5) that counts the probes of the
// session. It tells the loss on the way out from that on the way back, and shows a restart of the reflector.
const (
	atSenderSent        = 0
	atReflectorReceived = 4
	atReflectorSent     = 8
	countsLen           = 12

	probeLen = stamp.BaseLen + stamp.TLVHeaderLen + countsLen
)

// maxSenders bounds the counts that are kept on one interface.
const maxSenders = 1024

// sender is the latest session of a neighbour that asks for counts.
type sender struct {
	ssid     uint16
	received uint32
}

// Admit is the stamp.Rule for links. It admits a probe that came straight from a neighbour on a
// chosen interface, and has the reply leave by that interface.
func (p *Prober) Admit(request *stamp.Request) (route stamp.Route, admitted bool) {
	p.mu.Lock()
	defer p.mu.Unlock()

	l := p.links[request.Interface]
	if l == nil || request.TTL != stamp.MaxTTL || !l.isOnLink(request.From.Addr()) {
		return stamp.Route{}, false
	}

	l.count(request)
	return stamp.Route{To: request.From, Source: request.To, Interface: request.Interface}, true
}

// isOnLink says that an address can be a neighbour's. On an unnumbered link any can, and the TTL
// alone shows that the sender is there.
func (l *link) isOnLink(addr netip.Addr) bool {
	if addr.IsLinkLocalUnicast() || l.sessions[addr] != nil {
		return true
	}

	holds := func(subnet netip.Prefix) bool { return subnet.Contains(addr) }
	numbers := func(subnet netip.Prefix) bool { return subnet.Addr().Is4() == addr.Is4() && !subnet.IsSingleIP() }
	return addr.IsGlobalUnicast() && (slices.ContainsFunc(l.subnets, holds) || !slices.ContainsFunc(l.subnets, numbers))
}

// count fills in a probe's Direct Measurement TLV, if it has one.
func (l *link) count(request *stamp.Request) {
	at := slices.IndexFunc(request.Probe.TLVs, isCounts)
	if at < 0 {
		return
	}
	tlv := &request.Probe.TLVs[at]
	if len(tlv.Value) != countsLen {
		tlv.Flags = stamp.Malformed
		return
	}

	s := l.senders[request.From.Addr()]
	if s == nil || s.ssid != request.Probe.SSID {
		if len(l.senders) == maxSenders {
			clear(l.senders) // To the senders this is a restart, which costs each one sample.
		}
		s = &sender{ssid: request.Probe.SSID}
		l.senders[request.From.Addr()] = s
	}
	s.received++

	tlv.Flags = 0
	binary.BigEndian.PutUint32(tlv.Value[atReflectorReceived:], s.received)
	binary.BigEndian.PutUint32(tlv.Value[atReflectorSent:], s.received)
}

func isCounts(tlv stamp.TLV) bool { return tlv.Type == stamp.DirectMeasurement }

// countRequest returns the TLV that asks a reflector for its counts.
func countRequest(sent uint32) stamp.TLV {
	value := make([]byte, countsLen)
	binary.BigEndian.PutUint32(value[atSenderSent:], sent)
	return stamp.TLV{Flags: stamp.Unrecognized, Type: stamp.DirectMeasurement, Value: value}
}

// receivedCount returns how many probes the reflector has had, if it says.
func receivedCount(tlvs []stamp.TLV) (received uint32, counted bool) {
	at := slices.IndexFunc(tlvs, isCounts)
	if at < 0 || len(tlvs[at].Value) != countsLen {
		return 0, false
	}

	// A reflector that counts other packets than probes may have none.
	received = binary.BigEndian.Uint32(tlvs[at].Value[atReflectorReceived:])
	return received, received > 0
}
