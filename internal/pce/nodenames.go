package pce

import (
	"net/netip"

	"github.com/pcc-agent/pcc-agent/internal/admin"
	"github.com/pcc-agent/pcc-agent/internal/sock"
	"github.com/pcc-agent/pcc-agent/pcep"
)

// resolveNode is a section.Resolver on the topology.
func (s *Server) resolveNode(name string, like netip.Addr) (netip.Addr, error) {
	join, release := s.TED.Read()
	defer release()

	nodes := join.NodesCalled(name)
	switch {
	case len(nodes) == 0:
		return netip.Addr{}, admin.Usagef("no node is named %q; see show topology --kind node", name)
	case len(nodes) > 1:
		return netip.Addr{}, admin.Usagef("%d nodes are named %q; give an address", len(nodes), name)
	}

	// A router ID that other routers have too might lead to one of those.
	for _, id := range nodes[0].RouterIDs {
		hasFamily := !like.IsValid() || id.Is4() == like.Is4()
		if hasFamily && join.Owner(id) == nodes[0] {
			return id, nil
		}
	}
	return netip.Addr{}, admin.Usagef("%q has no router ID of its own in that family; give an address", name)
}

// answerName answers an agent that asks for the address of a node: a request with the name in its RP's names TLV.
// It says whether the request is one of those.
func (n *neighbor) answerName(r *pcep.Request) bool {
	name, _ := r.TLVs.Get(n.dialect.HopNames)
	if len(name) == 0 || !n.advertises(n.dialect.HopNames) {
		return false
	}

	reply := pcep.Reply{RP: pcep.RP{ID: r.ID}}
	addr, err := n.server.resolveNode(string(name), r.Destination)
	if err != nil || n.server.settings.Load().policy.HideHops {
		reply.NoPath = &pcep.NoPath{UnknownDestination: true}
	} else {
		reply.Paths = []pcep.Path{{Hops: []pcep.Hop{pcep.PrefixHop(sock.Host(addr))}}}
	}
	n.session.Send(pcep.Replies{List: []pcep.Reply{reply}}.Message())
	return true
}
