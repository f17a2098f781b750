package srv6

import (
	"fmt"
	"net/netip"
	"slices"
	"testing"

	"github.com/pcc-agent/pcc-agent/internal/agent/fib"
	"github.com/pcc-agent/pcc-agent/internal/lsattr"
	"github.com/pcc-agent/pcc-agent/linkstate"
)

func locator(text string) Locator { return Locator{Prefix: netip.MustParsePrefix(text)} }

func TestLocatorsAreChecked(t *testing.T) {
	for text, valid := range map[string]bool{
		"fc00:0:1::/48": true, "2001:db8::/32": true, "2001:db8:0:1::/64": true,
		"10.0.0.1/32": false, "fe80::/64": false, "ff00::/48": false, "::/48": false,
		"fc00::/24": false, "fc00::/50": false, "fc00::/72": false,
	} {
		if err := locator(text).Check(); (err == nil) != valid {
			t.Errorf("%s: %v", text, err)
		}
	}
}

func TestSIDsAreMicroAsFarAsTheKernelAllows(t *testing.T) {
	const plainEndX = "fc00:0:1:e001::/64 5 {32 16 16 0} 0+0"
	both := []fib.Action{fib.End, fib.EndX}
	for _, c := range []struct {
		locator   string
		nextCSID  []fib.Action
		end, endX string
	}{
		{locator: "fc00:0:1::/48", end: "fc00:0:1::/128 1 {32 16 16 0} 0+0", endX: plainEndX},
		{locator: "fc00:0:1::/48", nextCSID: both[:1], end: "fc00:0:1::/48 43 {32 16 0 80} 32+16", endX: plainEndX},
		{
			locator: "fc00:0:1::/48", nextCSID: both,
			end: "fc00:0:1::/48 43 {32 16 0 80} 32+16", endX: "fc00:0:1:e001::/64 52 {32 16 16 64} 32+32",
		},
		{
			locator: "fc00:0:0:1::/64", nextCSID: both,
			end: "fc00:0:0:1::/128 1 {48 16 16 0} 0+0", endX: "fc00:0:0:1:e001::/80 5 {48 16 16 0} 0+0",
		},
	} {
		layout := NewLayout(locator(c.locator), func(a fib.Action) bool { return slices.Contains(c.nextCSID, a) })
		sids := map[string]SID{c.end: layout.End(), c.endX: layout.EndX(FirstAdjacency, fib.Neighbor{})}
		for want, sid := range sids {
			b := sid.Route.Behavior
			got := fmt.Sprintf("%v %d %v %d+%d",
				sid.Key, sid.Advertised.Behavior, sid.Advertised.Structure, b.BlockBits, b.CSIDBits)
			if got != want {
				t.Errorf("got %s, want %s", got, want)
			}
		}
	}
}

func TestSIDsAreReadAsTheyAreAdvertised(t *testing.T) {
	layout := NewLayout(locator("fc00:0:1::/48"), func(fib.Action) bool { return true })

	endX := layout.EndX(FirstAdjacency, fib.Neighbor{}).Advertised
	if got := lsattr.EndXSIDs(lsattr.WithEndX("", endX)); !slices.Equal(got, []lsattr.SRv6SID{endX}) {
		t.Errorf("got %v, want %v", got, endX)
	}

	last := layout.Decapsulating().Advertised
	objects := lsattr.SRv6Node{Locator: layout.Prefix, SIDs: []lsattr.SRv6SID{last}}.Objects(linkstate.Identity{})
	got, _ := lsattr.NodeSID(objects[1])
	if got != last || !got.Behavior.Delivers(true) || !got.Behavior.Delivers(false) {
		t.Errorf("got %v, want %v, which delivers both families", got, last)
	}
}
