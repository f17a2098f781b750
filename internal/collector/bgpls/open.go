package bgpls

import (
	"fmt"
	"net/netip"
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
	parsed, err := bgp.ParseBGPMessage(m[:len(m):len(m)])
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
