package bgpls

import (
	"bytes"
	"errors"
	"fmt"
	"net/netip"

	"github.com/pcc-agent/pcc-agent/linkstate"
)

// Path attribute flags and types.
const (
	optional       = 0x80
	transitive     = 0x40
	extendedLength = 0x10

	attrOrigin     = 1
	attrASPath     = 2
	attrOriginator = 9
	attrMPReach    = 14
	attrMPUnreach  = 15
	attrLinkState  = 29
)

// attrRules is RFC 7606, section 7: the attributes whose faults withdraw the
// routes, with their flags and a length that is exact or else a multiple.
var attrRules = [32]struct {
	name            string
	flags           byte
	exact, multiple int
	internalOnly    bool
}{
	1: {name: "ORIGIN", flags: transitive, exact: 1}, 2: {name: "AS_PATH", flags: transitive},
	3: {name: "NEXT_HOP", flags: transitive, exact: 4}, 4: {name: "MULTI_EXIT_DISC", flags: optional, exact: 4},
	5:  {name: "LOCAL_PREF", flags: transitive, exact: 4, internalOnly: true},
	8:  {name: "COMMUNITY", flags: optional | transitive, multiple: 4},
	9:  {name: "ORIGINATOR_ID", flags: optional, exact: 4, internalOnly: true},
	10: {name: "CLUSTER_LIST", flags: optional, multiple: 4, internalOnly: true},
	16: {name: "EXTENDED_COMMUNITY", flags: optional | transitive, multiple: 8},
	25: {name: "IPV6_EXTENDED_COMMUNITY", flags: optional | transitive, multiple: 20},
}

// update is what one UPDATE means for us.
type update struct {
	reach, unreach []linkstate.Key
	attrs          linkstate.TLVs
	endOfRIB       bool
	// skipped counts NLRIs that PCEP-LS has no object for, and looped our own.
	skipped, looped int
	// faults says what was malformed, and what that cost.
	faults []error
}

// parser reads the UPDATEs of one session.
type parser struct {
	internal, fourOctet bool
	// ownASN and ownID are zero where loops are allowed.
	ownASN uint32
	ownID  netip.Addr

	update
	seen [32]bool
	// withdraw is the reason for treat-as-withdraw, if there is one.
	withdraw      error
	loop, reaches bool
}

// parse returns an update that is valid until the next call. It fails only
// where RFC 7606 and RFC 9552 leave no choice but to reset the session.
func (p *parser) parse(body []byte) (*update, error) {
	p.update = update{reach: p.reach[:0], unreach: p.unreach[:0]}
	p.seen, p.withdraw, p.loop, p.reaches = [32]bool{}, nil, false, false
	start := 4 + int(wire.Uint16(body))
	if start > len(body) || start+int(wire.Uint16(body[start-2:])) > len(body) {
		return nil, notify(3, 1, "the lengths in the UPDATE exceed the message")
	}
	end := start + int(wire.Uint16(body[start-2:]))
	for b := body[start:end]; len(b) > 0; {
		flags, typ, value, rest, ok := cutAttribute(b)
		if !ok {
			p.withdraw = fmt.Errorf("path attribute %d overruns the attribute list", typ)
			break
		}
		if err := p.attribute(flags, typ, value); err != nil {
			return nil, err
		}
		b = rest
	}
	switch {
	case p.withdraw != nil && !p.reaches && end == len(body): // RFC 7606, section 5.2.
		return nil, notify(3, 1, fmt.Sprintf("%v, and no NLRI can be found", p.withdraw))
	case len(p.reach) > 0 && p.withdraw == nil && (!p.seen[attrOrigin] || !p.seen[attrASPath]):
		p.withdraw = errMandatory
	}
	if p.withdraw != nil {
		p.faults = append(p.faults, fmt.Errorf("treated as withdrawn: %w", p.withdraw))
	} else if p.loop {
		p.looped = len(p.reach)
	}
	if p.withdraw != nil || p.loop {
		p.reach, p.unreach = p.reach[:0], append(p.unreach, p.reach...)
	}
	p.endOfRIB = p.endOfRIB && !p.reaches
	return &p.update, nil
}

var errMandatory = errors.New("ORIGIN or AS_PATH is missing")

