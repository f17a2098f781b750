package bgpls

import (
	"bytes"
	"errors"
	"fmt"
	"net/netip"

	"github.com/osrg/gobgp/v3/pkg/packet/bgp"

	"github.com/pcc-agent/pcc-agent/internal/lsattr"
	"github.com/pcc-agent/pcc-agent/linkstate"
)

var (
	errMandatory = errors.New("ORIGIN or AS_PATH is missing")
	errASPath    = errors.New("AS_PATH has a malformed segment")
)

// update is what one UPDATE means for us.
type update struct {
	// reach lists the objects that are advertised, all with attrs, and unreach those that are withdrawn.
	reach, unreach []linkstate.Key
	attrs          linkstate.TLVs
	endOfRIB       bool
	// skipped counts NLRIs that PCEP-LS has no object for, and looped those that came back to us.
	skipped, looped int
	// faults says what was malformed, and what that cost.
	faults []error
}

// parser reads the UPDATEs of one session. A fault costs the least that RFC 7606 and
// RFC 9552 allow: one NLRI, the BGP-LS attribute, the routes of the UPDATE
// (treat-as-withdraw), or, if its NLRIs cannot be found, the session.
type parser struct {
	// internal says that the session is iBGP, and fourOctet that its AS numbers have four bytes.
	internal, fourOctet bool
	// ownASN and ownID are zero where loops are allowed.
	ownASN uint32
	ownID  netip.Addr

	// The rest is about the UPDATE that is being read.
	update update
	seen   [attrLimit]bool
	// withdrawReason is the reason for treat-as-withdraw, if there is one.
	withdrawReason error
	// isLoop says that the routes have passed through us before.
	isLoop bool
	// relays names the PCEs that have exported them.
	relays lsattr.Relays
}

// parse returns an update that is valid until the next call. An error is the
// NOTIFICATION that resets the session.
func (p *parser) parse(body []byte) (*update, error) {
	p.reset()

	attributes, ipv4NLRI, ok := splitUpdate(body)
	if !ok {
		return nil, notify(malformedAttributeList, "the lengths in the UPDATE exceed the message")
	}
	if err := p.readAttributes(attributes); err != nil {
		return nil, err
	}

	// Treat-as-withdraw is safe only if we know what to withdraw (RFC 7606, section 5.2).
	foundNLRI := p.seen[attrMPReach] || len(ipv4NLRI) > 0
	if p.withdrawReason != nil && !foundNLRI {
		return nil, notify(malformedAttributeList, fmt.Sprintf("%v, and no NLRI can be found", p.withdrawReason))
	}

	p.finish()
	return &p.update, nil
}

// reset forgets the last UPDATE, but keeps the memory of its lists.
func (p *parser) reset() {
	p.update = update{reach: p.update.reach[:0], unreach: p.update.unreach[:0]}
	p.seen = [attrLimit]bool{}
	p.withdrawReason = nil
	p.isLoop = false
	p.relays = ""
}

// splitUpdate skips the withdrawn IPv4 routes, and returns the two parts that follow
// (RFC 4271, section 4.3).
func splitUpdate(body []byte) (attributes, ipv4NLRI []byte, ok bool) {
	const lengthLen = 2

	withdrawnLen := int(wire.Uint16(body))
	start := lengthLen + withdrawnLen + lengthLen
	if start > len(body) {
		return nil, nil, false
	}

	end := start + int(wire.Uint16(body[start-lengthLen:]))
	if end > len(body) {
		return nil, nil, false
	}
	return body[start:end], body[end:], true
}

// finish decides, with all attributes read, whether the advertised objects count as withdrawn.
func (p *parser) finish() {
	u := &p.update
	u.attrs = lsattr.WithRelays(u.attrs, p.relays)

	hasMandatory := p.seen[attrOrigin] && p.seen[attrASPath]
	if p.withdrawReason == nil && len(u.reach) > 0 && !hasMandatory {
		p.withdrawReason = errMandatory
	}

	switch {
	case p.withdrawReason != nil:
		u.faults = append(u.faults, fmt.Errorf("treated as withdrawn: %w", p.withdrawReason))
		u.withdrawAll()
	case p.isLoop:
		u.looped = len(u.reach)
		u.withdrawAll()
	}

	if p.seen[attrMPReach] {
		u.endOfRIB = false
	}
}

func (u *update) withdrawAll() {
	u.unreach = append(u.unreach, u.reach...)
	u.reach = u.reach[:0]
}

func (p *parser) readAttributes(list []byte) error {
	for len(list) > 0 {
		a, rest, ok := cutAttribute(list)
		if !ok {
			p.withdrawReason = fmt.Errorf("path attribute %d overruns the attribute list", a.typ)
			return nil
		}
		if err := p.readAttribute(a); err != nil {
			return err
		}
		list = rest
	}
	return nil
}

func (p *parser) readAttribute(a attribute) error {
	if a.typ >= attrLimit {
		return nil
	}
	repeated := p.seen[a.typ]
	p.seen[a.typ] = true

	// Of a repeated attribute the first counts, unless it holds NLRIs (RFC 7606, section 3).
	holdsNLRIs := a.typ == attrMPReach || a.typ == attrMPUnreach
	switch {
	case repeated && holdsNLRIs:
		return notify(malformedAttributeList, "MP_REACH_NLRI or MP_UNREACH_NLRI appears twice")
	case repeated:
		return nil
	case holdsNLRIs:
		return p.readMultiprotocol(a)
	case a.typ == attrLinkState:
		p.readLinkState(a)
	case a.typ == attrLargeCommunity:
		p.relays = relaysIn(a.value)
	default:
		if err := p.checkAttribute(a); err != nil {
			p.withdrawReason = err
		}
	}
	return nil
}

