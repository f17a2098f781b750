package view

import (
	"cmp"
	"fmt"
	"strings"

	"github.com/pcc-agent/pcc-agent/internal/escape"
	"github.com/pcc-agent/pcc-agent/internal/table"
)

var dotEscapes = strings.NewReplacer(`\`, `\\`, `"`, `\"`)

func dotText(text string) string { return `"` + dotEscapes.Replace(escape.Text(text)) + `"` }

// DOT renders the nodes and links for Graphviz, with an arrow for each direction.
func (t Topology) DOT() string {
	var b strings.Builder
	b.WriteString("digraph topology {\n\tnode [shape=box, style=rounded];\n")
	drawn := map[string]bool{}
	draw := func(r Ref, more string) {
		if !drawn[r.ID] {
			drawn[r.ID] = true
			fmt.Fprintf(&b, "\t%s [label=%s%s];\n", dotText(r.ID), dotText(r.String()), more)
		}
	}
	for _, n := range t.Nodes {
		draw(n.Ref, map[bool]string{true: ", shape=point"}[n.Pseudonode])
	}
	for _, l := range t.Links {
		draw(l.From, "")
		draw(l.To, "")
		label := strings.Join(strings.Fields(fmt.Sprint(cmp.Or(l.Name, table.List(l.LocalAddresses)), " ", table.Optional(l.Bandwidth), " ", table.Optional(l.Utilization))), " ")
		style := map[bool]string{true: ", style=dashed"}[l.TwoWay != nil && !*l.TwoWay]
		fmt.Fprintf(&b, "\t%s -> %s [label=%s%s];\n", dotText(l.From.ID), dotText(l.To.ID), dotText(label), style)
	}
	return b.String() + "}\n"
}
