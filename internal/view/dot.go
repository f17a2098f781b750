package view

import (
	"cmp"
	"fmt"
	"strings"

	"github.com/pcc-agent/pcc-agent/internal/escape"
	"github.com/pcc-agent/pcc-agent/internal/table"
)

// DOT renders the nodes and links for Graphviz, with an arrow for each direction.
// A pseudonode is a point, and a link that fails the two-way check is dashed.
func (t Topology) DOT() string {
	graph := dotGraph{drawn: map[string]bool{}}
	for _, node := range t.Nodes {
		graph.addNode(node.Ref, node.Pseudonode)
	}
	for _, link := range t.Links {
		graph.addLink(link)
	}
	return "digraph topology {\n\tnode [shape=box, style=rounded];\n" + graph.statements.String() + "}\n"
}

// dotGraph collects the statements of a Graphviz graph.
type dotGraph struct {
	statements strings.Builder
	drawn      map[string]bool // By node ID.
}

// addNode draws a node, unless it has been drawn.
func (g *dotGraph) addNode(node Ref, pseudonode bool) {
	if g.drawn[node.ID] {
		return
	}
	g.drawn[node.ID] = true

	attributes := "label=" + dotQuote(node.String())
	if pseudonode {
		attributes += ", shape=point"
	}
	fmt.Fprintf(&g.statements, "\t%s [%s];\n", dotQuote(node.ID), attributes)
}

func (g *dotGraph) addLink(link Link) {
	// A filter may have left the ends out of the nodes, and they still need labels.
	g.addNode(link.From, false)
	g.addNode(link.To, false)

	attributes := "label=" + dotQuote(link.dotLabel())
	if link.TwoWay != nil && !*link.TwoWay {
		attributes += ", style=dashed"
	}
	fmt.Fprintf(&g.statements, "\t%s -> %s [%s];\n", dotQuote(link.From.ID), dotQuote(link.To.ID), attributes)
}

// dotLabel gives the link's interface, bandwidth and utilisation, as far as they are known.
func (l Link) dotLabel() string {
	name := cmp.Or(l.Name, table.List(l.LocalAddresses))
	label := name + " " + table.Optional(l.Bandwidth) + " " + table.Optional(l.Utilization)
	return strings.Join(strings.Fields(label), " ")
}

var dotEscapes = strings.NewReplacer(`\`, `\\`, `"`, `\"`)

// dotQuote makes a DOT string that no text from the network can break out of.
func dotQuote(text string) string {
	return `"` + dotEscapes.Replace(escape.Text(text)) + `"`
}
