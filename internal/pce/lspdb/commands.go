package lspdb

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/netip"
	"slices"

	"github.com/cespare/xxhash/v2"

	"github.com/pcc-agent/pcc-agent/internal/pce/compute"
	"github.com/pcc-agent/pcc-agent/pcep"
)

// Key names an LSP as an operator does.
type Key struct {
	// PCC is the head end: its session's name or address, or its node's.
	PCC  string
	Name string
}

// PathRequest says how an LSP's path is to be made.
type PathRequest struct {
	// Segments is an explicit path. If it is nil, the path is computed.
	Segments []pcep.Segment
	// Setup is the data plane. In an update, zero keeps the LSP's own.
	Setup pcep.SetupType
	// Constraints is nil if none were given. In an update, that keeps the LSP's own.
	Constraints *pcep.Attributes
}

// AddRequest asks a PCC for a new LSP.
type AddRequest struct {
	Key
	PathRequest
	Endpoint netip.Addr
	// Color is the SR Policy's, and Preference the candidate path's.
	Color      uint32
	Preference uint32
}

// UpdateRequest asks a PCC to change the path of a delegated LSP.
type UpdateRequest struct {
	Key
	PathRequest
}

// findPCC finds a session by its name or address, or by its node's.
func (db *DB) findPCC(n *compute.Network, name string) (*PCC, error) {
	var found []*PCC
	for _, h := range db.heads {
		if p := h.session; p != nil && h.name == name {
			found = []*PCC{p}
			break
		} else if p != nil {
			if node := n.Head(h.name, p.Address); p.Address.String() == name || node != nil && slices.Contains(node.Names(), name) {
				found = append(found, p)
			}
		}
	}
	switch {
	case len(found) == 0:
		return nil, fmt.Errorf("%q has no stateful session with this PCE; see show sessions, and on an agent set stateful = true", name)
	case len(found) > 1:
		return nil, fmt.Errorf("%d PCCs go by %q; use a name from show sessions", len(found), name)
	case !found[0].synced:
		return nil, fmt.Errorf("%s is still synchronizing", name)
	}
	return found[0], nil
}

func (db *DB) findLSP(n *compute.Network, name Key) (*entry, error) {
	p, err := db.findPCC(n, name.PCC)
	if err != nil {
		return nil, err
	}
	switch e := p.head.byName[name.Name]; {
	case e == nil || !e.direct:
		return nil, fmt.Errorf("%s has no LSP named %q; see show lsps", name.PCC, name.Name)
	case !e.delegated:
		return nil, fmt.Errorf("%q is not delegated to this PCE", name.Name)
	default:
		return e, nil
	}
}

// order is an operator's wish for a path.
type order struct {
	entry      *entry
	ends       pcep.Endpoints
	segments   []pcep.Segment
	attributes pcep.Attributes
	setup      pcep.SetupType
}

// place returns the order's segments, or computes them. It lets go of the lock for that.
func (db *DB) place(ctx context.Context, n *compute.Network, o order) ([]pcep.Hop, error) {
	p, segments := o.entry.head.session, o.segments
	switch {
	case !p.Supports(o.setup):
		return nil, fmt.Errorf("%s does not support %v", p.Name, o.setup)
	case len(segments) > p.Depth(o.setup):
		return nil, fmt.Errorf("%s takes at most %d segments", p.Name, p.Depth(o.setup))
	case segments != nil:
		return pcep.SegmentHops(segments), nil
	}
	job, err := db.job(n, o.entry, o.ends.Source, o.ends.Destination, o.attributes, o.setup)
	if err != nil {
		return nil, err
	}
	db.mu.Unlock()
	a := n.Answer(ctx, &job)
	db.mu.Lock()
	switch {
	case p.closed:
		return nil, errors.New("the PCC's session ended")
	case a.Links == nil:
		return nil, errors.New(noPath(a))
	case len(a.Links[0]) == 0:
		return nil, errors.New("no path: the LSP ends where it starts")
	}
	return a.List[0].Paths[0].Hops, nil
}

// command runs begin under the locks, and waits for the PCC's answer to what it sent.
// The status is nil if the PCC does not have the LSP afterwards.
func (db *DB) command(ctx context.Context, begin func(*compute.Network) (*entry, chan error, error)) (*Status, error) {
	n := db.network()
	db.placing.Lock()
	db.mu.Lock()
	e, done, err := begin(n)
	db.mu.Unlock()
	db.placing.Unlock()
	if err != nil {
		return nil, err
	}
	select {
	case err = <-done:
	case <-ctx.Done():
		err = context.Cause(ctx)
	}
	db.mu.Lock()
	defer db.mu.Unlock()
	if err != nil || !e.direct {
		return nil, err
	}
	return new(e.status(n)), nil
}

// wish returns a route's constraints. A metric to minimise marks a computed path as such.
func wish(r *PathRequest) pcep.Attributes {
	var a pcep.Attributes
	if r.Constraints != nil {
		a = *r.Constraints
	}
	if len(r.Segments) == 0 && !minimizes(&pcep.State{Attributes: a}) {
		a.Metrics = append(a.Metrics, pcep.Metric{Type: pcep.MetricTE})
	}
	return a
}

