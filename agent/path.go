package agent

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"time"

	"github.com/pcc-agent/pcc-agent/internal/admin"
	"github.com/pcc-agent/pcc-agent/internal/agent/command"
	"github.com/pcc-agent/pcc-agent/internal/agent/lsp"
	"github.com/pcc-agent/pcc-agent/internal/agent/requester"
	"github.com/pcc-agent/pcc-agent/internal/describe"
	"github.com/pcc-agent/pcc-agent/internal/pathquery"
	"github.com/pcc-agent/pcc-agent/linkstate"
	"github.com/pcc-agent/pcc-agent/pcep"
)

var errNoSession = errors.New("no session")

// path answers the "path" command. It asks the PCEs in turn until one answers.
func (a *agent) path(ctx context.Context, query command.PathQuery) (pathquery.Paths, error) {
	var answer pathquery.Paths

	if err := query.Check(); err != nil {
		return answer, admin.UsageError{Err: err}
	}

	peers := a.peersToAsk(query.PCE)
	if len(peers) == 0 && query.PCE != "" {
		return answer, command.NoSuchPCE(query.PCE)
	}

	timeout := cmp.Or(query.Timeout, a.requestSettings.Load().Timeout)
	for _, p := range peers {
		requests, err := p.requestsFor(ctx, query.Query, timeout)
		if admin.IsUserError(err) {
			return answer, err
		}

		var replies pcep.Replies
		if err == nil {
			replies, err = p.ask(ctx, requests, timeout)
		}
		if err != nil {
			answer.Skipped = append(answer.Skipped, fmt.Sprintf("%s: %v", p.config.Name, err))
			continue
		}

		answer.PCE = p.config.Name
		answer.Paths = pathquery.NewPaths(requests, replies, p.dialect.HopNames, a.namesByAddress)
		return answer, nil
	}

	reasons := cmp.Or(strings.Join(answer.Skipped, "; "), "none is configured")
	return answer, fmt.Errorf("no PCE answered: %s", reasons)
}

// requestsFor builds a query's PCReq. This PCE resolves its names, or if it cannot, our own link state does.
func (p *peer) requestsFor(ctx context.Context, query pathquery.Query, timeout time.Duration) (pcep.Requests, error) {
	s := p.session()
	if s == nil {
		return pcep.Requests{}, errNoSession
	}
	ctx, cancel := context.WithTimeoutCause(ctx, timeout, fmt.Errorf("no reply in %v", timeout))
	defer cancel()

	resolve := s.requester.Resolver(ctx, p.dialect.HopNames)
	if resolve == nil || !s.takesRequests {
		resolve = p.agent.resolveNode
	}
	requests, err := requester.Build(query, resolve)
	for i := range requests.List {
		r := &requests.List[i]
		r.Source = cmp.Or(r.Source, p.agent.kernel.Address(r.Destination.Is4()))
	}
	return requests, err
}

// resolveNode is a section.Resolver on the nodes that we report.
func (a *agent) resolveNode(name string, like netip.Addr) (netip.Addr, error) {
	var found []netip.Addr
	for _, record := range a.db.Records(func(key linkstate.Key) bool { return key.Kind() == linkstate.Node }) {
		node := nodeRow(record.Object)
		hasFamily := node.RouterID.IsValid() && node.RouterID.Is4() == cmp.Or(like, node.RouterID).Is4()
		if node.Name == name && hasFamily && !slices.Contains(found, node.RouterID) {
			found = append(found, node.RouterID)
		}
	}

	if len(found) != 1 {
		return requester.NoResolver(name, like)
	}
	return found[0], nil
}

