package events

import (
	"strings"

	"github.com/pcc-agent/pcc-agent/pcep"
)

// maxReason bounds the bytes of a reason TLV, both as sent and as kept.
const maxReason = 400

// ReasonTLV returns the TLV that tells a peer why an LSP moves or is down.
func ReasonTLV(typ pcep.TLVType, reason string) pcep.TLV {
	return pcep.TLV{Type: typ, Value: []byte(clip(reason))}
}

// ReasonIn returns the text of a reason TLV, or "". A type of 0 says that the extension is off.
func ReasonIn(tlvs pcep.TLVs, typ pcep.TLVType) string {
	if typ == 0 {
		return ""
	}
	value, _ := tlvs.Get(typ)
	return clip(string(value[:min(len(value), maxReason)]))
}

func clip(text string) string { return strings.ToValidUTF8(text[:min(len(text), maxReason)], "") }