// Add initiates an LSP and waits for the PCC's answer. The status is nil if the LSP is already gone again.
func (db *DB) Add(ctx context.Context, c AddRequest) (*Status, error) {
	return db.command(ctx, func(n *compute.Network) (*entry, chan error, error) {
		p, err := db.findPCC(n, c.PCC)
		if err != nil {
			return nil, nil, err
		}
		if p.Flags&pcep.CanInitiate == 0 {
			return nil, nil, fmt.Errorf("%s does not take initiated LSPs; on an agent, set accept_initiated = true", c.PCC)
		}
		o := order{&entry{head: p.head}, pcep.Endpoints{Source: p.source(n, c.Endpoint.Is4()), Destination: c.Endpoint}, c.Segments, wish(&c.PathRequest), c.Setup}
		hops, err := db.place(ctx, n, o)
		if err == nil && p.head.byName[c.Name] != nil {
			err = fmt.Errorf("%s already has an LSP named %q", c.PCC, c.Name)
		}
		if err != nil {
			return nil, nil, err
		}
		s := pcep.State{
			SRP: &pcep.SRP{Setup: o.setup}, LSP: &pcep.LSP{Name: c.Name, Delegate: true, Admin: true}, Endpoints: &o.ends,
			ERO: &pcep.Route{Hops: hops}, Color: c.Color, Attributes: o.attributes,
		}
		if p.ListsPolicy {
			s.Policy = &pcep.Policy{
				PolicyID:   pcep.PolicyID{Headend: o.ends.Source, Endpoint: c.Endpoint, Color: s.Color},
				PathID:     pcep.PathID{Origin: pcep.OriginPCEP, Originator: p.Local, Discriminator: uint32(xxhash.Sum64String(c.Name))},
				Preference: c.Preference, PathName: c.Name,
			}
		}
		e := p.head.entry(c.Name)
		e.initiated, e.pinned, e.intent = true, len(c.Segments) > 0, &o.attributes
		return e, db.send(e, pcep.MsgInitiate, s), nil
	})
}

// source returns the PCC's address in a family, or else leaves it for the PCC to choose.
func (p *PCC) source(n *compute.Network, v4 bool) netip.Addr {
	var candidates []netip.Addr
	if node := n.Head(p.Name, p.Address); node != nil {
		candidates = node.RouterIDs
	}
	for _, addr := range slices.Concat(candidates, []netip.Addr{p.Address, netip.IPv4Unspecified()}) {
		if addr.Is4() == v4 && !addr.IsLoopback() {
			return addr
		}
	}
	return netip.IPv6Unspecified()
}

// Update changes an LSP's path and waits for the PCC's answer. Constraints that are given replace
// all the old ones. The status is nil if the LSP is gone by then.
func (db *DB) Update(ctx context.Context, c UpdateRequest) (*Status, error) {
	return db.command(ctx, func(n *compute.Network) (*entry, chan error, error) {
		e, err := db.findLSP(n, c.Key)
		if err != nil {
			return nil, nil, err
		}
		o := order{e, pcep.Endpoints{Source: e.state.LSP.Source, Destination: e.state.LSP.Endpoint}, c.Segments, wish(&c.PathRequest), cmp.Or(c.Setup, e.state.SRP.Setup)}
		if c.Constraints == nil {
			kept := e.attributes()
			if minimized := func(m pcep.Metric) bool { return !m.Bound }; len(c.Segments) > 0 {
				kept.Metrics, kept.Objective = slices.DeleteFunc(slices.Clone(kept.Metrics), minimized), nil
			} else if !minimizes(&pcep.State{Attributes: kept}) {
				kept.Metrics = slices.Concat(kept.Metrics, o.attributes.Metrics)
			}
			o.attributes = kept
		}
		hops, err := db.place(ctx, n, o)
		if err == nil && !e.delegated {
			err = errors.New("the PCC took the delegation back")
		}
		if err != nil {
			return nil, nil, err
		}
		if o.attributes.Bandwidth == nil && e.state.Rate() > 0 { // A PCC may keep what an update leaves out.
			o.attributes.Bandwidth = &pcep.Bandwidth{}
		}
		done := db.update(e, hops, o.attributes, o.setup)
		e.pending.accepted = func() {
			if e.pinned, e.fled, e.why = len(c.Segments) > 0, nil, ""; e.intent != nil || c.Constraints != nil {
				e.intent = &o.attributes
			}
		}
		return e, done, nil
	})
}

// Delete removes an LSP that a PCE initiated, and waits for the PCC's answer.
func (db *DB) Delete(ctx context.Context, name Key) error {
	_, err := db.command(ctx, func(n *compute.Network) (*entry, chan error, error) {
		e, err := db.findLSP(n, name)
		if err == nil && !e.state.LSP.Create {
			err = fmt.Errorf("%q is in the PCC's own config, so only that can remove it", name.Name)
		}
		if err != nil {
			return nil, nil, err
		}
		s := pcep.State{SRP: &pcep.SRP{Remove: true, Setup: e.state.SRP.Setup}, LSP: &pcep.LSP{ID: e.state.LSP.ID, Name: e.name, Delegate: true}}
		return e, db.send(e, pcep.MsgInitiate, s), nil
	})
	return err
}
