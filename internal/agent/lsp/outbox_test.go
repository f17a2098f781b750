package lsp

import (
	"fmt"
	"net/netip"
	"strings"
	"sync/atomic"
	"testing"
	"testing/synctest"

	"github.com/pcc-agent/pcc-agent/pcep"
)

func numbered(n int) netip.Addr { return netip.AddrFrom4([4]byte{198, 18, byte(n >> 8), byte(n)}) }

func TestAPCEThatDoesNotReadHurtsOnlyItself(t *testing.T) {
	const (
		configured = 10_000
		initiated  = 20_000
	)
	withRig(t, func(r *rig) {
		r.config.StateFile = ""
		var definitions []Definition
		for n := range configured {
			definitions = append(definitions, staticLSP(fmt.Sprint("static", n), numbered(n), 50))
		}
		r.start(definitions...)
		east := r.connect("east")
		slow := r.connect("slow", notReading)

		large := strings.Repeat("x", 1000)
		for n := configured; n < configured+initiated; n++ {
			east.initiate(fmt.Sprint("made", n), numbered(n), path(r.label, 16).intent(large))
			synctest.Wait()
		}
		east.update(configured+1, path(r.label, 17))
		r.reload(definitions[:configured-1]...)
		if n := len(east.heard()); n != configured+initiated+3 {
			r.t.Errorf("east got %d reports", n)
		}

		// Each LSP is reported once, as it is by then, and the one that has gone not at all.
		close(slow.reading)
		reports := slow.heard()
		if len(reports) != configured+initiated || slow.mostQueued > 2*sendWindow {
			r.t.Fatalf("%d reports, of which %d bytes were queued at once", len(reports), slow.mostQueued)
		}
		for n, s := range reports {
			if inSync := n < configured-1; s.LSP.Sync != inSync || (s.LSP.ID == 0) != (n == configured-1) {
				r.t.Fatalf("report %d is %+v", n, s.LSP)
			}
		}
		if segments, _ := pcep.Segments(reports[configured].Hops(), pcep.ClassERO); segments[1].Label != 17 {
			r.t.Errorf("got the outdated path %v", segments)
		}
	})
}

func TestRequestsWaitForTheirAnswersToBeRead(t *testing.T) {
	const requests = 2 * maxQueuedAnswers
	withRig(t, func(r *rig) {
		r.start(delegatedLSP("a", r4))
		east := r.connect("east", notReading)
		east.heard()

		var taken atomic.Int32
		go func() {
			for range requests {
				east.update(1, path(16).intent(strings.Repeat("x", 1000)))
				taken.Add(1)
			}
		}()
		synctest.Wait()
		if taken.Load() == requests || r.Len() != 1 {
			r.t.Fatal("all requests were taken")
		}

		close(east.reading)
		if n := len(east.heard()); n != requests {
			r.t.Errorf("got %d answers", n)
		}
	})
}
