package pce

import (
	"context"
	"errors"
	"net/http"
	"net/netip"
	"slices"

	"github.com/pcc-agent/pcc-agent/internal/admin"
	"github.com/pcc-agent/pcc-agent/internal/pce/command"
	"github.com/pcc-agent/pcc-agent/internal/pce/present"
	"github.com/pcc-agent/pcc-agent/internal/view"
)

// errCleared is why "clear session" ends a session.
var errCleared = errors.New("cleared by the operator")

// commands routes what arrives on the admin socket.
func (s *Server) commands() *http.ServeMux {
	mux := http.NewServeMux()
	admin.Show(mux, admin.Sessions, func() view.Sessions { return append(s.Sessions(), s.Upstreams()...) })
	admin.Show(mux, command.ShowBGP, s.ShowBGP)
	admin.Show(mux, admin.LSPs, s.ShowLSPs)
	admin.Topology.HandleStream(mux, s.streamTopology)
	admin.ClearSession.Handle(mux, s.clearSession)
	command.AddLSP.Handle(mux, s.AddLSP)
	command.UpdateLSP.Handle(mux, s.UpdateLSP)
	command.DeleteLSP.Handle(mux, s.DeleteLSP)
	command.AskPath.Handle(mux, s.Path)
	admin.ServeEvents(mux, &s.Events)
	s.tracer.Serve(mux, s.sessionName)
	return mux
}

// streamTopology answers "show topology" from a copy of the TED, so that a slow client holds nothing up.
func (s *Server) streamTopology(_ context.Context, f view.Filter) (admin.Stream, error) {
	return present.TopologyJSON(s.TED.Topology(), f)
}

// clearSession ends a session. Given a [[peer]] or a [[pce]], it restarts the attempt to have one.
func (s *Server) clearSession(_ context.Context, name string) (admin.None, error) {
	if n := s.findNeighbor(name); n != nil {
		n.session.Close(errCleared)
		return admin.None{}, nil
	}

	for _, d := range s.currentDialers() {
		if d.peer.Address == name {
			d.client.Reset(errCleared)
			return admin.None{}, nil
		}
	}
	for _, u := range s.upstreams.current() {
		if u.config.Name == name || u.config.Address == name {
			u.client.Reset(errCleared)
			return admin.None{}, nil
		}
	}
	return admin.None{}, admin.Usagef("no single session goes by %q; see show sessions", name)
}

// sessionName returns the name of the session that the operator means, and whether there is one.
func (s *Server) sessionName(given string) (string, bool) {
	if n := s.findNeighbor(given); n != nil {
		return n.name(), true
	}
	return given, slices.ContainsFunc(s.Upstreams(), func(u view.Session) bool { return u.Name == given })
}

// findNeighbor finds a session by its name, or else by its address or its router's name if only one has that.
func (s *Server) findNeighbor(name string) *neighbor {
	if n := s.registry.find(name); n != nil {
		return n
	}

	release := s.network.Read()
	defer release()

	var matches []*neighbor
	for _, n := range s.registry.up() {
		router := s.network.Head(n.name(), netip.Addr{})
		routerHasName := router != nil && router.Name == name
		if routerHasName || n.addr.String() == name {
			matches = append(matches, n)
		}
	}

	if len(matches) != 1 {
		return nil
	}
	return matches[0]
}
