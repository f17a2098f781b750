// Package lldp reads and writes the LLDP frames (IEEE 802.1AB) that name a
// link's far end. It keeps no neighbours and no timers: the kernel collector does.
// A Socket may send while one goroutine receives. Start reading at Frame.
package lldp

import (
	"cmp"
	"encoding/binary"
	"errors"
	"net/netip"
	"slices"
	"time"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
)

// System descriptions by which agents know each other. One that has no
// neighbour yet says so, and the others answer at once.
const (
	agentDescription  = "pcc-agent"
	askingDescription = "pcc-agent, seeking neighbors"
)

const (
	// MaxAddrs bounds the management addresses in a frame.
	MaxAddrs = 16
	// numberedByIndex is the interface numbering subtype ifIndex.
	numberedByIndex = 2
	// interfaceNumberLen covers the numbering subtype and the number.
	interfaceNumberLen = 1 + 4
	// capabilitiesLen covers the supported and the enabled capabilities.
	capabilitiesLen = 2 + 2
)

// Frame is an LLDPDU, with only the TLVs that we use.
type Frame struct {
	// ChassisID and PortID identify the sender.
	ChassisID, PortID string
	// TTL is 0 in a shutdown frame.
	TTL        time.Duration
	SystemName string
	// Addrs holds the management addresses. An agent gives its router ID first,
	// and then the addresses of the interface.
	Addrs []netip.Addr
	// FromAgent says that a pcc-agent sent the frame.
	FromAgent bool
	// Asking says that this agent has heard no other yet, and wants an answer at once.
	Asking bool
	// Index is the sending interface's. It is 0 unless FromAgent: other senders give
	// that of the management address, which says nothing of the link.
	Index uint32
	// NoRouter says that the sender's capabilities show a switch, a telephone or the like.
	NoRouter bool
}

// RouterID returns the management address that stands for the sender: an agent's
// first, or else the first global one, IPv4 before IPv6. It is zero if there is none.
func (f *Frame) RouterID() netip.Addr {
	if f.FromAgent && len(f.Addrs) > 0 {
		return f.Addrs[0]
	}

	var firstV6 netip.Addr
	for _, addr := range f.Addrs {
		if !addr.IsGlobalUnicast() {
			continue
		}
		if addr.Is4() {
			return addr
		}
		firstV6 = cmp.Or(firstV6, addr)
	}
	return firstV6
}

// Parse reads the payload of an LLDP frame. The result does not share it.
func Parse(payload []byte) (Frame, error) {
	// The End TLV has been optional since 2016, but the library wants one.
	terminated := append(slices.Clip(payload), 0, 0)
	packet := gopacket.NewPacket(terminated, layers.LayerTypeLinkLayerDiscovery, gopacket.NoCopy)
	// A fault in a TLV that we do not use leaves this layer intact.
	pdu, ok := packet.Layer(layers.LayerTypeLinkLayerDiscovery).(*layers.LinkLayerDiscovery)
	if !ok {
		return Frame{}, errors.New("malformed LLDP frame")
	}

	f := Frame{
		ChassisID: string(pdu.ChassisID.ID),
		PortID:    string(pdu.PortID.ID),
		TTL:       time.Duration(pdu.TTL) * time.Second,
	}
	for _, tlv := range pdu.Values {
		switch tlv.Type {
		case layers.LLDPTLVSysName:
			f.SystemName = string(tlv.Value)
		case layers.LLDPTLVSysDescription:
			f.Asking = string(tlv.Value) == askingDescription
			f.FromAgent = f.Asking || string(tlv.Value) == agentDescription
		case layers.LLDPTLVSysCapabilities:
			f.NoRouter = deniesRouting(tlv.Value)
		case layers.LLDPTLVMgmtAddress:
			f.addAddress(tlv.Value)
		}
	}
	if !f.FromAgent {
		f.Index = 0
	}
	return f, nil
}

