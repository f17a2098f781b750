package lspdb

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/netip"
	"slices"

	"github.com/pcc-agent/pcc-agent/internal/binding"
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
	Constraints *Constraints
	// Binding is the binding SID. In an update, an unspecified one keeps the LSP's own.
	Binding binding.Request
	// Group is the disjoint group. In an update, one that is not given keeps the LSP's own.
	Group GroupChoice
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

// findHeadEnd finds a PCC by its session's name or address, or by its node's. One that has a session
// comes before those that are away.
func (db *DB) findHeadEnd(name string) (*headEnd, error) {
	if h := db.headEnds[name]; h != nil && h.session != nil {
		return h, nil
	}

	var present, away []*headEnd
	for _, h := range db.headEnds {
		switch {
		case !h.goesBy(db.network, name), db.yields(h, name):
		case h.session != nil:
			present = append(present, h)
		default:
			away = append(away, h)
		}
	}

	found := present
	if len(found) == 0 {
		found = away
	}
	switch len(found) {
	case 0:
		return nil, errNoSession(name)
	case 1:
		return found[0], nil
	default:
		return nil, fmt.Errorf("%d PCCs go by %q; use a name from show sessions", len(found), name)
	}
}

func (h *headEnd) goesBy(n *compute.Network, name string) bool {
	if h.name == name || h.address.String() == name {
		return true
	}
	node := n.Head(h.name, h.address)
	return node != nil && slices.Contains(node.Names(), name)
}

func errNoSession(name string) error {
	const hint = "see show sessions, and on an agent set stateful = true"
	return fmt.Errorf("%q has no stateful session with this PCE; %s", name, hint)
}

// checkReady says why a command cannot be sent to a PCC that the operator calls by this name, if so.
func (h *headEnd) checkReady(name string) error {
	switch {
	case h.session == nil:
		return errNoSession(name)
	case !h.session.synced:
		return fmt.Errorf("%s is still synchronizing", name)
	default:
		return nil
	}
}

// findLSP finds an LSP that a command may change.
func (db *DB) findLSP(key Key) (*lsp, error) {
	h, err := db.findHeadEnd(key.PCC)
	if err != nil {
		return nil, err
	}

	l := h.byName[key.Name]
	if l == nil || l.isGone() {
		return nil, cmp.Or(h.checkReady(key.PCC), errNoLSP(key))
	}
	if l.isDeclared() {
		return nil, fmt.Errorf("%q is an [[lsp]] in this PCE's config; change it there and reload", key.Name)
	}
	return l, nil
}

func errNoLSP(key Key) error {
	return fmt.Errorf("%s has no LSP named %q; see show lsps", key.PCC, key.Name)
}

// checkControlled says why an LSP cannot be sent a request, if so.
func (l *lsp) checkControlled(key Key) error {
	if err := l.headEnd.checkReady(key.PCC); err != nil {
		return err
	}

	switch {
	case l.fromPCC.state != live:
		return errNoLSP(key)
	case !l.delegated:
		return fmt.Errorf("%q is not delegated to this PCE", key.Name)
	default:
		return nil
	}
}

// pathFor returns the pin of an intent, or computes a path. It lets go of the lock for that.
func (db *DB) pathFor(ctx context.Context, l *lsp, in *intent, setup pcep.SetupType) ([]pcep.Hop, error) {
	group := l.associationUnder(in)
	if group != nil && !sameAssociation(group, l.association()) {
		if refusal := db.checkJoin(l, group); refusal != nil {
			return nil, errors.New(refusal.Detail)
		}
	}
	if in.pin != nil {
		return in.pin, nil
	}

	pcc := l.headEnd.session
	job, refusal := db.job(l, in, setup)
	if refusal != nil {
		return nil, refusal
	}
	if group != nil && group.Wanted.Kind() != 0 {
		return db.pathInGroup(ctx, l, group, job)
	}

	db.mu.Unlock()
	hops, whyNot := pathOf(db.network.Answer(ctx, &job))
	db.mu.Lock()

	switch {
	case pcc.closed:
		return nil, errSessionEnded
	case hops == nil:
		return nil, errors.New(whyNot)
	default:
		return hops, nil
	}
}

// sent is a request of a command's. If done is nil, there is no answer to wait for.
type sent struct {
	lsp  *lsp
	done chan error
}

// command runs begin under the locks, and waits for the PCC's answer to what it sent. The status is nil
// if the PCC does not have the LSP afterwards.
func (db *DB) command(ctx context.Context, begin func() (sent, error)) (*Status, error) {
	db.placing.Lock()
	release := db.network.Read()
	db.mu.Lock()
	request, err := begin()
	db.mu.Unlock()
	release()
	db.placing.Unlock()
	if err != nil || request.done == nil {
		return nil, err
	}

	select {
	case err = <-request.done:
	case <-ctx.Done():
		err = context.Cause(ctx)
	}

	db.mu.Lock()
	defer db.mu.Unlock()
	if err != nil || request.lsp.fromPCC.state != live {
		return nil, err
	}
	return new(db.status(request.lsp)), nil
}

