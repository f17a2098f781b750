package config

import (
	"net/netip"
	"slices"

	"github.com/pcc-agent/pcc-agent/internal/section"
)

// maxAgentSegments is the highest sr.msd that pcc-agent can have.
const maxAgentSegments = 30

// Warnings lists what the config allows but cannot work, or may not mean what it seems to.
func (c *Server) Warnings() []string {
	w := section.Warnings(section.ServiceWarnings("pce", &c.Source))

	w.Session("server.", &c.Listener.Session)
	for i := range c.Upstreams {
		w.Session(section.TablePath("pce", i), &c.Upstreams[i].Session)
	}

	for i := range c.Declared {
		table := section.TablePath("lsp", i)
		route := &c.Declared[i].Route

		w.Route(table, route)
		if len(route.Segments) > maxAgentSegments {
			w.Add(table+"segments",
				"got %d segments, but pcc-agent takes at most its sr.msd, which is %d at the highest",
				len(route.Segments), maxAgentSegments)
		}

		if key := utilizationKey(route); key != "" && !c.Paths.AllowUtilization {
			w.Add(table+key, "paths.allow_utilization is false, so the PCE computes no path for this LSP")
		}
	}

	if c.shutsOutItsPCCs() {
		w.Add("pcc[0].address", "no PCC on another host can connect, as the PCE listens only on %s; see server.listen",
			c.Listener.Listen)
	}
	return c.Locate(w)
}

// utilizationKey returns a key that makes a route depend on link utilisation, or "".
func utilizationKey(r *section.Route) string {
	switch {
	case r.MaxUtilization != nil:
		return "max_utilization"
	case r.MaxReservedUtilization != nil:
		return "max_reserved_utilization"
	case r.Objective == "mup" || r.Objective == "mrup":
		return "objective"
	default:
		return ""
	}
}

// shutsOutItsPCCs says whether the PCE listens on loopback, while no [[pcc]] is there.
func (c *Server) shutsOutItsPCCs() bool {
	listen, _ := netip.ParseAddrPort(c.Listener.Listen) // A name is not known to be loopback.
	coversLoopback := func(p PCC) bool { return p.Address.Addr().IsLoopback() || p.Address.Contains(listen.Addr()) }
	return listen.Addr().IsLoopback() && len(c.PCCs) > 0 && !slices.ContainsFunc(c.PCCs, coversLoopback)
}
