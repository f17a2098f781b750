package bgpls

// Path attribute flags (RFC 4271, section 4.3).
const (
	optional       = 0x80
	transitive     = 0x40
	extendedLength = 0x10
)

// Path attribute types.
const (
	attrOrigin                = 1
	attrASPath                = 2
	attrNextHop               = 3
	attrMED                   = 4
	attrLocalPref             = 5
	attrCommunity             = 8
	attrOriginator            = 9
	attrClusterList           = 10
	attrMPReach               = 14
	attrMPUnreach             = 15
	attrExtendedCommunity     = 16
	attrAS4Path               = 17
	attrIPv6ExtendedCommunity = 25
	attrLinkState             = 29
	attrLargeCommunity        = 32

	// attrLimit is above every type that we look at.
	attrLimit = 33
)

// attrRule is the form that a path attribute must have.
type attrRule struct {
	name  string
	flags byte
	// The length must be exactLen, or else a multiple of itemLen above zero. Zero is no rule.
	exactLen, itemLen int
	// internalOnly attributes are ignored on eBGP sessions.
	internalOnly bool
}

// attrRules has the attributes whose faults withdraw the routes (RFC 7606, section 7).
var attrRules = [attrLimit]attrRule{
	attrOrigin:                {name: "ORIGIN", flags: transitive, exactLen: 1},
	attrASPath:                {name: "AS_PATH", flags: transitive},
	attrNextHop:               {name: "NEXT_HOP", flags: transitive, exactLen: 4},
	attrMED:                   {name: "MULTI_EXIT_DISC", flags: optional, exactLen: 4},
	attrLocalPref:             {name: "LOCAL_PREF", flags: transitive, exactLen: 4, internalOnly: true},
	attrCommunity:             {name: "COMMUNITY", flags: optional | transitive, itemLen: 4},
	attrOriginator:            {name: "ORIGINATOR_ID", flags: optional, exactLen: 4, internalOnly: true},
	attrClusterList:           {name: "CLUSTER_LIST", flags: optional, itemLen: 4, internalOnly: true},
	attrExtendedCommunity:     {name: "EXTENDED_COMMUNITY", flags: optional | transitive, itemLen: 8},
	attrIPv6ExtendedCommunity: {name: "IPV6_EXTENDED_COMMUNITY", flags: optional | transitive, itemLen: 20},
}

// applies says whether the attribute is checked on an iBGP, or else an eBGP, session.
func (r *attrRule) applies(internal bool) bool {
	return r.name != "" && (internal || !r.internalOnly)
}

func (r *attrRule) allowsLen(length int) bool {
	switch {
	case r.exactLen != 0:
		return length == r.exactLen
	case r.itemLen != 0:
		return length > 0 && length%r.itemLen == 0
	default:
		return true
	}
}

// attribute is one path attribute.
type attribute struct {
	// flags has only the optional and transitive bits.
	flags byte
	typ   byte
	value []byte
}

// cutAttribute splits off the first attribute of b, which is not empty. If that
// overruns b, the result has only its type, and not even that without a whole header.
func cutAttribute(b []byte) (a attribute, rest []byte, ok bool) {
	// The header is the flags, the type, and one or two bytes of length.
	extended := b[0]&extendedLength != 0
	start := 3
	if extended {
		start = 4
	}
	if len(b) < start {
		return attribute{}, nil, false
	}

	length := int(b[2])
	if extended {
		length = int(wire.Uint16(b[2:]))
	}
	end := start + length
	if end > len(b) {
		return attribute{typ: b[1]}, nil, false
	}
	return attribute{flags: b[0] & (optional | transitive), typ: b[1], value: b[start:end]}, b[end:], true
}