// deniesRouting reads a System Capabilities TLV: what the sender can be, and what it is.
// lldpd says "station" until it has seen IP forwarding on, which a router of MPLS or of
// single interfaces may never show, so a station that could route gets the benefit of the doubt.
func deniesRouting(value []byte) bool {
	if len(value) != capabilitiesLen {
		return false
	}
	supported := binary.BigEndian.Uint16(value)
	enabled := binary.BigEndian.Uint16(value[2:])

	routes := enabled&layers.LLDPCapsRouter != 0
	saysNothing := supported == 0 && enabled == 0
	mayRoute := supported&layers.LLDPCapsRouter != 0 && enabled&^layers.LLDPCapsStationOnly == 0
	return !routes && !saysNothing && !mayRoute
}

// addAddress reads a Management Address TLV: a length, the family and address that it
// covers, and an interface number. It skips one that is malformed or of no use.
func (f *Frame) addAddress(value []byte) {
	if len(value) == 0 || len(f.Addrs) == MaxAddrs {
		return
	}
	length := int(value[0])
	rest := value[1:]
	if length < 2 || len(rest) < length+interfaceNumberLen {
		return
	}

	family := rest[0]
	addr, ok := netip.AddrFromSlice(rest[1:length])
	isIP := ok && family == addressFamily(addr)
	if !isIP || addr.IsUnspecified() || addr.IsMulticast() {
		return
	}

	f.Addrs = append(f.Addrs, addr)
	f.Index = binary.BigEndian.Uint32(rest[length+1:])
}

// managementAddress encodes the value of a Management Address TLV.
func managementAddress(addr netip.Addr, index uint32) []byte {
	octets := addr.AsSlice()
	value := []byte{byte(1 + len(octets)), addressFamily(addr)}
	value = append(value, octets...)
	value = append(value, numberedByIndex)
	value = binary.BigEndian.AppendUint32(value, index)
	return append(value, 0) // The length of an OID, which we leave out.
}

func addressFamily(addr netip.Addr) byte {
	if addr.Is4() {
		return byte(layers.IANAAddressFamilyIPV4)
	}
	return byte(layers.IANAAddressFamilyIPV6)
}

// Bytes encodes the frame as an agent's.
func (f *Frame) Bytes() []byte {
	pdu := layers.LinkLayerDiscovery{
		ChassisID: layers.LLDPChassisID{Subtype: layers.LLDPChassisIDSubTypeLocal, ID: []byte(f.ChassisID)},
		PortID:    layers.LLDPPortID{Subtype: layers.LLDPPortIDSubtypeIfaceName, ID: []byte(f.PortID)},
		TTL:       uint16(f.TTL / time.Second),
	}

	// A shutdown frame has only the mandatory TLVs.
	if f.TTL > 0 {
		pdu.Values = f.optionalTLVs()
	}

	buffer := gopacket.NewSerializeBuffer()
	_ = pdu.SerializeTo(buffer, gopacket.SerializeOptions{}) // This buffer cannot fail.
	return buffer.Bytes()
}

func (f *Frame) optionalTLVs() []layers.LinkLayerDiscoveryValue {
	var tlvs []layers.LinkLayerDiscoveryValue
	add := func(typ layers.LLDPTLVType, value []byte) {
		tlvs = append(tlvs, layers.LinkLayerDiscoveryValue{Type: typ, Length: uint16(len(value)), Value: value})
	}

	if f.SystemName != "" {
		add(layers.LLDPTLVSysName, []byte(f.SystemName))
	}
	if f.Asking {
		add(layers.LLDPTLVSysDescription, []byte(askingDescription))
	} else {
		add(layers.LLDPTLVSysDescription, []byte(agentDescription))
	}
	for _, addr := range f.Addrs[:min(len(f.Addrs), MaxAddrs)] {
		add(layers.LLDPTLVMgmtAddress, managementAddress(addr, f.Index))
	}
	return tlvs
}
