package protect

import (
	"encoding/binary"
	"net/netip"
	"slices"

	"golang.org/x/net/ipv4"
	"golang.org/x/net/ipv6"
	"golang.org/x/sys/unix"

	"github.com/pcc-agent/pcc-agent/internal/agent/stamp"
)

const (
	ipv4HeaderLen = 20
	udpHeaderLen  = 8
	echoHeaderLen = 8

	// networkControl is the traffic class CS6, so that a queue which favours routing protocols favours probes.
	networkControl = 0xc0
)

// checksum is that of RFC 1071. All parts but the last have an even length.
func checksum(parts ...[]byte) uint16 {
	var sum uint32
	for _, part := range parts {
		for word := range slices.Chunk(part, 2) {
			sum += uint32(word[0]) << 8
			if len(word) == 2 {
				sum += uint32(word[1])
			}
		}
	}
	for sum>>16 != 0 {
		sum = sum&0xffff + sum>>16
	}
	return ^uint16(sum)
}

// transportChecksum includes the pseudo-header, whose sum is alike in both families.
func transportChecksum(from, to netip.Addr, protocol uint8, payload []byte) uint16 {
	rest := binary.BigEndian.AppendUint16([]byte{0, protocol}, uint16(len(payload)))
	return checksum(from.AsSlice(), to.AsSlice(), rest, payload)
}

// ipPacket puts an IP header of the addresses' family before a payload.
func ipPacket(from, to netip.Addr, protocol uint8, payload []byte) []byte {
	if to.Is6() {
		header := []byte{6<<4 | networkControl>>4, 0, 0, 0}
		header = binary.BigEndian.AppendUint16(header, uint16(len(payload)))
		header = append(header, protocol, stamp.MaxTTL)
		return slices.Concat(header, from.AsSlice(), to.AsSlice(), payload)
	}

	const (
		dontFragment = 0x40
		checksumAt   = 10
	)
	header := []byte{4<<4 | ipv4HeaderLen/4, networkControl}
	header = binary.BigEndian.AppendUint16(header, uint16(ipv4HeaderLen+len(payload)))
	header = append(header, 0, 0, dontFragment, 0, stamp.MaxTTL, protocol, 0, 0)
	header = slices.Concat(header, from.AsSlice(), to.AsSlice())
	binary.BigEndian.PutUint16(header[checksumAt:], checksum(header))
	return append(header, payload...)
}

func isIPv4(packet []byte) bool { return packet[0]>>4 == 4 }

// udpPacket returns a whole IP packet.
func udpPacket(from, to netip.AddrPort, payload []byte) []byte {
	const checksumAt = 6

	udp := binary.BigEndian.AppendUint16(nil, from.Port())
	udp = binary.BigEndian.AppendUint16(udp, to.Port())
	udp = binary.BigEndian.AppendUint16(udp, uint16(udpHeaderLen+len(payload)))
	udp = slices.Concat(udp, []byte{0, 0}, payload)

	sum := transportChecksum(from.Addr(), to.Addr(), unix.IPPROTO_UDP, udp)
	if sum == 0 { // That would mean no checksum (RFC 768).
		sum = 0xffff
	}
	binary.BigEndian.PutUint16(udp[checksumAt:], sum)
	return ipPacket(from.Addr(), to.Addr(), unix.IPPROTO_UDP, udp)
}

// echo is an ICMP echo request or reply. Its data is a cookie that tells ours from those of other programs.
type echo struct {
	id, sequence uint16
	cookie       uint64
}

// request returns a whole IP packet.
func (e echo) request(from, to netip.Addr) []byte {
	const checksumAt = 2

	icmp := []byte{byte(ipv4.ICMPTypeEcho), 0, 0, 0}
	icmp = binary.BigEndian.AppendUint16(icmp, e.id)
	icmp = binary.BigEndian.AppendUint16(icmp, e.sequence)
	icmp = binary.BigEndian.AppendUint64(icmp, e.cookie)

	if to.Is4() {
		binary.BigEndian.PutUint16(icmp[checksumAt:], checksum(icmp))
		return ipPacket(from, to, unix.IPPROTO_ICMP, icmp)
	}
	icmp[0] = byte(ipv6.ICMPTypeEchoRequest)
	binary.BigEndian.PutUint16(icmp[checksumAt:], transportChecksum(from, to, unix.IPPROTO_ICMPV6, icmp))
	return ipPacket(from, to, unix.IPPROTO_ICMPV6, icmp)
}

// parseEchoReply reads what a raw socket gives, which has the IP header only in IPv4.
func parseEchoReply(packet []byte, v4 bool) (echo, bool) {
	const (
		idAt       = 4
		sequenceAt = 6
		cookieLen  = 8
	)

	replyType := byte(ipv6.ICMPTypeEchoReply)
	if v4 && len(packet) > 0 {
		replyType = byte(ipv4.ICMPTypeEchoReply)
		headerLen := int(packet[0]&0x0f) * 4
		packet = packet[min(headerLen, len(packet)):]
	}
	if len(packet) != echoHeaderLen+cookieLen || packet[0] != replyType {
		return echo{}, false
	}

	return echo{
		id:       binary.BigEndian.Uint16(packet[idAt:]),
		sequence: binary.BigEndian.Uint16(packet[sequenceAt:]),
		cookie:   binary.BigEndian.Uint64(packet[echoHeaderLen:]),
	}, true
}

// withLabels pushes a label stack (RFC 3032, section 2.1).
func withLabels(labels []uint32, packet []byte) []byte {
	const (
		labelShift    = 12
		trafficClass  = networkControl >> 5 << 9
		bottomOfStack = 1 << 8
	)

	var stack []byte
	for i, label := range labels {
		entry := label<<labelShift | trafficClass | stamp.MaxTTL
		if i == len(labels)-1 {
			entry |= bottomOfStack
		}
		stack = binary.BigEndian.AppendUint32(stack, entry)
	}
	return append(stack, packet...)
}

// withSIDs encapsulates as the kernel's route does: H.Encaps (RFC 8986, section 5.1; RFC 8754, section 2).
func withSIDs(source netip.Addr, sids []netip.Addr, packet []byte) []byte {
	const routingTypeSRH = 4

	inner := byte(unix.IPPROTO_IPV6)
	if isIPv4(packet) {
		inner = unix.IPPROTO_IPIP
	}
	last := byte(len(sids) - 1)
	header := []byte{inner, byte(2 * len(sids)), routingTypeSRH, last, last, 0, 0, 0}
	for _, sid := range slices.Backward(sids) {
		header = append(header, sid.AsSlice()...)
	}
	return ipPacket(source, sids[0], unix.IPPROTO_ROUTING, append(header, packet...))
}

// The Control Code sub-TLV of the Return Path TLV (RFC 9503, section 4.1.1).
const controlCode stamp.TLVType = 1

// Its length, and its flag for a reply on the link by which the probe arrived.
const (
	controlCodeLen  = 4
	replyOnSameLink = 1
)

// sameLinkTLV asks for the reply on the link by which the probe arrives.
func sameLinkTLV() stamp.TLV {
	code := stamp.TLV{
		Flags: stamp.Unrecognized,
		Type:  controlCode,
		Value: binary.BigEndian.AppendUint32(nil, replyOnSameLink),
	}
	return stamp.TLV{Flags: stamp.Unrecognized, Type: stamp.ReturnPath, Value: stamp.AppendTLVs(nil, []stamp.TLV{code})}
}
