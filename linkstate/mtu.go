package linkstate

// LinkMTU is this project's own link attribute, as no registry has assigned one. Like every TLV for
// private use it starts with an enterprise code (RFC 9552, section 5.4), which is 0. Then comes the
// size of the largest packet that the interface sends, labels included, in four bytes.
const LinkMTU Type = 65001

// isMTU tells our TLV from one that a vendor sends under the same number.
func isMTU(typ Type, value string) bool {
	return typ == LinkMTU && len(value) == 2*uint32Len && be(value[:uint32Len]) == 0
}

// MTU returns a link's MTU, or 0 if it has none.
func (t TLVs) MTU() uint32 {
	for typ, value := range t.All() {
		if isMTU(typ, value) {
			return uint32(be(value[uint32Len:]))
		}
	}
	return 0
}

// WithMTU sets a link's MTU, or for 0 removes it.
func (t TLVs) WithMTU(mtu uint32) TLVs {
	if t.MTU() != 0 {
		t = t.Filter(func(typ Type, value string) bool { return !isMTU(typ, value) })
	}
	if mtu == 0 {
		return t
	}

	const enterprise = 0
	return t.WithUints(LinkMTU, enterprise, mtu)
}
