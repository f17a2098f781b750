package ted

// NodesAndLinks returns a Topology without the prefixes and SIDs, which may outnumber the rest by far.
func (db *DB) NodesAndLinks() *Topology {
	j, release := db.Read()
	part := Join{Nodes: j.Nodes, Links: j.Links}
	t := part.snapshot()
	release()

	t.sort()
	return t
}
