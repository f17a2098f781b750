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
	return sid.Behavior.HasNextCSID() && sid.Structure.IsCompressible() && sid.Addr == masked(sid.Addr, sid.Structure.Significant())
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

// compress packs each series of uSIDs of one block into containers, and the SID after it too if there is room.
// It also returns the bits that are free in the last.
func compress(segments []segment) (list []pcep.Segment, free int) {
	var block netip.Prefix
	for _, s := range segments {
		structure := s.srv6.Structure
		length := structure.Significant() - int(structure.Block)
		needs := length
		if s.srv6.Behavior < lsattr.EndDT6Next && !isMicro(s.srv6) { // Its argument must come along.
			needs += int(structure.Argument)
		}

		sameBlock := block.IsValid() && int(structure.Block) == block.Bits() && block.Contains(s.SID)
		whole := s.SID == masked(s.SID, int(structure.Block)+needs)
		if sameBlock && whole && length > 0 && needs <= free {
			last := &list[len(list)-1]
			*last = pcep.Segment{Setup: pcep.SetupSRv6, SID: copyBits(last.SID, sidBits-free, s.SID, block.Bits(), needs)}
			free -= needs
		} else {
			list = append(list, s.Segment)
			free = int(structure.Argument)
			block, _ = s.SID.Prefix(int(structure.Block))
		}

		if !isMicro(s.srv6) {
			free = 0
		}
	}
	return list, free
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
