package pcep

import "github.com/pcc-agent/pcc-agent/linkstate"

// movesLinkMTU says that the link MTU has another number on the wire than in package linkstate.
func (d *Dialect) movesLinkMTU() bool { return d.LinkMTU != 0 && d.LinkMTU != linkstate.LinkMTU }

// swapLinkMTU translates a report's attributes to the wire, or back. The two numbers change places,
// so that whatever else has either of them arrives as it was sent.
func (d *Dialect) swapLinkMTU(attrs linkstate.TLVs) linkstate.TLVs {
	if !d.movesLinkMTU() {
		return attrs
	}

	var swapped linkstate.TLVs
	for typ, value := range attrs.All() {
		switch typ {
		case linkstate.LinkMTU:
			typ = d.LinkMTU
		case d.LinkMTU:
			typ = linkstate.LinkMTU
		}
		swapped = swapped.With(typ, value)
	}
	return swapped
}