// Add initiates an LSP and waits for the PCC's answer. The status is nil if the LSP is already gone again.
func (db *DB) Add(ctx context.Context, r AddRequest) (*Status, error) {
	return db.command(ctx, func() (sent, error) {
		h, err := db.findHeadEnd(r.PCC)
		if err != nil {
			return sent{}, err
		}
		if err := h.checkReady(r.PCC); err != nil {
			return sent{}, err
		}
		if err := h.session.canInitiate(r.PCC, r.Setup, len(r.Segments)); err != nil {
			return sent{}, err
		}

		if err := h.checkNameIsFree(r.Key); err != nil {
			return sent{}, err
		}

		in := newIntent(&r)
		hops, err := db.pathFor(ctx, &lsp{headEnd: h, name: r.Name}, &in, r.Setup)
		if err != nil {
			return sent{}, err
		}
		if err := h.checkNameIsFree(r.Key); err != nil { // The search has let go of the lock.
			return sent{}, err
		}

		l := h.lsp(r.Name)
		l.noteCause(hops, "an operator ran lsp add")
		return sent{lsp: l, done: db.sendInitiate(l, hops, &in)}, nil
	})
}

func (h *headEnd) checkNameIsFree(key Key) error {
	if l := h.byName[key.Name]; l != nil && !l.isGone() {
		return fmt.Errorf("%s already has an LSP named %q", key.PCC, key.Name)
	}
	return nil
}

// Update changes an LSP's path and waits for the PCC's answer. The status is nil if the LSP is gone by then.
func (db *DB) Update(ctx context.Context, r UpdateRequest) (*Status, error) {
	return db.command(ctx, func() (sent, error) {
		l, err := db.findLSP(r.Key)
		if err != nil {
			return sent{}, err
		}
		if err := l.checkControlled(r.Key); err != nil {
			return sent{}, err
		}

		setup := cmp.Or(r.Setup, l.setup())
		if err := l.headEnd.session.canCarry(setup, len(r.Segments)); err != nil {
			return sent{}, err
		}
		if fault := r.Binding.Check(setup); fault != nil {
			return sent{}, errors.New("--binding-sid: " + fault.Problem)
		}

		in := l.updatedBy(&r.PathRequest, setup)
		hops, err := db.pathFor(ctx, l, &in, setup)
		if err != nil {
			return sent{}, err
		}
		if !l.isControlled() {
			return sent{}, errors.New("the PCC took the delegation back")
		}
		l.noteCause(hops, "an operator ran lsp update")
		return sent{lsp: l, done: db.sendUpdate(l, hops, setup, &in)}, nil
	})
}

// updatedBy returns the intent after "lsp update". Constraints that are given replace those of earlier
// commands, and are laid over those in the PCC's config.
func (in *intent) updatedBy(r *PathRequest, setup pcep.SetupType) intent {
	next := *in
	next.recorded = true
	next.pin = nil
	if r.Segments != nil {
		next.pin = pcep.SegmentHops(r.Segments)
	}
	if r.Group.Given {
		next.chosen = r.Group
	}

	if r.Binding.Choice != binding.Unspecified {
		next.wantedBinding = r.Binding
		next.bindingUnsent = true
	}

	if in.creation != nil {
		next.creation = new(*in.creation)
		next.creation.setup = setup
	}

	switch {
	case r.Constraints == nil:
	case in.creation != nil:
		next.base = r.Constraints.Attributes
	default:
		next.added = r.Constraints
	}
	return next
}

// Delete removes an LSP that a PCE initiated, and waits for the PCC's answer. If the PCC is away, the LSP
// is not initiated again, and is removed if the PCC comes back with it while it is stale.
func (db *DB) Delete(ctx context.Context, key Key) error {
	_, err := db.command(ctx, func() (sent, error) {
		l, err := db.findLSP(key)
		if err != nil {
			return sent{}, err
		}

		unreachable := !l.headEnd.isReady() || l.fromPCC.state != live
		if l.creation != nil && unreachable {
			l.creation = new(*l.creation)
			l.creation.unwanted = true
			db.changed(l)
			return sent{}, nil
		}

		if err := l.checkControlled(key); err != nil {
			return sent{}, err
		}
		if !l.report.LSP.Create {
			return sent{}, fmt.Errorf("%q is in the PCC's own config, so only that can remove it", key.Name)
		}
		return sent{lsp: l, done: db.sendRemoval(l)}, nil
	})
	return err
}
