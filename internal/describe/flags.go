package describe

import (
	"cmp"
	"fmt"
	"strings"

	"github.com/pcc-agent/pcc-agent/internal/lsattr"
	"github.com/pcc-agent/pcc-agent/linkstate"
)

// flagNames names the bits of a field, from the most significant on. A bit that
// says nothing to a reader is implied, and one that has no name is "".
type flagNames []string

// implied stands for the V and L flags of a SID, which is shown as a label or an index.
const implied = "-"

// The flags that are the same in every protocol.
var (
	nodeFlags    = flagNames{"overload", "attached", "external", "abr", "router", "v6"} // RFC 9552, table 14.
	igpFlags     = flagNames{"down", "no-unicast", "local-address", "propagate-nssa"}   // RFC 9552, table 11.
	applications = flagNames{"rsvp-te", "sr-policy", "lfa", "flex-algo"}                // RFC 9479 and 9350.
	peerSIDFlags = flagNames{implied, implied, "backup", "persistent"}                  // RFC 9086, section 5.
	srv6SIDFlags = flagNames{"backup", "set", "persistent"}                             // RFC 9514, section 7.2.
)

// adjacencyFlags follows RFC 8667, section 2.2.1 and RFC 8665, section 6.1. An agent's own are those of IS-IS.
func adjacencyFlags(protocol linkstate.Protocol) flagNames {
	switch {
	case lsattr.IsISIS(protocol), protocol == linkstate.Direct:
		return flagNames{"ipv6", "backup", implied, implied, "set", "persistent"}
	case lsattr.IsOSPF(protocol):
		return flagNames{"backup", implied, implied, "group", "persistent"}
	}
	return nil
}

// prefixSIDFlags follows RFC 8667, section 2.1.1 and RFC 8665, section 5.
func prefixSIDFlags(protocol linkstate.Protocol) flagNames {
	switch {
	case lsattr.IsISIS(protocol):
		return flagNames{"readvertised", "node", "no-php", "explicit-null", implied, implied}
	case lsattr.IsOSPF(protocol):
		return flagNames{"", "no-php", "mapping-server", "explicit-null", implied, implied}
	}
	return nil
}

// prefixFlags follows the three documents that RFC 9085, section 2.3.2 names.
func prefixFlags(protocol linkstate.Protocol) flagNames {
	switch {
	case lsattr.IsISIS(protocol):
		return flagNames{"external", "readvertised", "node", "entropy-label", "anycast"}
	case protocol == linkstate.OSPFv2:
		return flagNames{"attached", "node", "entropy-label"}
	case protocol == linkstate.OSPFv3:
		return flagNames{
			"anycast", "entropy-label", "node", "down",
			"propagate-nssa", "", "local-address", "no-unicast",
		}
	}
	return nil
}

// list names the bits that are set. One without a name is given by its number, the first being 0.
func (names flagNames) list(field string) string {
	const (
		bitsPerByte = 8
		firstBit    = 0x80
	)

	var set []string
	for bit := range len(field) * bitsPerByte {
		switch {
		case field[bit/bitsPerByte]&(firstBit>>(bit%bitsPerByte)) == 0:
		case bit >= len(names) || names[bit] == "":
			set = append(set, fmt.Sprint("bit-", bit))
		case names[bit] != implied:
			set = append(set, names[bit])
		}
	}
	return strings.Join(set, ",")
}

// asExtendedGroups lists the numbers of the groups that are set. Each word holds 32, from its least
// significant bit on, so that the first word reads as the ordinary admin group does (RFC 7308, section 2.3.1).
func asExtendedGroups(typ linkstate.Type, value string) string {
	const groupsPerWord = 32
	if value == "" || len(value)%wordLen != 0 {
		return ""
	}

	var groups []int
	for i, word := range singleTLV(typ, value).Uints(typ) {
		for bit := range groupsPerWord {
			if word&(1<<bit) != 0 {
				groups = append(groups, i*groupsPerWord+bit)
			}
		}
	}
	if len(groups) == 0 {
		return none
	}
	return commaSeparated(groups)
}

// asFlexFlags names the flags of a flexible algorithm's definition (RFC 9350, section 6.4).
func asFlexFlags(_ linkstate.Type, value string) string {
	if value == "" {
		return ""
	}
	return cmp.Or(flagNames{"prefix-metric"}.list(value), none)
}
