// Package lldp reads and writes the LLDP frames (IEEE 802.1AB) that name a
// link's far end.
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
)

// Frame is an LLDPDU, as far as we care.
type Frame struct {
	// ChassisID and PortID identify the sender.
	ChassisID, PortID string
	// TTL is 0 in a shutdown frame.
	TTL        time.Duration
	SystemName string
	// Addrs holds the management addresses. An agent gives its router ID first,
	// and then the addresses of the interface.
	Addrs []netip.Addr
	// FromAgent says that a pcc-agent sent the frame. Only then is Index the
	// sending interface's: others give that of the management address.
	FromAgent, Asking bool
	Index             uint32
}

// RouterID returns the management address that stands for the sender.
func (f *Frame) RouterID() (id netip.Addr) {
	for _, addr := range f.Addrs {
		if f.FromAgent || addr.Is4() && addr.IsGlobalUnicast() {
			return addr
		}
		if addr.IsGlobalUnicast() {
			id = cmp.Or(id, addr)
		}
	}
	return id
}

// Parse reads the payload of an LLDP frame. The result does not share it.
func Parse(payload []byte) (Frame, error) {
	// The End TLV has been optional since 2016, but the library wants one.
	packet := gopacket.NewPacket(append(slices.Clip(payload), 0, 0), layers.LayerTypeLinkLayerDiscovery, gopacket.NoCopy)
	// A fault in a TLV that we do not use leaves this layer intact.
	pdu, ok := packet.Layer(layers.LayerTypeLinkLayerDiscovery).(*layers.LinkLayerDiscovery)
	if !ok {
		return Frame{}, errors.New("malformed LLDP frame")
	}
	f := Frame{ChassisID: string(pdu.ChassisID.ID), PortID: string(pdu.PortID.ID), TTL: time.Duration(pdu.TTL) * time.Second}
	for _, tlv := range pdu.Values {
		switch tlv.Type {
		case layers.LLDPTLVSysName:
			f.SystemName = string(tlv.Value)
		case layers.LLDPTLVSysDescription:
			f.Asking = string(tlv.Value) == askingDescription
			f.FromAgent = f.Asking || string(tlv.Value) == agentDescription
		case layers.LLDPTLVMgmtAddress:
			f.addAddress(tlv.Value)
		}
	}
	if !f.FromAgent {
		f.Index = 0
	}
	return f, nil
}

// addAddress reads a length, a family, the address, and an interface's number.
func (f *Frame) addAddress(v []byte) {
	if len(v) == 0 || v[0] < 2 || len(v) < int(v[0])+6 || len(f.Addrs) == MaxAddrs {
		return
	}
	end := 1 + int(v[0])
	if addr, ok := netip.AddrFromSlice(v[2:end]); ok && v[1] == addressFamily(addr) && !addr.IsUnspecified() && !addr.IsMulticast() {
		f.Addrs, f.Index = append(f.Addrs, addr), binary.BigEndian.Uint32(v[end+1:])
	}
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
	add := func(typ layers.LLDPTLVType, value []byte) {
		if f.TTL > 0 && len(value) > 0 { // A shutdown frame has only the mandatory TLVs.
			pdu.Values = append(pdu.Values, layers.LinkLayerDiscoveryValue{Type: typ, Length: uint16(len(value)), Value: value})
		}
	}
	add(layers.LLDPTLVSysName, []byte(f.SystemName))
	if f.Asking {
		add(layers.LLDPTLVSysDescription, []byte(askingDescription))
	} else {
		add(layers.LLDPTLVSysDescription, []byte(agentDescription))
	}
	for _, addr := range f.Addrs[:min(len(f.Addrs), MaxAddrs)] {
		v := slices.Concat([]byte{byte(1 + addr.BitLen()/8), addressFamily(addr)}, addr.AsSlice(), []byte{numberedByIndex})
		add(layers.LLDPTLVMgmtAddress, append(binary.BigEndian.AppendUint32(v, f.Index), 0))
	}
	buffer := gopacket.NewSerializeBuffer()
	_ = pdu.SerializeTo(buffer, gopacket.SerializeOptions{}) // This buffer cannot fail.
	return buffer.Bytes()
}
