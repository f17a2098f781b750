package bgpls

import (
	"fmt"
	"net/netip"
	"slices"
	"time"

	"github.com/osrg/gobgp/v3/pkg/packet/bgp"
)

// The fixed part of an OPEN ends with the length of the optional parameters (RFC 4271, section 4.2).
const (
	parametersLenAt = 28
	parametersAt    = parametersLenAt + 1
	// optionHeaderLen covers the type and the length of a parameter or a capability.
	optionHeaderLen = 2
)

// forwardingStateBit is in the flags of an address family (RFC 4724, section 3).
const forwardingStateBit = 0x80

// open is what the relay needs from a neighbour's OPEN.
type open struct {
	routerID netip.Addr
	// linkState says that it offers the BGP-LS family.
	linkState bool
	// fourOctet says that it offers four-octet AS numbers, and then asn is its own.
	fourOctet bool
	asn       uint32
	// restartTime is set if it offers graceful restart for BGP-LS, and
	// forwardingPreserved is the Forwarding State bit (RFC 4724, section 3).
	restartTime         time.Duration
	forwardingPreserved bool
	// helpsRestart says that it has that capability at all, and so keeps our routes while we restart.
	helpsRestart bool
	// reduced is the OPEN with only the capabilities that GoBGP needs, so that
	// its restart and add-path logic stay out of play.
	reduced message
}

// parseOpen reads a neighbour's OPEN. The version, the AS number, the hold time and
// the identifier are left for checkIdentity and GoBGP to judge.
func parseOpen(m message) (o open, err error) {
	// GoBGP's parser can panic. Here that can be caught; on a goroutine of GoBGP's
	// own it would end the program.
	defer func() {
		if r := recover(); r != nil {
			err = notify(malformedOpen, "malformed OPEN")
		}
	}()

	parsed, err := bgp.ParseBGPMessage(slices.Clip(withKnownCapabilities(m)))
	if err != nil {
		return open{}, notify(malformedOpen, fmt.Sprintf("malformed OPEN: %v", err))
	}
	body := parsed.Body.(*bgp.BGPOpen)
	o.routerID, _ = netip.AddrFromSlice(body.ID.To4())

	for _, parameter := range body.OptParams {
		capabilities, ok := parameter.(*bgp.OptionParameterCapability)
		if !ok {
			return open{}, notify(unsupportedParameter, "unknown optional parameter")
		}
		for _, capability := range capabilities.Capability {
			o.noteCapability(capability)
		}
	}
	if !o.linkState {
		// The data is the capability that we miss: its code and length, AFI, a reserved byte, and SAFI.
		return open{}, notify(unsupportedCapability, "the neighbor does not offer the link-state address family",
			byte(bgp.BGP_CAP_MULTIPROTOCOL), 4, family[0], family[1], 0, family[2])
	}

	kept := []bgp.ParameterCapabilityInterface{bgp.NewCapMultiProtocol(bgp.RF_LS)}
	if o.fourOctet {
		kept = append(kept, bgp.NewCapFourOctetASNumber(o.asn))
	}
	body.OptParams = []bgp.OptionParameterInterface{bgp.NewOptionParameterCapability(kept)}
	parsed.Header.Len = 0 // Serialize then works it out.
	o.reduced, err = parsed.Serialize()
	return o, err
}

// checkIdentity refuses an OPEN that could be our own. Only within one AS must
// identifiers differ (RFC 6286).
func (n *neighbor) checkIdentity(o open) error {
	inOurAS := n.internal() || (o.fourOctet && o.asn == n.speaker.asn)
	if !inOurAS || o.routerID != n.speaker.routerID {
		return nil
	}
	return notify(badIdentifier, fmt.Sprintf(
		"the neighbor has our BGP router ID, %v: it is this agent itself, or two routers collide", o.routerID))
}

