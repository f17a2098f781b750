package capture

import (
	"encoding/binary"
	"net/netip"
)

// linkType is a LINKTYPE_ number of pcap.
type linkType uint16

const (
	linkNull     linkType = 0
	linkEthernet linkType = 1
	linkRawBSD   linkType = 12
	linkPPP      linkType = 9
	linkRaw      linkType = 101
	linkHDLC     linkType = 104
	linkLoop     linkType = 108
	linkCooked   linkType = 113
	linkIPv4     linkType = 228
	linkIPv6     linkType = 229
	linkCookedV2 linkType = 276
	// linkUnknown is for a block of a hex dump that is no TCP packet.
	linkUnknown linkType = 0xffff
)

// linkHeader says where a link's header ends, and where its EtherType is, if it has one.
type linkHeader struct {
	length      int
	hasType     bool
	etherTypeAt int
}

var linkHeaders = map[linkType]linkHeader{
	linkNull:     {length: 4},
	linkLoop:     {length: 4},
	linkPPP:      {length: 4},
	linkRaw:      {},
	linkRawBSD:   {},
	linkIPv4:     {},
	linkIPv6:     {},
	linkEthernet: {length: 14, hasType: true, etherTypeAt: 12},
	linkHDLC:     {length: 4, hasType: true, etherTypeAt: 2},
	linkCooked:   {length: 16, hasType: true, etherTypeAt: 14},
	linkCookedV2: {length: 20, hasType: true},
}

const (
	etherIPv4    = 0x0800
	etherIPv6    = 0x86dd
	etherVLAN    = 0x8100
	etherQinQ    = 0x88a8
	etherOldQinQ = 0x9100
	etherMPLS    = 0x8847
)

// IP protocol numbers.
const (
	protocolHopByHop    = 0
	protocolIPv4        = 4
	protocolTCP         = 6
	protocolIPv6        = 41
	protocolRouting     = 43
	protocolAH          = 51
	protocolDestination = 60
)

var network = binary.BigEndian

// segment is a TCP segment.
type segment struct {
	from, to netip.AddrPort
	sequence uint32
	syn      bool
	payload  []byte
	// truncated says that the capture lacks the end of the payload.
	truncated bool
}

// guessLink returns the link type under which data is a TCP packet. A hex dump does not say.
func guessLink(data []byte) linkType {
	for _, link := range []linkType{linkEthernet, linkCooked, linkCookedV2, linkRaw} {
		if _, ok := segmentOf(packet{link: link, data: data}); ok {
			return link
		}
	}
	return linkUnknown
}

// segmentOf returns the TCP segment in a packet, if it has one.
func segmentOf(p packet) (segment, bool) {
	header, known := linkHeaders[p.link]
	if !known || len(p.data) < header.length {
		return segment{}, false
	}

	data := p.data[header.length:]
	if header.hasType {
		data = ipPacketIn(network.Uint16(p.data[header.etherTypeAt:]), data)
	}

	// Each turn takes off one header, so tunnels such as SRv6 are looked into.
	d := datagram{protocol: protocolIPv4, payload: data}
	for d.protocol != protocolTCP {
		unwrapped := d.unwrap()
		if !unwrapped {
			return segment{}, false
		}
	}
	return d.segment()
}

// ipPacketIn takes off VLAN tags and MPLS labels. It returns nil if there is no IP behind them.
func ipPacketIn(etherType uint16, data []byte) []byte {
	const bottomOfStack = 0x100

	for len(data) >= wordLen {
		switch etherType {
		case etherIPv4, etherIPv6:
			return data
		case etherVLAN, etherQinQ, etherOldQinQ:
			etherType = network.Uint16(data[2:])
		case etherMPLS:
			if network.Uint32(data)&bottomOfStack != 0 {
				return data[wordLen:]
			}
		default:
			return nil
		}
		data = data[wordLen:]
	}
	return nil
}

// datagram is an IP packet, of which some headers have been read.
type datagram struct {
	from, to  netip.Addr
	protocol  byte
	payload   []byte
	truncated bool
}

// unwrap reads the next header, and says whether it could.
func (d *datagram) unwrap() bool {
	const extensionUnit = 8
	if len(d.payload) < extensionUnit {
		return false
	}

	var length int
	switch d.protocol {
	case protocolIPv4, protocolIPv6:
		if d.payload[0]>>4 == 6 {
			return d.unwrapIPv6()
		}
		return d.unwrapIPv4()
	case protocolHopByHop, protocolRouting, protocolDestination:
		length = (int(d.payload[1]) + 1) * extensionUnit
	case protocolAH:
		length = (int(d.payload[1]) + 2) * wordLen
	default:
		return false
	}

	d.protocol = d.payload[0]
	d.payload = skip(d.payload, length)
	return true
}

func (d *datagram) unwrapIPv4() bool {
	const (
		minHeaderLen   = 20
		lengthAt       = 2
		fragmentAt     = 6
		fragmentOffset = 0x1fff
		protocolAt     = 9
		fromAt         = 12
		toAt           = 16
	)
	header := d.payload
	headerLen := int(header[0]&0xf) * wordLen
	if header[0]>>4 != 4 || headerLen < minHeaderLen || len(header) < headerLen {
		return false
	}
	if network.Uint16(header[fragmentAt:])&fragmentOffset != 0 {
		return false // Only the first fragment has a TCP header. The others show as a gap.
	}

	d.from = netip.AddrFrom4([4]byte(header[fromAt:]))
	d.to = netip.AddrFrom4([4]byte(header[toAt:]))
	d.protocol = header[protocolAt]
	d.limit(int(network.Uint16(header[lengthAt:])))
	d.payload = skip(d.payload, headerLen)
	return true
}

func (d *datagram) unwrapIPv6() bool {
	const (
		headerLen  = 40
		lengthAt   = 4
		protocolAt = 6
		fromAt     = 8
		toAt       = 24
	)
	header := d.payload
	if len(header) < headerLen {
		return false
	}

	d.from = netip.AddrFrom16([16]byte(header[fromAt:]))
	d.to = netip.AddrFrom16([16]byte(header[toAt:]))
	d.protocol = header[protocolAt]
	d.payload = header[headerLen:]
	d.limit(int(network.Uint16(header[lengthAt:])))
	return true
}

// limit drops the link's padding. Under segmentation offload the length may be 0, for all there is.
func (d *datagram) limit(length int) {
	if length > len(d.payload) {
		d.truncated = true
	} else if length > 0 {
		d.payload = d.payload[:length]
	}
}

func (d *datagram) segment() (segment, bool) {
	const (
		minHeaderLen = 20
		toPortAt     = 2
		sequenceAt   = 4
		headerLenAt  = 12
		flagsAt      = 13
		flagSYN      = 0x02
		flagRST      = 0x04
	)
	header := d.payload
	if len(header) < minHeaderLen {
		return segment{}, false
	}
	headerLen := int(header[headerLenAt]>>4) * wordLen

	s := segment{
		from:      netip.AddrPortFrom(d.from, network.Uint16(header)),
		to:        netip.AddrPortFrom(d.to, network.Uint16(header[toPortAt:])),
		sequence:  network.Uint32(header[sequenceAt:]),
		syn:       header[flagsAt]&flagSYN != 0,
		truncated: d.truncated,
	}
	// What a reset carries is no part of the stream.
	if header[flagsAt]&flagRST == 0 {
		s.payload = skip(header, headerLen)
	}
	return s, headerLen >= minHeaderLen
}