// peersToAsk returns the PCE of that name or address, or without one all in order of precedence.
func (a *agent) peersToAsk(name string) []*peer {
	if name != "" {
		if p := a.peerNamed(name); p != nil {
			return []*peer{p}
		}
		return nil
	}

	peers := slices.Clone(a.pces())
	slices.SortStableFunc(peers, func(x, y *peer) int { return cmp.Compare(x.config.Precedence, y.config.Precedence) })

	if a.requestSettings.Load().Spread {
		// A PCE without a session takes no turn, or its successor would get two.
		rank := func(p *peer) int { return int(p.config.Precedence) }
		isDown := func(p *peer) bool { return p.session() == nil }
		up := slices.DeleteFunc(slices.Clone(peers), isDown)
		lsp.Spread(up, rank, a.requestTurn.Add(1)-1)

		down := slices.DeleteFunc(peers, func(p *peer) bool { return slices.Contains(up, p) })
		return append(up, down...)
	}
	return peers
}

// ask returns this PCE's replies. An error means that the next PCE should be asked.
func (p *peer) ask(ctx context.Context, requests pcep.Requests, timeout time.Duration) (pcep.Replies, error) {
	s := p.session()
	setup := requests.List[0].TLVs.SetupType()
	switch {
	case s == nil:
		return pcep.Replies{}, errNoSession
	case !s.takesRequests:
		return pcep.Replies{}, requester.ErrTakesNoRequests
	case setup != pcep.SetupRSVP && !p.offersSegmentRouting():
		return pcep.Replies{}, errors.New("segments need stateful = true or segment_routing = true in its [[pce]]")
	}
	if err := requester.CheckSetup(setup, s.segmentSetups); err != nil {
		return pcep.Replies{}, err
	}

	replies, err := s.askOnceSynced(ctx, requests, timeout)
	p.countOutcome(replies, err)
	if err != nil {
		return replies, err
	}

	// These speak of the PCE and not of the network, so another PCE may find a path.
	noPath := replies.List[0].NoPath
	if noPath != nil && (noPath.Unavailable || noPath.ChainBroken) {
		return replies, errors.New(describe.NoPath(noPath))
	}
	return replies, nil
}

// countOutcome counts a PCReq by its first reply.
func (p *peer) countOutcome(replies pcep.Replies, err error) {
	switch {
	case err != nil:
		p.requests.failed.Add(1)
	case replies.List[0].NoPath != nil:
		p.requests.noPath.Add(1)
	default:
		p.requests.found.Add(1)
	}
}

// askOnceSynced waits for the sync first, as before it the PCE might not even know us.
// The timeout covers both the wait and the request.
func (s *activeSession) askOnceSynced(
	ctx context.Context, requests pcep.Requests, timeout time.Duration,
) (pcep.Replies, error) {
	ctx, cancel := context.WithTimeoutCause(ctx, timeout, fmt.Errorf("no reply in %v", timeout))
	defer cancel()

	select {
	case <-s.synced:
	case <-ctx.Done():
	}

	// A short timeout may have ended too, and select would then choose at random.
	select {
	case <-s.synced:
		return s.requester.Ask(ctx, requests)
	default:
		return pcep.Replies{}, fmt.Errorf("still synchronizing after %v", timeout)
	}
}

// namesByAddress returns the name of the node that has each router ID and interface
// address. Link state beats LLDP.
func (a *agent) namesByAddress() map[netip.Addr]string {
	names := a.kernel.NeighborNames()
	setName := func(addr netip.Addr, name string) {
		if name != "" {
			names[addr] = name
		}
	}

	// Nodes come before links, so a link finds its node's name.
	nodeNames := map[linkstate.Key]string{}
	isNodeOrLink := func(key linkstate.Key) bool { return key.Kind() <= linkstate.Link }
	for _, record := range a.db.Records(isNodeOrLink) {
		id := record.Key.Identity()
		if id.Kind == linkstate.Node {
			node := nodeRow(record.Object)
			nodeNames[record.Key] = node.Name
			setName(node.RouterID, node.Name)
		}
		for _, addr := range record.Ends().Local {
			setName(addr, nodeNames[nodeKey(id, id.Local)])
		}
	}
	return names
}
