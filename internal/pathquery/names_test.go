package pathquery

import (
	"errors"
	"net/netip"
	"testing"

	"github.com/pcc-agent/pcc-agent/internal/section"
)

func TestSRv6TakesIPv6OnlyIfBothEndsHaveIt(t *testing.T) {
	routerIDs := map[string][]string{
		"r1": {"192.0.2.1", "2001:db8::1"},
		"r2": {"192.0.2.2", "2001:db8::2"},
		"r3": {"192.0.2.3"},
	}
	resolve := func(name string, like netip.Addr) (netip.Addr, error) {
		for _, text := range routerIDs[name] {
			if id := netip.MustParseAddr(text); !like.IsValid() || id.Is4() == like.Is4() {
				return id, nil
			}
		}
		return netip.Addr{}, errors.New("none in that family")
	}

	for to, want := range map[string]string{"r2": "2001:db8::1 2001:db8::2", "r3": "192.0.2.1 192.0.2.3"} {
		q := Query{From: section.Node{Name: "r1"}, To: []section.Node{{Name: to}}}
		q.Setup = "srv6"

		q, err := q.Resolved(resolve)
		if got := q.From.Addr.String() + " " + q.To[0].Addr.String(); err != nil || got != want {
			t.Errorf("to %s: got %s (%v), want %s", to, got, err, want)
		}
	}
}
