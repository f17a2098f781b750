package compute

import (
	"net/netip"

	"github.com/pcc-agent/pcc-agent/internal/lsattr"
	"github.com/pcc-agent/pcc-agent/pcep"
)

const sidBits = 128

// segment is one of a list that is being made.
type segment struct {
	pcep.Segment
	// srv6 is what was advertised of an SRv6 SID.
	srv6 lsattr.SRv6SID
}

func srv6Segment(sid lsattr.SRv6SID) segment {
	return segment{Segment: pcep.Segment{Setup: pcep.SetupSRv6, SID: sid.Addr}, srv6: sid}
}

func plainList(segments []segment) []pcep.Segment {
	list := make([]pcep.Segment, len(segments))
	for i, s := range segments {
		list[i] = s.Segment
	}
	return list
}

// isMicro says whether a SID is a uSID that others can follow in its container (RFC 9800, section 6.2).
func isMicro(sid lsattr.SRv6SID) bool {
	return sid.Behavior.HasNextCSID() && sid.Structure.IsCompressible() &&
		sid.Addr == masked(sid.Addr, sid.Structure.Significant())
}

func masked(addr netip.Addr, bits int) netip.Addr {
	prefix, _ := addr.Prefix(bits) // A structure's lengths are within an address.
	return prefix.Addr()
}

// copyBits copies count bits from one place in an address to another place in another.
func copyBits(to netip.Addr, at int, from netip.Addr, first, count int) netip.Addr {
	target := to.As16()
	source := from.As16()
	for i := range count {
		if source[(first+i)/8]&(0x80>>((first+i)%8)) != 0 {
			target[(at+i)/8] |= 0x80 >> ((at + i) % 8)
		}
	}
	return netip.AddrFrom16(target)
}

// bitsInContainer returns the room that a SID takes behind a uSID of its block, or 0 if it cannot go there.
func bitsInContainer(sid lsattr.SRv6SID) int {
	end := sid.Structure.Significant()
	if end == int(sid.Structure.Block) {
		return 0
	}
	if sid.Behavior < lsattr.EndDT6Next && !isMicro(sid) { // Its argument must come along.
		end += int(sid.Structure.Argument)
	}

	if sid.Addr != masked(sid.Addr, end) {
		return 0
	}
	return end - int(sid.Structure.Block)
}

func blockOf(sid lsattr.SRv6SID) netip.Prefix {
	block, _ := sid.Addr.Prefix(int(sid.Structure.Block)) // A structure's lengths are within an address.
	return block
}

// compress packs each series of uSIDs of one block into containers, and the SID after it too if there is room.
func compress(segments []segment) []pcep.Segment {
	var list []pcep.Segment
	var block netip.Prefix
	var free int
	for _, s := range segments {
		if needs := bitsInContainer(s.srv6); needs > 0 && needs <= free && blockOf(s.srv6) == block {
			last := &list[len(list)-1]
			container := copyBits(last.SID, sidBits-free, s.SID, block.Bits(), needs)
			*last = pcep.Segment{Setup: pcep.SetupSRv6, SID: container}
			free -= needs
		} else {
			list = append(list, s.Segment)
			free = int(s.srv6.Structure.Argument)
			block = blockOf(s.srv6)
		}

		if !isMicro(s.srv6) {
			free = 0
		}
	}
	return list
}

// packing is the size of a list that grows at its front. Filling containers from the back takes as many as
// compress does from the front.
type packing struct {
	length int
	// room is the bits that the first container has left for uSIDs of its block.
	room  int
	block netip.Prefix
}

// after returns the size with one more SID at the front. That is zero for a label.
func (p packing) after(sid lsattr.SRv6SID) packing {
	needs := bitsInContainer(sid)
	switch block := blockOf(sid); {
	case needs == 0:
		return packing{length: p.length + 1}
	case isMicro(sid) && block == p.block && needs <= p.room:
		return packing{length: p.length, room: p.room - needs, block: block}
	default:
		return packing{length: p.length + 1, room: sidBits - block.Bits() - needs, block: block}
	}
}

// isAsTightAs says whether a list is no longer than another, whatever is put before both.
func (p packing) isAsTightAs(other packing) bool {
	if p.length != other.length {
		return p.length < other.length
	}
	return other.room == 0 || p.block == other.block && p.room >= other.room
}

// matchSID says whether a destination address is for a SID. If that is a uSID with others behind it, it also
// returns the address that the router sends the packet on to (RFC 9800, section 4.1.1).
func matchSID(sid lsattr.SRv6SID, addr netip.Addr) (next netip.Addr, matches bool) {
	if addr == sid.Addr {
		return netip.Addr{}, true
	}

	significant := sid.Structure.Significant()
	if !isMicro(sid) || masked(addr, significant) != sid.Addr {
		return netip.Addr{}, false
	}
	block := int(sid.Structure.Block)
	return copyBits(masked(addr, block), block, addr, significant, sidBits-significant), true
}
