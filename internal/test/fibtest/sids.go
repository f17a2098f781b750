package fibtest

import (
	"net/netip"
	"slices"

	"github.com/pcc-agent/pcc-agent/internal/agent/fib"
)

// srv6 is what the kernel can do for SIDs. Table.mu guards it.
type srv6 struct {
	// nextCSID lists the actions that have that flavour.
	nextCSID []fib.Action
	// sidRefusal is what AcceptSIDs returns.
	sidRefusal error
}

// SetNextCSID gives some actions the NEXT-CSID flavour.
func (t *Table) SetNextCSID(actions ...fib.Action) {
	t.mu.Lock()
	defer t.mu.Unlock()

	t.nextCSID = actions
}

// RefuseSIDs makes AcceptSIDs fail, or for nil succeed. It sends no event.
func (t *Table) RefuseSIDs(err error) {
	t.mu.Lock()
	defer t.mu.Unlock()

	t.sidRefusal = err
}

// AcceptSIDs implements fib.Table.
func (t *Table) AcceptSIDs(string) error {
	t.mu.Lock()
	defer t.mu.Unlock()

	return t.sidRefusal
}

// HasNextCSID implements fib.Table.
func (t *Table) HasNextCSID(action fib.Action) bool {
	t.mu.Lock()
	defer t.mu.Unlock()

	return slices.Contains(t.nextCSID, action)
}

// OfferSource implements fib.Table. The router always has an address.
func (*Table) OfferSource(netip.Addr) error { return nil }