func (o *open) noteCapability(capability bgp.ParameterCapabilityInterface) {
	switch c := capability.(type) {
	case *bgp.CapMultiProtocol:
		if c.CapValue == bgp.RF_LS {
			o.linkState = true
		}
	case *bgp.CapFourOctetASNumber:
		o.fourOctet = true
		o.asn = c.CapValue
	case *bgp.CapGracefulRestart:
		o.noteGracefulRestart(c)
	}
}

// noteGracefulRestart replaces what an earlier instance of the capability said, as
// only the last counts (RFC 4724, section 3).
func (o *open) noteGracefulRestart(c *bgp.CapGracefulRestart) {
	o.helpsRestart = true
	o.restartTime = 0
	o.forwardingPreserved = false
	for _, tuple := range c.Tuples {
		if bgp.AfiSafiToRouteFamily(tuple.AFI, tuple.SAFI) == bgp.RF_LS {
			o.restartTime = time.Duration(c.Time) * time.Second
			o.forwardingPreserved = tuple.Flags&forwardingStateBit != 0
		}
	}
}

// withForwardingState sets the Forwarding State bit in our own OPEN. Without it a neighbour drops
// our stale routes as soon as we are back, before we have sent them again (RFC 4724, section 4.2).
func withForwardingState(ours message) (message, error) {
	parsed, err := bgp.ParseBGPMessage(ours)
	if err != nil {
		return nil, err
	}

	for _, parameter := range parsed.Body.(*bgp.BGPOpen).OptParams {
		capabilities, ok := parameter.(*bgp.OptionParameterCapability)
		if !ok {
			continue
		}
		for _, capability := range capabilities.Capability {
			if restart, ok := capability.(*bgp.CapGracefulRestart); ok {
				for _, tuple := range restart.Tuples {
					tuple.Flags |= forwardingStateBit
				}
			}
		}
	}
	return parsed.Serialize()
}

// withKnownCapabilities takes out the capabilities that we have no use for, as GoBGP
// drops all that follow one that it cannot parse. An OPEN with any other kind of
// parameter, or with bad lengths, is returned as it is, for the caller to refuse.
func withKnownCapabilities(m message) message {
	if len(m) < parametersAt || len(m) != parametersAt+int(m[parametersLenAt]) {
		return m
	}

	out := slices.Clone(m[:parametersAt])
	parameters := m[parametersAt:]
	for len(parameters) > 0 {
		parameter, rest, ok := cutOption(parameters)
		if !ok || parameter[0] != bgp.BGP_OPT_CAPABILITY {
			return m
		}
		parameters = rest

		if kept := knownCapabilities(parameter[optionHeaderLen:]); len(kept) > 0 {
			out = append(out, bgp.BGP_OPT_CAPABILITY, byte(len(kept)))
			out = append(out, kept...)
		}
	}

	wire.PutUint16(out[lengthAt:], uint16(len(out)))
	out[parametersLenAt] = byte(len(out) - parametersAt)
	return out
}

// knownCapabilities filters the capabilities of one parameter, up to any that is cut short.
func knownCapabilities(capabilities []byte) []byte {
	var kept []byte
	for {
		capability, rest, ok := cutOption(capabilities)
		if !ok {
			return kept
		}
		capabilities = rest

		switch bgp.BGPCapabilityCode(capability[0]) {
		case bgp.BGP_CAP_MULTIPROTOCOL, bgp.BGP_CAP_GRACEFUL_RESTART, bgp.BGP_CAP_FOUR_OCTET_AS_NUMBER:
			kept = append(kept, capability...)
		default:
		}
	}
}

// cutOption splits off the first parameter or capability, with its header.
func cutOption(b []byte) (option, rest []byte, ok bool) {
	if len(b) < optionHeaderLen {
		return nil, nil, false
	}
	end := optionHeaderLen + int(b[1])
	if end > len(b) {
		return nil, nil, false
	}
	return b[:end], b[end:], true
}
