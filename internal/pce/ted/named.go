package ted

import "slices"

// NodesCalled returns the routers that have a name, or else the one with that ID.
func (j *Join) NodesCalled(name string) []*Node {
	nodes := slices.DeleteFunc(slices.Clone(j.withName[name]), func(n *Node) bool { return n.Pseudo })
	if byID := j.NodeByID(name); len(nodes) == 0 && byID != nil {
		return []*Node{byID}
	}
	return nodes
}
