package reporter

import (
	"maps"
	"net/netip"
	"slices"

	"github.com/pcc-agent/pcc-agent/collector"
	"github.com/pcc-agent/pcc-agent/internal/lsattr"
	"github.com/pcc-agent/pcc-agent/linkstate"
)

// A link's removal tells a PCE of a failure only once, and an IGP may go on advertising the link.
// So under Policy.ExtendedLS this router's node names the addresses of its interfaces that are down.
// They are kept apart from its attributes, as each PCE's policy chooses among them.

// maxDownAddresses keeps the node well within one message.
const maxDownAddresses = 1024

// downInterface is what one snapshot says is down.
type downInterface struct {
	names []string
	addrs []netip.Addr
}

// downInterfaces is what all scopes say is down. Reporter.mu guards it.
type downInterfaces struct {
	byScope map[string]downInterface
	// sorted holds the same by scope. It is replaced, never altered.
	sorted []downInterface
	// nodes are the entries whose local versions have that list.
	nodes map[*entry]bool
}

func isOwnNode(e *entry) bool {
	return e.kind == linkstate.Node && e.key.Protocol() == linkstate.Direct
}

// replaceDown records what some snapshots say is down, and passes a change on to the node.
func (r *Reporter) replaceDown(snapshots []collector.Snapshot) {
	changed := false
	for _, snapshot := range snapshots {
		old := r.down.byScope[snapshot.Scope]
		switch {
		case len(snapshot.Down) == 0:
			delete(r.down.byScope, snapshot.Scope)
			changed = changed || len(old.addrs) > 0
		case !slices.Equal(old.addrs, snapshot.Down) || !slices.Equal(old.names, snapshot.Interface):
			addrs := slices.Clone(snapshot.Down)
			r.down.byScope[snapshot.Scope] = downInterface{names: snapshot.Interface, addrs: addrs}
			changed = true
		}
	}
	if !changed {
		return
	}

	r.down.sorted = nil
	for _, scope := range slices.Sorted(maps.Keys(r.down.byScope)) {
		r.down.sorted = append(r.down.sorted, r.down.byScope[scope])
	}
	for e := range r.down.nodes {
		r.change(e, func() {
			for i := range e.local {
				e.local[i].down = r.down.sorted
			}
		})
	}
}

// localAttrs returns a local version's attributes, with the down interfaces that the policy allows.
func (p *Policy) localAttrs(version *localVersion) linkstate.TLVs {
	if !p.ExtendedLS || len(version.down) == 0 {
		return version.attrs
	}

	var addrs []netip.Addr
	for _, down := range version.down {
		if p.allowsInterface(down.names) {
			addrs = append(addrs, down.addrs...)
		}
	}

	attrs := []byte(version.attrs)
	for _, addr := range addrs[:min(len(addrs), maxDownAddresses)] {
		attrs = append(attrs, lsattr.WithDownInterface("", addr)...)
	}
	return linkstate.TLVs(attrs).Canonical()
}
