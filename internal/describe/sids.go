package describe

import (
	"encoding/binary"
	"fmt"

	"github.com/pcc-agent/pcc-agent/internal/lsattr"
	"github.com/pcc-agent/pcc-agent/linkstate"
)

// prefixSID writes an index even if it has the length of a label, as paths read it so.
func prefixSID(value string) string {
	indexes := lsattr.PrefixIndexes(singleTLV(linkstate.PrefixSID, value))
	if len(indexes) == 0 {
		return ""
	}
	return fmt.Sprint("index-", indexes[0].Value)
}

// sidDetail writes all of an SR-MPLS SID but its label or index.
func sidDetail(typ linkstate.Type, value string, names flagNames) string {
	sids := singleTLV(typ, value).SIDs(typ)
	if len(sids) == 0 {
		return ""
	}

	sid := sids[0]
	second := pair("weight", sid.Algorithm)
	if typ == linkstate.PrefixSID {
		second = pair("algorithm", sid.Algorithm)
	}
	return words(neighbor(sid.Neighbor), second, names.list(value[:1]))
}

func neighbor(id string) string {
	return pair("neighbor", asIGPRouterID(linkstate.RouterID, id))
}

// endXSID reads an End.X SID, or either of its LAN forms (RFC 9514, sections 4.1 and 4.2).
func endXSID(typ linkstate.Type, value string) (text, detail string) {
	const (
		flagsAt  = 2
		weightAt = 4
	)
	sid, ok := lsattr.ParseEndX(typ, value)
	if !ok {
		return "", ""
	}

	return sid.Addr.String(), words(
		Behavior(sid.Behavior),
		neighbor(sid.Neighbor),
		pair("algorithm", sid.Algorithm),
		pair("weight", value[weightAt]),
		pair("structure", Structure(sid.Structure)),
		srv6SIDFlags.list(value[flagsAt:flagsAt+1]),
	)
}

// locator gives a locator's algorithm, and the rest as the detail (RFC 9514, section 5.1).
func (r reader) locator(value string) (text, detail string) {
	const headerLen = 2 * wordLen
	if len(value) < headerLen {
		return "", ""
	}
	more, readable := r.subTLVs(linkstate.TLVs(value[headerLen:]))
	if !readable {
		return "", ""
	}

	var names flagNames
	if lsattr.IsISIS(r.protocol) {
		names = flagNames{"down"} // RFC 9352, section 7.1.
	}
	metric := fmt.Sprint("metric=", word(value[wordLen:]))
	return fmt.Sprint("algorithm-", value[1]), words(metric, names.list(value[:1]), more)
}

// endpointBehavior reads the behaviour of a node's SID (RFC 9514, section 7.1).
func endpointBehavior(value string) (text, detail string) {
	if len(value) != wordLen {
		return "", ""
	}
	behavior := lsattr.Behavior(binary.BigEndian.Uint16([]byte(value)))
	return Behavior(behavior), words(pair("algorithm", value[3]), flagNames(nil).list(value[2:3]))
}

// srv6PeerNode gives the BGP peer that a SID leads to (RFC 9514, section 7.2).
func srv6PeerNode(value string) (text, detail string) {
	const (
		asnAt      = 4
		routerIDAt = 8
		length     = 12
	)
	if len(value) != length {
		return "", ""
	}

	detail = words(pair("as", word(value[asnAt:])), pair("weight", value[1]), srv6SIDFlags.list(value[:1]))
	return asAddr(lsattr.BGPRouterID, value[routerIDAt:]), detail
}

// Structure writes the lengths of a SID's block, node, function and argument, or nothing if they are unknown.
func Structure(s lsattr.Structure) string {
	if s == (lsattr.Structure{}) {
		return ""
	}
	return fmt.Sprintf("%d/%d/%d/%d", s.Block, s.Node, s.Function, s.Argument)
}

func asStructure(_ linkstate.Type, value string) string {
	structure, _ := lsattr.ParseStructure(value)
	return Structure(structure)
}