func cutAttribute(b []byte) (flags, typ byte, value, rest []byte, ok bool) {
	start := 3 + int(b[0]&extendedLength)/extendedLength
	if len(b) < start {
		return 0, 0, nil, nil, false
	}
	end := start + int(b[2])
	if start == 4 {
		end = start + int(wire.Uint16(b[2:]))
	}
	if end > len(b) {
		return 0, b[1], nil, nil, false
	}
	return b[0] & (optional | transitive), b[1], b[start:end], b[end:], true
}

func (p *parser) attribute(flags, typ byte, value []byte) error {
	if int(typ) >= len(attrRules) {
		return nil
	}
	repeated, rule := p.seen[typ], &attrRules[typ]
	p.seen[typ] = true
	switch {
	case typ == attrMPReach || typ == attrMPUnreach:
		if repeated {
			return notify(3, 1, "MP_REACH_NLRI or MP_UNREACH_NLRI appears twice")
		}
		return p.multiprotocol(flags, typ == attrMPReach, value)
	case repeated:
	case typ == attrLinkState:
		p.linkStateAttribute(flags, linkstate.TLVs(value))
	case rule.name == "" || rule.internalOnly && !p.internal:
	case flags != rule.flags:
		p.withdraw = fmt.Errorf("%s has flags %#x", rule.name, flags)
	case rule.exact != 0 && len(value) != rule.exact, rule.multiple != 0 && (len(value) == 0 || len(value)%rule.multiple != 0):
		p.withdraw = fmt.Errorf("%s has %d bytes", rule.name, len(value))
	case typ == attrOrigin && value[0] > 2:
		p.withdraw = fmt.Errorf("ORIGIN has the value %d", value[0])
	case typ == attrASPath:
		p.asPath(value)
	case typ == attrOriginator:
		p.loop = p.loop || netip.AddrFrom4([4]byte(value)) == p.ownID
	}
	return nil
}

// linkStateAttribute drops a malformed attribute whole (RFC 9552, section 8.2.2).
func (p *parser) linkStateAttribute(flags byte, attrs linkstate.TLVs) {
	err := attrs.Check()
	if flags != optional {
		err = fmt.Errorf("its flags are %#x", flags)
	}
	if err != nil {
		p.faults = append(p.faults, fmt.Errorf("BGP-LS attribute discarded: %w", err))
		return
	}
	p.attrs = attrs.Canonical()
}

func (p *parser) asPath(b []byte) {
	width := 2
	if p.fourOctet {
		width = 4
	}
	for len(b) > 0 {
		if len(b) < 2 || b[0] < 1 || b[0] > 4 || b[1] == 0 || 2+int(b[1])*width > len(b) {
			p.withdraw = errors.New("AS_PATH has a malformed segment")
			return
		}
		count := int(b[1])
		for b = b[2:]; count > 0; count, b = count-1, b[width:] {
			asn := uint32(wire.Uint16(b))
			if p.fourOctet {
				asn = wire.Uint32(b)
			}
			p.loop = p.loop || !p.internal && asn != 0 && asn == p.ownASN
		}
	}
}

func (p *parser) multiprotocol(flags byte, reach bool, b []byte) error {
	const optionalAttributeError = 9
	p.reaches = p.reaches || reach
	if flags != optional || len(b) < 3 || reach && len(b) < 5 {
		return notify(3, optionalAttributeError, fmt.Sprintf("multiprotocol attribute with flags %#x and %d bytes", flags, len(b)))
	}
	b, ours := bytes.CutPrefix(b, family)
	into := &p.unreach
	switch {
	case !ours:
		return nil
	case !reach:
		p.endOfRIB = len(b) == 0
	case b[0] != 4 && b[0] != 16 && b[0] != 32 || int(b[0])+2 > len(b):
		return notify(3, optionalAttributeError, fmt.Sprintf("next hop of %d bytes", b[0]))
	default:
		b, into = b[b[0]+2:], &p.reach
	}
	// NLRIs are laid out as TLVs.
	nlris := linkstate.TLVs(b)
	if err := nlris.Check(); err != nil {
		return notify(3, optionalAttributeError, fmt.Sprintf("cannot find the NLRIs: %v", err))
	}
	for typ, value := range nlris.All() {
		switch key, err := parseNLRI(typ, value); {
		case err == nil:
			*into = append(*into, key)
		case !errors.Is(err, errNoObject):
			p.faults = append(p.faults, fmt.Errorf("NLRI discarded: %w", err))
		case reach:
			p.skipped++
		}
	}
	return nil
}
