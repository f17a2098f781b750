package config

import (
	"slices"

	"github.com/pcc-agent/pcc-agent/internal/section"
)

// Warnings lists what the config allows but cannot work, or may not mean what it seems to.
func (c *Agent) Warnings() []string {
	w := section.Warnings(section.ServiceWarnings("pcc-agent", &c.Source))

	for i := range c.PCEs {
		w.Session(section.TablePath("pce", i), &c.PCEs[i].Session)
	}

	hasStateful := slices.ContainsFunc(c.PCEs, func(p PCE) bool { return p.Stateful })
	canRequest := slices.ContainsFunc(c.PCEs, func(p PCE) bool { return p.answersRequests() })
	for i := range c.LSPs {
		table := section.TablePath("lsp", i)
		l := &c.LSPs[i]

		w.Route(table, &l.Route)
		if !hasStateful {
			warnWithoutStatefulPCE(&w, table, l, canRequest)
		}
		c.warnOfPreferredPCE(&w, table, l)
	}
	c.warnOfLoneProbes(&w)

	if len(c.Interfaces.Include) == 0 && len(c.Overrides) > 0 {
		w.Add("interfaces.include", "is empty, so no interface is reported and [[interface]] has no effect")
	}
	return c.Locate(w)
}

// answersRequests says whether an LSP may ask the PCE for segments, as far as the config can tell.
func (p *PCE) answersRequests() bool {
	refused := p.SegmentRouting != nil && !*p.SegmentRouting
	return !refused && !p.Dialect().IsONOS()
}

// warnWithoutStatefulPCE says what becomes of an LSP that no PCE can control.
func warnWithoutStatefulPCE(w *section.Warnings, table string, l *LSP, canRequest bool) {
	const cause = "no [[pce]] has stateful = true"
	key := table + "delegate"

	switch {
	case len(l.Segments) == 0 && !canRequest:
		w.Add(table+"name", "%q stays down: it has no segments, %s, and none can be asked for a path", l.Name, cause)
	case !*l.Delegate:
	case len(l.Segments) > 0:
		w.Add(key, "%q is never delegated, as %s; it stays on its own segments", l.Name, cause)
	default:
		w.Add(key, "%q is never delegated, as %s; it asks for its path by PCReq, and a failure beyond its first hop "+
			"is repaired only at requests.reoptimize. Write delegate = false if that is meant", l.Name, cause)
	}
}

// warnOfPreferredPCE warns if an LSP prefers a PCE that neither controls it nor is asked.
func (c *Agent) warnOfPreferredPCE(w *section.Warnings, table string, l *LSP) {
	at := slices.IndexFunc(c.PCEs, func(p PCE) bool { return p.Name == l.PCE })
	if at >= 0 && !c.PCEs[at].Stateful && !c.PCEs[at].answersRequests() {
		w.Add(table+"pce",
			"%q is not stateful and cannot be asked for segments, so it never gives this LSP a path", l.PCE)
	}
}
