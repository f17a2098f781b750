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
	"github.com/pcc-agent/pcc-agent/internal/describe"
	"github.com/pcc-agent/pcc-agent/linkstate"
	"github.com/pcc-agent/pcc-agent/pcep"
)

const defaultRequestTimeout = 10 * time.Second

// path asks the PCEs in order of precedence until one answers.
func (a *agent) path(ctx context.Context, q command.PathQuery) (answer command.Paths, _ error) {
	all, err := q.Requests()
	if err != nil {
		return answer, admin.UsageError{Err: err}
	}
	for i := range all.List {
		r := &all.List[i]
		r.Source = cmp.Or(r.Source, a.kernel.Address(r.Destination.Is4()))
	}
	peers := slices.DeleteFunc(slices.Clone(a.pces()), func(p *peer) bool { return q.PCE != "" && q.PCE != p.config.Name })
	if len(peers) == 0 && q.PCE != "" {
		return answer, admin.Usagef("--pce: no PCE is named %q; see show sessions", q.PCE)
	}
	slices.SortStableFunc(peers, func(x, y *peer) int { return cmp.Compare(x.config.Precedence, y.config.Precedence) })
	for _, p := range peers {
		replies, err := p.ask(ctx, all, cmp.Or(q.Timeout, defaultRequestTimeout))
		if err != nil {
			answer.Skipped = append(answer.Skipped, fmt.Sprintf("%s: %v", p.config.Name, err))
			continue
		}
		answer.PCE = p.config.Name
		for i, reply := range replies.List {
			path := command.NewPath(all.List[i].Endpoints, reply, replies.Sets)
			names, _ := reply.TLVs.Get(p.dialect.HopNames)
			a.nameHops(path.Hops, string(names))
			answer.Paths = append(answer.Paths, path)
		}
		return answer, nil
	}
	return answer, fmt.Errorf("no PCE answered: %s", cmp.Or(strings.Join(answer.Skipped, "; "), "none is configured"))
}

func (p *peer) ask(ctx context.Context, all pcep.Requests, timeout time.Duration) (replies pcep.Replies, err error) {
	p.mu.Lock()
	current := p.current
	p.mu.Unlock()
	switch {
	case current == nil:
		return replies, errors.New("no session")
	case !current.asks:
		return replies, errors.New("this PCE cannot be sent path requests")
	}
	ctx, cancel := context.WithTimeoutCause(ctx, timeout, fmt.Errorf("no reply in %v", timeout))
	defer cancel()
	select {
	case <-current.synced: // Before that, the PCE might not even know us.
		replies, err = current.requester.ask(ctx, all)
	case <-ctx.Done():
		err = fmt.Errorf("still synchronizing after %v", timeout)
	}
	if err != nil {
		p.requests.failed.Add(1)
		return replies, err
	}
	if why := replies.List[0].NoPath; why == nil {
		p.requests.found.Add(1)
	} else if p.requests.noPath.Add(1); why.Unavailable || why.ChainBroken {
		err = errors.New(describe.NoPath(why))
	}
	return replies, err
}

// nameHops takes the names that the PCE sent, or else those in our own database.
func (a *agent) nameHops(hops []command.Hop, sent string) {
	if names := strings.Split(sent, "\x00"); sent != "" && len(names) == len(hops) {
		for i := range hops {
			hops[i].Node = names[i]
		}
		return
	}
	names, nodes := a.kernel.NeighborNames(), map[linkstate.Key]string{}
	name := func(addr netip.Addr, node string) {
		if node != "" {
			names[addr] = node
		}
	}
	for _, r := range a.db.Records(func(k linkstate.Key) bool { return k.Kind() <= linkstate.Link }) {
		id := r.Key.Identity()
		if id.Kind == linkstate.Node {
			row := nodeRow(r.Object)
			nodes[r.Key] = row.Name
			name(row.RouterID, row.Name)
		}
		for _, addr := range r.Ends().Local {
			name(addr, nodes[nodeKey(id, id.Local)])
		}
	}
	for i, h := range hops {
		text, _, _ := strings.Cut(h.Address, "#")
		if addr, err := netip.ParseAddr(text); err == nil {
			hops[i].Node = names[addr]
		}
	}
}
