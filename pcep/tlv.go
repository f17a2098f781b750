package pcep

// TLV is one PCEP TLV, without its padding.
type TLV struct {
	Type  TLVType
	Value []byte
}

// TLVs is a list of TLVs in wire order.
type TLVs []TLV

// Get returns the value of the first TLV of a type.
func (t TLVs) Get(typ TLVType) ([]byte, bool) {
	for _, tlv := range t {
		if tlv.Type == typ {
			return tlv.Value, true
		}
	}
	return nil, false
}

// Uint32 returns the first four bytes of the first TLV of a type.
func (t TLVs) Uint32(typ TLVType) (uint32, bool) {
	if v, _ := t.Get(typ); len(v) >= 4 {
		return wire.Uint32(v), true
	}
	return 0, false
}

// Uint32TLV builds a TLV that holds one number.
func Uint32TLV(typ TLVType, n uint32) TLV { return TLV{typ, words(n)} }

func (t TLVs) append(b []byte) []byte {
	for _, tlv := range t {
		b = wire.AppendUint16(b, uint16(tlv.Type))
		b = wire.AppendUint16(b, uint16(len(tlv.Value)))
		b = pad(append(b, tlv.Value...))
	}
	return b
}

// cutTLV takes one TLV off b. The last one in a container may lack padding.
func cutTLV(b []byte) (TLV, []byte, error) {
	if len(b) < HeaderLen {
		return TLV{}, nil, malformed("%d stray bytes after the last TLV", len(b))
	}
	typ, end := TLVType(wire.Uint16(b)), HeaderLen+int(wire.Uint16(b[2:]))
	if end > len(b) {
		return TLV{}, nil, malformed("TLV %d claims %d bytes but %d remain", typ, end-HeaderLen, len(b)-HeaderLen)
	}
	return TLV{typ, b[HeaderLen:end:end]}, b[min(padded(end), len(b)):], nil
}

func parseTLVs(b []byte) (list TLVs, err error) {
	for len(b) > 0 {
		var tlv TLV
		if tlv, b, err = cutTLV(b); err != nil {
			return nil, err
		}
		list = append(list, tlv)
	}
	return list, nil
}
