package lsattr

import (
	"encoding/binary"
	"net/netip"
	"slices"

	"github.com/pcc-agent/pcc-agent/linkstate"
)

// Behavior is an SRv6 endpoint behaviour (RFC 8986, section 10.2; RFC 9800).
type Behavior uint16

// The behaviours that decapsulate and look the packet up, plain and with NEXT-CSID.
const (
	EndDT6     Behavior = 18
	EndDT4     Behavior = 19
	EndDT46    Behavior = 20
	EndDT6Next Behavior = 62
	EndDT4Next Behavior = 63
	// EndDT46Next is known as uDT46.
	EndDT46Next Behavior = 64
)

// The behaviours that decapsulate and send the packet to a neighbour.
const (
	endDX6     Behavior = 16
	endDX4     Behavior = 17
	endDX6Next Behavior = 60
	endDX4Next Behavior = 61
)

// behaviorRange is a run of the registry. Those of End and End.X hold each combination of PSP and USP.
type behaviorRange struct{ first, last Behavior }

var (
	plainEnds    = behaviorRange{first: 1, last: 4}
	usdEnds      = behaviorRange{first: 28, last: 31}
	usdEndXs     = behaviorRange{first: 32, last: 35}
	nextEnds     = behaviorRange{first: 43, last: 46}
	nextUSDEnds  = behaviorRange{first: 47, last: 50}
	nextEndXs    = behaviorRange{first: 52, last: 55}
	nextUSDEndXs = behaviorRange{first: 56, last: 59}

	// These are End.DX and End.DT in all their forms.
	decapsulating     = behaviorRange{first: 16, last: 24}
	nextDecapsulating = behaviorRange{first: 60, last: 68}

	withReplaceCSID = behaviorRange{first: 101, last: 141}
)

func (b Behavior) within(ranges ...behaviorRange) bool {
	return slices.ContainsFunc(ranges, func(r behaviorRange) bool { return b >= r.first && b <= r.last })
}

// IsEnd says whether the behaviour is End in any flavour that we can write a list for.
func (b Behavior) IsEnd() bool { return b.within(plainEnds, usdEnds, nextEnds, nextUSDEnds) }

// HasUSD says whether an End or End.X decapsulates a packet whose last segment it is.
func (b Behavior) HasUSD() bool { return b.within(usdEnds, usdEndXs, nextUSDEnds, nextUSDEndXs) }

// HasNextCSID says whether an End or End.X shifts the next uSID into its place.
func (b Behavior) HasNextCSID() bool { return b.within(nextEnds, nextUSDEnds, nextEndXs, nextUSDEndXs) }

// CanBeFollowed says whether another whole SID may come after this one. It may not after one that decapsulates, nor
// after one with REPLACE-CSID, which takes the next for a packed container (RFC 9800, section 6.4).
func (b Behavior) CanBeFollowed() bool {
	return !b.within(decapsulating, nextDecapsulating, withReplaceCSID)
}

// DeliversToNeighbor is Delivers for the SID of an adjacency.
func (b Behavior) DeliversToNeighbor(ipv6 bool) bool {
	switch b {
	case endDX6, endDX6Next:
		return ipv6
	case endDX4, endDX4Next:
		return !ipv6
	default:
		return b.HasUSD()
	}
}

// Delivers says whether a packet of a family leaves its outer header at a last segment of this behaviour.
func (b Behavior) Delivers(ipv6 bool) bool {
	switch b {
	case EndDT46, EndDT46Next:
		return true
	case EndDT6, EndDT6Next:
		return ipv6
	case EndDT4, EndDT4Next:
		return !ipv6
	default:
		return b.HasUSD()
	}
}

const sidBits = 128

// Structure gives the lengths of a SID's parts in bits (RFC 9514, section 8). It is zero if unknown.
type Structure struct {
	Block, Node, Function, Argument uint8
}

// Significant returns the length of the SID without its argument.
func (s Structure) Significant() int { return int(s.Block) + int(s.Node) + int(s.Function) }

// IsCompressible says whether a NEXT-CSID SID of this structure can be in a container (RFC 9800, section 6.1).
func (s Structure) IsCompressible() bool {
	return s.Block != 0 && s.Significant() > int(s.Block) && s.Significant()+int(s.Argument) == sidBits
}

// ParseStructure reads the value of a SID Structure TLV.
func ParseStructure(value string) (Structure, bool) {
	if len(value) != 4 {
		return Structure{}, false
	}

	s := Structure{Block: value[0], Node: value[1], Function: value[2], Argument: value[3]}
	if s.Significant()+int(s.Argument) > sidBits {
		return Structure{}, false
	}
	return s, true
}

func structureIn(attrs linkstate.TLVs) Structure {
	value, _ := attrs.Get(SIDStructure)
	structure, _ := ParseStructure(value)
	return structure
}

// SRv6SID is a SID of a node or of an adjacency.
type SRv6SID struct {
	Addr      netip.Addr
	Behavior  Behavior
	Algorithm uint8
	Structure Structure

	// The rest is for an End.X SID.

	// Backup says that the adjacency is protected, and Set that the SID may stand for others too.
	Backup, Set bool
	// Neighbor is the IGP router ID that a LAN End.X SID leads to.
	Neighbor string
}

// ParseEndX reads the value of an End.X SID TLV, or of either LAN form (RFC 9514, sections 4.1 and 4.2).
func ParseEndX(typ linkstate.Type, value string) (SRv6SID, bool) {
	const (
		headerLen  = 6
		sidLen     = 16
		backupFlag = 0x80
		setFlag    = 0x40

		isisSystemIDLen = 6
		ospfRouterIDLen = 4
	)

	sidAt := headerLen
	switch typ {
	case linkstate.EndXSID:
	case LANEndXISIS:
		sidAt += isisSystemIDLen
	case LANEndXOSPFv3:
		sidAt += ospfRouterIDLen
	default:
		return SRv6SID{}, false
	}
	if len(value) < sidAt+sidLen {
		return SRv6SID{}, false
	}

	return SRv6SID{
		Addr:      netip.AddrFrom16([sidLen]byte([]byte(value[sidAt:]))),
		Behavior:  Behavior(binary.BigEndian.Uint16([]byte(value[:2]))),
		Algorithm: value[3],
		Structure: structureIn(linkstate.TLVs(value[sidAt+sidLen:])),
		Backup:    value[2]&backupFlag != 0,
		Set:       value[2]&setFlag != 0,
		Neighbor:  value[headerLen:sidAt],
	}, true
}

// EndXSIDs returns a link's End.X SIDs, those for a LAN included.
func EndXSIDs(link linkstate.TLVs) []SRv6SID {
	var sids []SRv6SID
	for typ, value := range link.All() {
		if sid, ok := ParseEndX(typ, value); ok {
			sids = append(sids, sid)
		}
	}
	return sids
}

// NodeSID reads an SRv6 SID object (RFC 9514, sections 6 and 7.1).
func NodeSID(o linkstate.Object) (SRv6SID, bool) {
	addr := o.Key.Identity().Descriptors.Addr(SIDInformation)
	behavior, _ := o.Attrs.Get(EndpointBehavior)
	if !addr.Is6() || len(behavior) != 4 {
		return SRv6SID{}, false
	}

	return SRv6SID{
		Addr:      addr,
		Behavior:  Behavior(binary.BigEndian.Uint16([]byte(behavior))),
		Algorithm: behavior[3],
		Structure: structureIn(o.Attrs),
	}, true
}
