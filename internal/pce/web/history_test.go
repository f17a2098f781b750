package web

import (
	"fmt"
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/pcc-agent/pcc-agent/internal/pce/ted"
	"github.com/pcc-agent/pcc-agent/linkstate"
)

// twoRouters builds a topology from words: "a" is a router that is reported, "ab" its link to b, and
// a "~" after either makes it stale until a given time.
func twoRouters(words string, until time.Time) *ted.Topology {
	nodes := map[byte]*ted.Node{'a': {ID: "a"}, 'b': {ID: "b"}}
	t := &ted.Topology{Nodes: []*ted.Node{nodes['a'], nodes['b']}}

	for word := range strings.FieldsSeq(words) {
		name, isStale := strings.CutSuffix(word, "~")
		reports := []*ted.Report{{}}
		if isStale {
			reports[0].Stale = &ted.Staleness{Until: until}
		}
		if len(name) == 1 {
			nodes[name[0]].Reports = reports
			continue
		}

		l := &ted.Link{From: nodes[name[0]], To: nodes[name[1]]}
		l.Reports = reports
		l.Local[0] = netip.AddrFrom4([4]byte{10, 0, 0, name[0]})
		t.Links = append(t.Links, l)
	}

	if len(t.Links) == 2 {
		t.Links[0].Reverse = t.Links[1]
		t.Links[1].Reverse = t.Links[0]
	}
	return t
}

func TestOnlyAFailedLinkIsDrawnDown(t *testing.T) {
	// Drawings are a minute apart, and what is stale is kept until just before the fourth.
	const up = "a b ab ba"
	for name, c := range map[string]struct{ steps, want string }{
		"cut":                          {up + ",a b", "ab:down ba:down"},
		"a's direction goes last":      {up + ",a b ab,a b", "ab:down ba:down"},
		"b's direction goes last":      {up + ",a b ba,a b", "ab:down ba:down"},
		"never two-way":                {"a b ab,a b", ""},
		"stale":                        {up + ",a~ b ab~ ba", "ab:up~ ba:up"},
		"aged out":                     {up + ",a~ b ab~ ba,a~ b ab~ ba,b ba", "ba:one-way"},
		"aged out with nobody looking": {up + ",b ba", "ba:one-way"},
		"a feed aged out":              {up + ",a b ab~ ba~,a b ab~ ba~,a b", ""},
		"left out of the next sync":    {up + ",a~ b~ ab~ ba~,a b", "ab:down ba:down"},
		"a died":                       {up + ",a~ b ab~", "ab:one-way~ ba:down"},
		"a died and aged out":          {up + ",a~ b ab~,a~ b ab~,b", "ab:down ba:down"},
		"down for long":                {up + strings.Repeat(",a b", int(downLinkTime/time.Minute)+1), ""},
	} {
		var h history
		var links []link
		now := time.Now()
		until := now.Add(3*time.Minute - time.Second)
		for step := range strings.SplitSeq(c.steps, ",") {
			links = h.updateLinks(twoRouters(step, until), now)
			now = now.Add(time.Minute)
		}

		var got []string
		for _, l := range links {
			word := fmt.Sprint(l.From, l.To, ":", l.State)
			if l.Stale {
				word += "~"
			}
			got = append(got, word)

			if saysDown := strings.Contains(l.Detail, "down since"); saysDown != (l.State == linkDown) {
				t.Errorf("%s: %s says %q", name, word, l.Detail)
			}
		}
		if strings.Join(got, " ") != c.want {
			t.Errorf("%s: got %q, want %q", name, got, c.want)
		}
	}
}

func TestALinksTextFollowsEachChange(t *testing.T) {
	for name, change := range map[string]func(*ted.Link){
		"metric":    func(l *ted.Link) { l.Attrs = l.Attrs.WithUints(linkstate.TEMetric, 7) },
		"address":   func(l *ted.Link) { l.Local[1] = netip.MustParseAddr("2001:db8::1") },
		"near name": func(l *ted.Link) { l.From.Name = "west" },
		"far name":  func(l *ted.Link) { l.To.Name = "east" },
		"staleness": func(l *ted.Link) { l.Reports[0].Stale = new(ted.Staleness) },
	} {
		var h history
		now := time.Now()
		changed := twoRouters("a b ab", now)
		change(changed.Links[0])

		before := h.updateLinks(twoRouters("a b ab", now), now)[0].Detail
		during := h.updateLinks(changed, now)[0].Detail
		after := h.updateLinks(twoRouters("a b ab", now), now)[0].Detail
		if during == before || after != before {
			t.Errorf("%s: the link says %q, %q and then %q", name, before, during, after)
		}
	}
}

func TestALinkThatReturnsToAnotherNodeIsNotLeftDown(t *testing.T) {
	now := time.Now()
	topology := twoRouters("a b ab ba", now)

	// It failed while b was known only by its address.
	there := *topology.Links[0]
	there.To = &ted.Node{ID: "10.0.0.98"}
	there.Reverse = &ted.Link{From: there.To, To: there.From, Reverse: &there}

	var h history
	for range 2 {
		h.recall([]ted.Failure{{Link: &there, Since: now}})
		if links := h.updateLinks(topology, now); len(links) != 2 {
			t.Errorf("the links are %+v", links)
		}
	}
}
