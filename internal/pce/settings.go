package pce

import (
	"cmp"
	"context"
	"net/netip"
	"reflect"
	"slices"

	"github.com/sirupsen/logrus"

	"github.com/pcc-agent/pcc-agent/internal/pce/api"
	"github.com/pcc-agent/pcc-agent/internal/pce/compute"
	"github.com/pcc-agent/pcc-agent/internal/pce/config"
	"github.com/pcc-agent/pcc-agent/internal/pce/lspdb"
	"github.com/pcc-agent/pcc-agent/internal/pceps"
	"github.com/pcc-agent/pcc-agent/internal/sock"
	"github.com/pcc-agent/pcc-agent/pcep"
)

// settings is a config and what follows from it. It is never changed: a reload replaces it whole.
type settings struct {
	*config.Server
	speakerID string
	// resolved is what the peers' host names stood for when the config was read.
	resolved config.Resolved
	// keys are the TCP-MD5 keys of the listener, and credentials those for TLS.
	keys        sock.Keys
	credentials *pceps.Credentials
	// upstreamCredentials are those of each [[pce]].
	upstreamCredentials []*pceps.Credentials

	api      api.Settings
	policy   *compute.Policy
	overload overloadLimits
	lsps     *lspdb.Settings
}

// newSettings translates a config. It fails if a security setting cannot be applied.
func (s *Server) newSettings(c *config.Server) (*settings, error) {
	credentials, err := c.Listener.TLS.Credentials(logrus.NewEntry(s.log))
	if err != nil {
		return nil, err
	}
	apiCredentials, err := c.API.TLS.Credentials(logrus.NewEntry(s.log))
	if err != nil {
		return nil, err
	}
	// A peer's key is first used when we dial, which is too late to refuse the config.
	hasKey := func(p config.Peer) bool { return p.Key() != "" }
	if slices.ContainsFunc(c.Peers, hasKey) {
		if err := sock.CheckMD5(); err != nil {
			return nil, err
		}
	}

	upstreamCredentials, err := s.upstreamCredentials(c)
	if err != nil {
		return nil, err
	}

	resolved := s.resolvePeers(c)
	policy := pathPolicy(&c.Paths)
	return &settings{
		Server:      c,
		speakerID:   cmp.Or(c.Listener.SpeakerID, s.defaultSpeakerID),
		keys:        c.Keys(resolved),
		resolved:    resolved,
		credentials: credentials,
		api:         api.Settings{Token: c.API.Secret(), TLS: apiCredentials, AllowChanges: c.API.AllowChanges},
		policy:      policy,
		overload: overloadLimits{
			high:     c.Paths.OverloadHigh,
			low:      *c.Paths.OverloadLow,
			duration: c.Paths.OverloadDuration,
		},
		lsps:                lspSettings(c, policy),
		upstreamCredentials: upstreamCredentials,
	}, nil
}

// allows says whether an address may connect.
func (c *settings) allows(addr netip.Addr) bool { return c.Allows(addr, c.resolved) }

// sameSession says whether a session with an address would be set up as it was under earlier settings.
func (c *settings) sameSession(earlier *settings, addr netip.Addr) bool {
	sameKey := c.keys.For(addr) == earlier.keys.For(addr)
	return sameKey && reflect.DeepEqual(sessionPart(c.Listener), sessionPart(earlier.Listener))
}

// sessionPart clears the keys of [server] that can change under a session that is up.
// The MD5 key is among them, since only the one for the session's own address matters.
func sessionPart(l config.Listener) config.Listener {
	var blank config.Listener
	l.Listen = blank.Listen
	l.MaxSessions = blank.MaxSessions
	l.MaxTotalObjects = blank.MaxTotalObjects
	l.MaxHalfOpen = blank.MaxHalfOpen
	l.StaleTime = blank.StaleTime
	l.MaxRate = blank.MaxRate
	l.SettleTime = blank.SettleTime
	l.MD5 = blank.MD5
	return l
}

// pathPolicy translates the [paths] table.
func pathPolicy(c *config.Paths) *compute.Policy {
	policy := &compute.Policy{
		RouterIDHops:     c.ERO == "router-id",
		AllowUtilization: c.AllowUtilization,
		HideHops:         c.HideHops,
		HideCosts:        c.HideCosts,
		WorkLimit:        c.WorkLimit,
	}
	for _, class := range c.TEClasses {
		policy.TEClasses = append(policy.TEClasses, compute.TEClass(class))
	}
	return policy
}

// lspSettings translates the [lsps] and [[lsp]] tables.
func lspSettings(c *config.Server, policy *compute.Policy) *lspdb.Settings {
	settings := &lspdb.Settings{
		MaxPerPCC:  c.LSPs.MaxPerPCC,
		MaxTotal:   *c.LSPs.MaxTotal,
		Hold:       c.LSPs.Hold,
		StickyTime: c.LSPs.StickyTime,
		Backup:     c.LSPs.Backup,
		Policy:     policy,
	}
	for _, declared := range c.Declared {
		settings.Declared = append(settings.Declared, lspdb.AddRequest{
			Key:         lspdb.Key{PCC: declared.PCC, Name: declared.Name},
			PathRequest: pathRequest(&declared.Route, declared.BindingSID, pcep.SetupSRMPLS),
			Endpoint:    declared.Endpoint,
			Color:       declared.Color,
			Preference:  declared.Preference,
		})
	}
	return settings
}

// Reconfigure puts a config into force on a PCE that runs under Serve, which was given ctx.
func (s *Server) Reconfigure(ctx context.Context, c *config.Server) error {
	next, err := s.newSettings(c)
	if err != nil {
		return err
	}
	if err := s.bgp.configure(ctx, next); err != nil {
		return err
	}
	s.putInForce(ctx, next)
	return nil
}

// putInForce brings the sessions, the peers and the LSPs in line with settings.
func (s *Server) putInForce(ctx context.Context, next *settings) {
	s.settings.Store(next)
	s.TED.SetLimit(*next.Listener.MaxTotalObjects)
	for _, n := range s.registry.up() {
		n.closeIfOutdated()
	}
	s.updateDialers(ctx, next)
	s.upstreams.configure(ctx, next)
	s.LSPs.Reconfigured()
}
