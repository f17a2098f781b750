package pcep

// TLV is one PCEP TLV, without its padding (RFC 5440, section 7.1).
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
	value, _ := t.Get(typ)
	if len(value) < wordLen {
		return 0, false
	}
	return wire.Uint32(value), true
}

// Uint32TLV builds a TLV that holds one number.
func Uint32TLV(typ TLVType, n uint32) TLV { return TLV{Type: typ, Value: words(n)} }

// text returns the value of the first TLV of a type, or "" if there is none.
func (t TLVs) text(typ TLVType) string {
	value, _ := t.Get(typ)
	return string(value)
}

// withText adds a TLV that holds text, unless the text is empty.
func (t TLVs) withText(typ TLVType, text string) TLVs {
	if text == "" {
		return t
	}
	return append(t, TLV{Type: typ, Value: []byte(text)})
}

// appendTo encodes the TLVs, each with its padding, at the end of b.
func (t TLVs) appendTo(b []byte) []byte {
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
	typ := TLVType(wire.Uint16(b))
	valueLen := int(wire.Uint16(b[lengthAt:]))
	end := HeaderLen + valueLen
	if end > len(b) {
		return TLV{}, nil, malformed("TLV %d claims %d bytes but %d remain", typ, valueLen, len(b)-HeaderLen)
	}

	rest := b[min(padded(end), len(b)):]
	return TLV{Type: typ, Value: b[HeaderLen:end:end]}, rest, nil
}

// parseTLVs splits b into TLVs, whose values share b.
func parseTLVs(b []byte) (TLVs, error) {
	var list TLVs
	for len(b) > 0 {
		tlv, rest, err := cutTLV(b)
		if err != nil {
			return nil, err
		}
		list = append(list, tlv)
		b = rest
	}
	return list, nil
}
