package cspf

import "context"

const (
	// stepsPerContextCheck keeps the cost of watching Budget.Context negligible.
	stepsPerContextCheck = 1 << 16

	// Memory has a price in steps too, so that a budget bounds it as well as time.
	stepsPerLabel  = 16 // A partial path that a label search keeps.
	stepsPerQuery  = 64 // A query that a branch copies.
	stepsPerFilter = 8  // A filter that a branch copies.
	// nodesPerStep prices the tables that a search sets up for every node.
	nodesPerStep = 8
)

// Budget is the work that searches may still do, in steps of about one link.
type Budget struct {
	// Context empties the budget when it ends.
	Context context.Context
	Steps   int
}

// Spend charges some work to the budget.
func (b *Budget) Spend(steps int) {
	checkDue := (b.Steps-steps)/stepsPerContextCheck != b.Steps/stepsPerContextCheck
	if checkDue && b.Context.Err() != nil {
		b.Steps = 0
	}
	b.Steps -= steps
}

// Exhausted says whether the search must stop.
func (b *Budget) Exhausted() bool { return b.Steps < 0 }
