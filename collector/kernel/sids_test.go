package kernel

import (
	"net/netip"
	"testing"

	"github.com/pcc-agent/pcc-agent/internal/lsattr"
	"github.com/pcc-agent/pcc-agent/internal/netif"
	"github.com/pcc-agent/pcc-agent/linkstate"
)

// nodeSIDs is a router that has no End.X SIDs.
type nodeSIDs struct{ node lsattr.SRv6Node }

func (s *nodeSIDs) NodeSIDs() lsattr.SRv6Node                         { return s.node }
func (*nodeSIDs) EndXSIDs(int, string, []netip.Addr) []lsattr.SRv6SID { return nil }

func TestASubnetDoesNotHideTheLocator(t *testing.T) {
	sids := &nodeSIDs{lsattr.SRv6Node{
		Locator: netip.MustParsePrefix("fc00:0:1::/48"),
		SIDs:    []lsattr.SRv6SID{{Addr: netip.MustParseAddr("fc00:0:1::"), Behavior: lsattr.End}},
	}}
	h := newHost(t)
	h.SIDs = sids

	expect := func(wantLocator bool, wantSIDs int) {
		t.Helper()
		h.add(device(3, "sr0", netif.Dummy), "fc00:0:1::1/48")
		h.publish(h.db)

		prefixes := h.db.Records(func(k linkstate.Key) bool { return k.Kind() == linkstate.PrefixV6 })
		gotSIDs := h.db.Records(func(k linkstate.Key) bool { return k.Kind() == linkstate.SRv6SID })
		if len(prefixes) != 1 || len(gotSIDs) != wantSIDs {
			t.Fatalf("got %d prefixes and %d SIDs", len(prefixes), len(gotSIDs))
		}
		if _, isLocator := prefixes[0].Attrs.Get(lsattr.Locator); isLocator != wantLocator {
			t.Errorf("the prefix has the attributes %x", prefixes[0].Attrs)
		}
	}
	expect(true, 1)

	sids.node = lsattr.SRv6Node{}
	expect(false, 0)
}
