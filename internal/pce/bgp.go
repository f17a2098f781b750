package pce

import (
	"context"
	"encoding/binary"
	"net/netip"
	"sync"
	"time"

	"github.com/pcc-agent/pcc-agent/internal/bgpls"
	"github.com/pcc-agent/pcc-agent/internal/events"
	"github.com/pcc-agent/pcc-agent/internal/lsattr"
	"github.com/pcc-agent/pcc-agent/internal/pce/command"
	"github.com/pcc-agent/pcc-agent/internal/pce/ted"
	"github.com/pcc-agent/pcc-agent/internal/task"
	"github.com/pcc-agent/pcc-agent/internal/view"
	"github.com/pcc-agent/pcc-agent/linkstate"
)

// bgpRestartPause keeps a GoBGP that fails at once from being started again in a tight loop.
const bgpRestartPause = time.Second

// bgpExport advertises the TED to the neighbours of the [bgp] table. With none it runs nothing.
type bgpExport struct {
	server   *Server
	routes   bgpls.Export
	sessions *bgpls.Sessions

	// mu keeps one change of the sessions from overlapping another, and guards the rest.
	mu       sync.Mutex
	exporter *task.Task
	// applied is the settings that were last given to configure.
	applied bgpls.Settings
}

func newBGPExport(s *Server) *bgpExport {
	b := &bgpExport{server: s}
	b.sessions = bgpls.NewAdvertiser(&b.routes, s.log.WithField("component", "bgp"))
	return b
}

// bgpSettings translates the [bgp] table.
func bgpSettings(c *settings) bgpls.Settings {
	translated := bgpls.Settings{
		ASN:      c.BGP.ASN,
		RouterID: c.BGP.RouterID,
		Listen:   c.BGP.Listen,
		Device:   c.BGP.Device,
		DirectAs: map[netip.AddrPort]linkstate.Protocol{},
	}
	if !translated.RouterID.IsValid() {
		// Some routers refuse an identifier that is no unicast address, so it starts with 10.
		var id [4]byte
		binary.BigEndian.PutUint32(id[:], uint32(lsattr.RelayIDOf(c.speakerID)))
		id[0] = 10
		translated.RouterID = netip.AddrFrom4(id)
	}

	for _, n := range c.BGP.Neighbors {
		translated.Neighbors = append(translated.Neighbors, n.Settings(c.BGP.BGP))
		if n.DirectAs == linkstate.OSPFv2.String() {
			translated.DirectAs[n.Endpoint()] = linkstate.OSPFv2
		}
	}
	return translated
}

// configure starts and stops sessions to match settings, and leaves the others alone.
func (b *bgpExport) configure(ctx context.Context, next *settings) error {
	b.mu.Lock()
	defer b.mu.Unlock()

	translated := bgpSettings(next)
	if err := b.sessions.Listen(ctx, translated); err != nil {
		return err
	}
	b.applied = translated
	if err := b.sessions.Configure(b.withEvents(ctx), translated); err != nil {
		return err
	}

	switch {
	case len(translated.Neighbors) == 0:
		b.stopExporter()
	case b.exporter == nil:
		b.exporter = b.server.startExporter(ctx, ted.ForBGP, b.export)
	}
	return nil
}

func (b *bgpExport) withEvents(ctx context.Context) context.Context {
	return events.NewContext(ctx, &b.server.Events)
}

func (b *bgpExport) stopExporter() {
	b.exporter.Stop()
	b.exporter = nil
	b.routes.Reset()
}

// export advertises objects at once, and holds back only End-of-RIB. Until that, a neighbour keeps what it had
// from before a restart (RFC 4724, section 4.2).
func (b *bgpExport) export(delta ted.Delta, settled bool) {
	routes := make([]bgpls.Route, len(delta.Objects))
	for i, o := range delta.Objects {
		routes[i] = bgpls.Route{Object: o.Object, Relays: o.Relays}
	}

	b.routes.Apply(routes, delta.Withdrawn)
	if settled {
		b.routes.SetComplete()
	}
}

// supervise starts GoBGP anew if it stops taking connections, until ctx ends.
func (b *bgpExport) supervise(ctx context.Context) {
	for {
		select {
		case <-b.sessions.Broken():
			time.Sleep(bgpRestartPause)
			b.restart(ctx)
		case <-ctx.Done():
			return
		}
	}
}

func (b *bgpExport) restart(ctx context.Context) {
	b.mu.Lock()
	defer b.mu.Unlock()

	if ctx.Err() != nil {
		return
	}
	if err := b.sessions.Configure(b.withEvents(ctx), b.applied); err != nil {
		b.server.log.WithError(err).Error("cannot export BGP-LS until a reload")
	}
}

func (b *bgpExport) close() {
	b.mu.Lock()
	defer b.mu.Unlock()

	b.sessions.Close()
	b.stopExporter()
}

// ShowBGP answers "show bgp".
func (s *Server) ShowBGP() command.BGP {
	rows := command.BGP{}
	for _, n := range s.bgp.sessions.Neighbors() {
		rows = append(rows, command.BGPNeighbor{
			Address:   n.Address.Addr(),
			Port:      n.Address.Port(),
			ASN:       n.ASN,
			RouterID:  n.RouterID,
			State:     string(n.State),
			Since:     view.SecondsOf(time.Since(n.Since)),
			EndOfRIB:  n.EndOfRIB,
			Nodes:     n.Nodes,
			Links:     n.Links,
			Prefixes:  n.Prefixes,
			SIDs:      n.SIDs,
			Pending:   n.Pending,
			Updates:   n.Updates,
			Oversized: n.Oversized,
			LastError: view.ErrorText(n.LastError),
		})
	}
	return rows
}
