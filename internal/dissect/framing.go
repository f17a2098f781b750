package dissect

import (
	"encoding/binary"
	"slices"

	"github.com/pcc-agent/pcc-agent/internal/capture"
	"github.com/pcc-agent/pcc-agent/pcep"
)

const (
	// usualFirstByte is version 1 with no flags (RFC 5440, section 6.1).
	usualFirstByte = 0x20
	// firstPrivateType is the lowest message type that a dialect may have: that of ONOS's LSRpt.
	firstPrivateType = 224
	// objectsChecked bounds the work of trying one offset.
	objectsChecked = 16
)

// carriesPCEP says whether a stream is on PCEP's port, or else looks like PCEP.
func carriesPCEP(s *capture.Stream) bool {
	if s.From.Port() == pcep.Port || s.To.Port() == pcep.Port {
		return true
	}
	if s.HasStart {
		return isLikelyMessage(s.Runs[0].Data)
	}

	// A message must start within the length of the longest, and end within twice that.
	return slices.ContainsFunc(s.Runs, func(run capture.Run) bool {
		_, found := findMessage(run.Data[:min(len(run.Data), 2*pcep.MaxMessageLen)])
		return found
	})
}

// findMessage returns the offset of the first likely message.
func findMessage(data []byte) (start int, found bool) {
	for start := range data {
		if isLikelyMessage(data[start:]) {
			return start, true
		}
	}
	return 0, false
}

// isFramed says whether data starts with a header whose length leads to the end, or to
// what may be another header. The message may still be malformed.
func isFramed(data []byte) bool {
	length, err := pcep.MessageLen(data)
	if err != nil || length > len(data) {
		return false
	}
	return length == len(data) || data[length] == usualFirstByte || isTLS(data[length:])
}

// hasKnownHeader says whether data starts with the header of a message of a known type.
func hasKnownHeader(data []byte) bool {
	if len(data) < pcep.HeaderLen || data[0] != usualFirstByte {
		return false
	}
	kind := pcep.MessageType(data[messageTypeOffset])
	return kind >= pcep.MsgOpen && kind <= pcep.MsgStartTLS || kind >= firstPrivateType
}

// isLikelyMessage is the stricter test for bytes from anywhere: the type is known, and the objects fit.
func isLikelyMessage(data []byte) bool {
	if !hasKnownHeader(data) || !isFramed(data) {
		return false
	}

	length, _ := pcep.MessageLen(data) // isFramed has checked it.
	objects := data[pcep.HeaderLen:length]
	if kind := pcep.MessageType(data[messageTypeOffset]); kind == pcep.MsgKeepalive || kind == pcep.MsgStartTLS {
		return len(objects) == 0
	}

	for range objectsChecked {
		if len(objects) < pcep.HeaderLen {
			return false
		}
		objectLen := int(binary.BigEndian.Uint16(objects[2:]))
		fits := objectLen >= pcep.HeaderLen && objectLen%pcep.HeaderLen == 0 && objectLen <= len(objects)
		if !fits {
			return false
		}

		objects = objects[objectLen:]
		if len(objects) == 0 {
			break
		}
	}
	return true
}

// isTLS says whether data starts with the header of a TLS record.
func isTLS(data []byte) bool {
	const (
		changeCipherSpec = 20
		applicationData  = 23
		majorVersion     = 3
		maxMinorVersion  = 4
	)
	if len(data) < pcep.HeaderLen {
		return false
	}
	isRecordType := data[0] >= changeCipherSpec && data[0] <= applicationData
	return isRecordType && data[1] == majorVersion && data[2] <= maxMinorVersion
}
