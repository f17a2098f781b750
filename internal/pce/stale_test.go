package pce_test

import (
	"encoding/json"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/pcc-agent/pcc-agent/internal/pce/config"
	"github.com/pcc-agent/pcc-agent/internal/pce/present"
	"github.com/pcc-agent/pcc-agent/internal/test/lab"
	"github.com/pcc-agent/pcc-agent/internal/test/pcetest"
	"github.com/pcc-agent/pcc-agent/internal/test/testenv"
	"github.com/pcc-agent/pcc-agent/internal/view"
	"github.com/pcc-agent/pcc-agent/pcep"
)

// connectRouter brings up a PCC that has synchronised the square, which has 12 objects, and one LSP.
func connectRouter(p *pcetest.PCE, name string) *testenv.Peer {
	dialect := pcep.DefaultDialect()
	peer := p.Connect(name, append(testenv.Stateful(both, 4, false), dialect.CapabilityTLV(pcep.LS, true))...)
	for _, m := range square(0, 0).Reports() {
		peer.Send(m)
	}
	marker := dialect.ReportObject(pcep.LS, pcep.EndOfSync())
	peer.Send(pcep.Message{Type: dialect.LSMessage, Objects: []pcep.Object{marker}})

	lsp := report(1, "gold", false, 0, 112, 124)
	lsp.LSP.Sync = true
	peer.Send(lsp.Message(pcep.MsgReport))
	peer.Say(endOfSync)
	peer.Barrier()
	return peer
}

// waitForSessions waits until each session has a name, a state, and counts of stale objects and LSPs.
func waitForSessions(t *testing.T, p *pcetest.PCE, want ...string) {
	t.Helper()
	lab.Wait(t, "the sessions", func() error {
		var got []string
		for _, s := range p.Sessions() {
			got = append(got, fmt.Sprint(s.Name, " ", s.State, " ", s.StaleObjects, s.StaleLSPs))
		}
		return lab.Expect(slices.Equal(got, want), "got %q, want %q", got, want)
	})
}

// staleGauges returns sessions_stale, objects_stale, lsps_stale and whether stale_oldest_seconds is above 0.
func staleGauges(t *testing.T, p *pcetest.PCE) string {
	t.Helper()
	registry := prometheus.NewRegistry()
	registry.MustRegister(p.Metrics())
	families, err := registry.Gather()
	if err != nil {
		t.Fatal(err)
	}

	gauges := map[string]float64{}
	for _, family := range families {
		gauges[strings.TrimPrefix(family.GetName(), "pce_")] = family.GetMetric()[0].GetGauge().GetValue()
	}
	return fmt.Sprint(gauges["sessions_stale"], gauges["objects_stale"], gauges["lsps_stale"],
		gauges["stale_oldest_seconds"] > 0)
}

func reconfigure(t *testing.T, p *pcetest.PCE, toml string) {
	t.Helper()
	c, err := config.LoadServer(pcetest.File(t, toml), "")
	if err == nil {
		err = p.Reconfigure(t.Context(), c)
	}
	if err != nil {
		t.Fatal(err)
	}
}

// shown returns the sessions, LSPs and topology, each as a table and as JSON.
func shown(t *testing.T, p *pcetest.PCE) (tables, documents []string) {
	t.Helper()
	topology, err := present.Topology(p.TED.Topology(), view.Filter{})
	if err != nil {
		t.Fatal(err)
	}
	for _, answer := range []interface{ Text() string }{p.Sessions(), p.ShowLSPs(), topology} {
		document, err := json.Marshal(answer)
		if err != nil {
			t.Fatal(err)
		}
		tables = append(tables, answer.Text())
		documents = append(documents, string(document))
	}
	return tables, documents
}

func TestALostSessionShowsAsStaleUntilItIsBack(t *testing.T) {
	p := pcetest.Start(t, "")
	_ = connectRouter(p, "r1").Close()
	waitForSessions(t, p, "r1 stale 12 1")

	tables, documents := shown(t, p)
	testenv.Contains(t, tables[0], "12 objects and 1 LSPs are stale for", "kept for another", "connection closed")
	testenv.Contains(t, tables[1], "up(stale)", "kept for another")
	testenv.Contains(t, tables[2], "r1(stale ")
	testenv.Contains(t, documents[0], `"state":"stale"`, `"stale_objects":12`, `"stale_lsps":1`)
	for _, document := range documents {
		testenv.Contains(t, document, `"stale":{"for_seconds":`, `"left_seconds":`)
	}
	lab.Wait(t, "the metrics", func() error {
		got := staleGauges(t, p)
		return lab.Expect(got == "1 12 1 true", "got %s", got)
	})

	connectRouter(p, "r1")
	waitForSessions(t, p, "r1 up 0 0")
	tables, documents = shown(t, p)
	if all := fmt.Sprint(tables, documents); strings.Contains(all, "stale") {
		t.Errorf("after the new sync:\n%s", all)
	}
	if got := staleGauges(t, p); got != "0 0 0 false" {
		t.Errorf("after the new sync the metrics are %s", got)
	}
}

func TestNoMoreSessionsAreStaleThanMayBeUp(t *testing.T) {
	p := pcetest.Start(t, "server.max_sessions = 2")
	_ = connectRouter(p, "a").Close()
	waitForSessions(t, p, "a stale 12 1")
	_ = connectRouter(p, "b").Close()
	waitForSessions(t, p, "a stale 12 1", "b stale 12 1")

	_ = connectRouter(p, "c").Close()
	waitForSessions(t, p, "b stale 12 1", "c stale 12 1")
	lab.Wait(t, "the oldest one's state to go", func() error {
		objects := p.TED.Stale("a").Objects
		lsps := len(p.ShowLSPs())
		return lab.Expect(objects == 0 && lsps == 2, "it has %d objects, and there are %d LSPs", objects, lsps)
	})
}

func TestASessionForRequestsLeavesNothingStale(t *testing.T) {
	p := pcetest.Start(t, "")
	_ = connectRouter(p, "r1").Close()
	waitForSessions(t, p, "r1 stale 12 1")

	asker := p.Connect("asker")
	waitForSessions(t, p, "asker up 0 0", "r1 stale 12 1")
	_ = asker.Close()
	waitForSessions(t, p, "r1 stale 12 1")
}

func TestAReloadOfStaleTimeDisturbsNoSession(t *testing.T) {
	p := pcetest.Start(t, "")
	pcc := connectRouter(p, "r1")
	reconfigure(t, p, "server.stale_time = '50ms'")
	pcc.Barrier()
	waitForSessions(t, p, "r1 up 0 0")

	// The new time holds for a session that was already up.
	_ = pcc.Close()
	waitForSessions(t, p)
	waitForLSPs(t, p)
	lab.Wait(t, "the topology to age out", func() error {
		return lab.Expect(len(p.TED.Topology().Nodes) == 0, "it stays")
	})
}
