package pce

import (
	"context"
	"net/netip"
	"sync"
	"time"

	"github.com/pcc-agent/pcc-agent/internal/pce/config"
	"github.com/pcc-agent/pcc-agent/internal/sock"
)

// resolveTimeout bounds how long a start or a reload waits for the name servers.
const resolveTimeout = 3 * time.Second

// resolvePeers looks up the peers that are given by host name. The listener needs their
// addresses before they connect, to hold their TCP-MD5 keys and to let them in.
func (s *Server) resolvePeers(c *config.Server) config.Resolved {
	ctx, cancel := context.WithTimeout(context.Background(), resolveTimeout)
	defer cancel()

	found := make([][]netip.Addr, len(c.Peers))
	var lookups sync.WaitGroup
	for i, peer := range c.Peers {
		addressMatters := peer.Key() != "" || len(c.PCCs) > 0
		if addressMatters && peer.HostName() != "" {
			lookups.Go(func() { found[i] = s.resolve(ctx, peer.HostName(), c.DeviceFor(peer)) })
		}
	}
	lookups.Wait()

	resolved := config.Resolved{}
	for i, peer := range c.Peers {
		resolved[peer.HostName()] = append(resolved[peer.HostName()], found[i]...)
	}
	return resolved
}

// resolve returns a host's addresses. If the lookup fails, those in force stand, so that
// a reload while the name servers are away ends no session.
func (s *Server) resolve(ctx context.Context, host, device string) []netip.Addr {
	addrs, err := sock.Resolver(device).LookupNetIP(ctx, "ip", host)
	if err == nil {
		for i := range addrs {
			addrs[i] = addrs[i].Unmap()
		}
		return addrs
	}

	if current := s.settings.Load(); current != nil && len(current.resolved[host]) > 0 {
		return current.resolved[host]
	}
	s.log.WithError(err).WithField("peer", host).
		Warn("cannot resolve the peer; it is dialed, but the listener does not know it until a reload")
	return nil
}
