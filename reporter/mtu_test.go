package reporter

import (
	"strings"
	"testing"
	"testing/synctest"

	"github.com/pcc-agent/pcc-agent/linkstate"
)

func TestOnlyAPCEThatAskedHearsOfMTUs(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := New()
		setMTU := func(mtu uint32) {
			link := object(linkstate.Link, "a")
			link.Attrs = link.Attrs.WithMTU(mtu)
			set(r, "eth0", link)
		}
		setMTU(1500)
		asked := newTap(t, r, Policy{LinkMTU: true})
		other := newTap(t, r, Policy{})

		for range 2 {
			if got := strings.Join(asked.read(), " "); !strings.Contains(got, "65001") {
				t.Errorf("the PCE that asked got %q", got)
			}
			if got := strings.Join(other.read(), " "); strings.Contains(got, "65001") || strings.Contains(got, "~a") {
				t.Errorf("the other PCE got %q", got)
			}
			setMTU(1400)
		}
	})
}
