package compute

import "github.com/pcc-agent/pcc-agent/internal/pce/cspf"

// MTU returns the smallest MTU that is reported on a path, or 0 if none is. Both ends of a link count,
// as an interface may drop a frame that is larger than its own MTU. complete says that every link has one.
func (n *Network) MTU(path cspf.Path) (smallest uint32, complete bool) {
	complete = true
	for _, i := range path {
		link := n.Link(i)
		ends := []uint32{link.Attrs.MTU(), link.Reverse.Attrs.MTU()}
		for _, mtu := range ends {
			if mtu != 0 && (smallest == 0 || mtu < smallest) {
				smallest = mtu
			}
		}
		complete = complete && max(ends[0], ends[1]) != 0
	}
	return smallest, complete
}
