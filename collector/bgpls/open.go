package bgpls

import (
	"fmt"
	"net/netip"
	"slices"
	"time"

	"github.com/osrg/gobgp/v3/pkg/packet/bgp"
)

// open is what the relay needs from a neighbour's OPEN.
type open struct {
	routerID  netip.Addr
	fourOctet bool
	// restartTime is set if it offers graceful restart for BGP-LS, and preserved
	// is the Forwarding State bit.
	restartTime time.Duration
	preserved   bool
	// reduced is the OPEN with only the capabilities that GoBGP needs, so that
	// its restart and add-path logic stay out of play.
	reduced message
}

func parseOpen(m message) (o open, err error) {
	// On a goroutine of GoBGP's own, a panic in its parser would end the agent.
	defer func() {
		if r := recover(); r != nil {
			err = notify(2, 0, "malformed OPEN")
		}
	}()
	parsed, err := bgp.ParseBGPMessage(withKnownCapabilities(m))
	if err != nil {
		return o, notify(2, 0, fmt.Sprintf("malformed OPEN: %v", err))
	}
	body := parsed.Body.(*bgp.BGPOpen)
	o.routerID, _ = netip.AddrFromSlice(body.ID.To4())
	var linkState, fourOctet bgp.ParameterCapabilityInterface
	for _, parameter := range body.OptParams {
		capabilities, ok := parameter.(*bgp.OptionParameterCapability)
		if !ok {
			return o, notify(2, 4, "unknown optional parameter")
		}
		for _, capability := range capabilities.Capability {
			switch c := capability.(type) {
			case *bgp.CapMultiProtocol:
				if c.CapValue == bgp.RF_LS {
					linkState = bgp.NewCapMultiProtocol(bgp.RF_LS)
				}
			case *bgp.CapFourOctetASNumber:
				o.fourOctet, fourOctet = true, bgp.NewCapFourOctetASNumber(c.CapValue)
			case *bgp.CapGracefulRestart:
				o.setRestart(c)
			}
		}
	}
	if linkState == nil {
		return o, notify(2, 7, "the neighbor does not offer the link-state address family", 1, 4, family[0], family[1], 0, family[2])
	}
	kept := []bgp.ParameterCapabilityInterface{linkState}
	if o.fourOctet {
		kept = append(kept, fourOctet)
	}
	body.OptParams, parsed.Header.Len = []bgp.OptionParameterInterface{bgp.NewOptionParameterCapability(kept)}, 0
	o.reduced, err = parsed.Serialize()
	return o, err
}

func (o *open) setRestart(c *bgp.CapGracefulRestart) {
	const forwardingState = 0x80
	o.restartTime, o.preserved = 0, false
	for _, t := range c.Tuples {
		if bgp.AfiSafiToRouteFamily(t.AFI, t.SAFI) == bgp.RF_LS {
			o.restartTime, o.preserved = time.Duration(c.Time)*time.Second, t.Flags&forwardingState != 0
		}
	}
}

// withKnownCapabilities takes out the capabilities that we have no use for, as
// GoBGP drops all that follow one that it cannot parse. It leaves faults to GoBGP.
func withKnownCapabilities(m message) []byte {
	const parametersAt, capabilities = 29, 2
	cut := func(b []byte) (item, rest []byte) {
		if len(b) < 2 || len(b) < 2+int(b[1]) {
			return nil, nil
		}
		return b[:2+int(b[1])], b[2+int(b[1]):]
	}
	if len(m) < parametersAt || len(m) != parametersAt+int(m[parametersAt-1]) {
		return slices.Clip(m)
	}
	out := slices.Clone(m[:parametersAt])
	for rest := []byte(m[parametersAt:]); len(rest) > 0; {
		var parameter []byte
		if parameter, rest = cut(rest); parameter == nil || parameter[0] != capabilities {
			return slices.Clip(m)
		}
		var kept []byte
		for one, more := cut(parameter[2:]); one != nil; one, more = cut(more) {
			if code := bgp.BGPCapabilityCode(one[0]); code == bgp.BGP_CAP_MULTIPROTOCOL || code == bgp.BGP_CAP_GRACEFUL_RESTART || code == bgp.BGP_CAP_FOUR_OCTET_AS_NUMBER {
				kept = append(kept, one...)
			}
		}
		if kept != nil {
			out = append(append(out, capabilities, byte(len(kept))), kept...)
		}
	}
	out[16], out[17], out[parametersAt-1] = byte(len(out)>>8), byte(len(out)), byte(len(out)-parametersAt)
	return slices.Clip(out)
}