// checkAttribute looks at an attribute that we do not keep, for loops and for a
// reason to treat the routes as withdrawn.
func (p *parser) checkAttribute(a attribute) error {
	rule := &attrRules[a.typ]
	switch {
	case !rule.applies(p.internal):
		return nil
	case a.flags != rule.flags:
		return fmt.Errorf("%s has flags %#x", rule.name, a.flags)
	case !rule.allowsLen(len(a.value)):
		return fmt.Errorf("%s has %d bytes", rule.name, len(a.value))
	}

	switch a.typ {
	case attrOrigin:
		if origin := a.value[0]; origin > bgp.BGP_ORIGIN_ATTR_TYPE_INCOMPLETE {
			return fmt.Errorf("ORIGIN has the value %d", origin)
		}
	case attrASPath:
		return p.checkASPath(a.value)
	case attrOriginator:
		if netip.AddrFrom4([4]byte(a.value)) == p.ownID {
			p.isLoop = true
		}
	}
	return nil
}

// checkASPath checks the segments (RFC 7606, section 7.2), and on eBGP looks for our own AS.
func (p *parser) checkASPath(path []byte) error {
	const segmentHeaderLen = 2 // The type, and the count of AS numbers.
	asnLen := 2
	if p.fourOctet {
		asnLen = 4
	}

	for len(path) > 0 {
		if len(path) < segmentHeaderLen {
			return errASPath
		}
		knownType := path[0] >= bgp.BGP_ASPATH_ATTR_TYPE_SET && path[0] <= bgp.BGP_ASPATH_ATTR_TYPE_CONFED_SET
		count := int(path[1])
		end := segmentHeaderLen + count*asnLen
		if !knownType || count == 0 || end > len(path) {
			return errASPath
		}

		for at := segmentHeaderLen; at < end; at += asnLen {
			if p.isOwnAS(path[at:]) {
				p.isLoop = true
			}
		}
		path = path[end:]
	}
	return nil
}

// isOwnAS says whether the AS number at the start of b shows a loop.
func (p *parser) isOwnAS(b []byte) bool {
	switch {
	case p.internal || p.ownASN == 0:
		return false
	case p.fourOctet:
		return wire.Uint32(b) == p.ownASN
	default:
		return uint32(wire.Uint16(b)) == p.ownASN
	}
}

// readLinkState keeps the BGP-LS attribute. A malformed one is discarded whole, and
// the objects stay (RFC 9552, section 8.2.2).
func (p *parser) readLinkState(a attribute) {
	attrs := linkstate.TLVs(a.value)
	err := attrs.Check()
	if a.flags != optional {
		err = fmt.Errorf("its flags are %#x", a.flags)
	}
	if err != nil {
		p.update.faults = append(p.update.faults, fmt.Errorf("BGP-LS attribute discarded: %w", err))
		return
	}
	p.update.attrs = attrs.Canonical()
}

// readMultiprotocol reads MP_REACH_NLRI or MP_UNREACH_NLRI. Other families are ignored.
func (p *parser) readMultiprotocol(a attribute) error {
	reach := a.typ == attrMPReach
	minLen := len(family)
	if reach {
		minLen += nextHopOverhead
	}
	if a.flags != optional || len(a.value) < minLen {
		detail := fmt.Sprintf("multiprotocol attribute with flags %#x and %d bytes", a.flags, len(a.value))
		return notify(optionalAttributeError, detail)
	}

	rest, isLinkState := bytes.CutPrefix(a.value, family)
	if !isLinkState {
		return nil
	}
	if !reach {
		p.update.endOfRIB = len(rest) == 0
		return p.readNLRIs(linkstate.TLVs(rest), reach)
	}

	nlris, err := skipNextHop(rest)
	if err != nil {
		return err
	}
	return p.readNLRIs(linkstate.TLVs(nlris), reach)
}

// nextHopOverhead covers the length byte before a next hop, and the reserved byte after it.
const nextHopOverhead = 2

// skipNextHop returns what follows the next hop, which is IPv4, IPv6, or IPv6 with a link-local address.
func skipNextHop(b []byte) ([]byte, error) {
	length := int(b[0])
	knownLength := length == 4 || length == 16 || length == 32
	if !knownLength || length+nextHopOverhead > len(b) {
		return nil, notify(optionalAttributeError, fmt.Sprintf("next hop of %d bytes", length))
	}
	return b[length+nextHopOverhead:], nil
}

// readNLRIs adds advertised, or else withdrawn, objects to the update. NLRIs are laid out as TLVs.
func (p *parser) readNLRIs(nlris linkstate.TLVs, reach bool) error {
	if err := nlris.Check(); err != nil {
		return notify(optionalAttributeError, fmt.Sprintf("cannot find the NLRIs: %v", err))
	}

	u := &p.update
	for typ, value := range nlris.All() {
		key, err := parseNLRI(typ, value)
		switch {
		case err == nil && reach:
			u.reach = append(u.reach, key)
		case err == nil:
			u.unreach = append(u.unreach, key)
		case !errors.Is(err, errNoObject):
			u.faults = append(u.faults, fmt.Errorf("NLRI discarded: %w", err))
		case reach:
			u.skipped++
		}
	}
	return nil
}
