package pcep

// CloseReason says why a session was closed (RFC 5440, section 7.17).
type CloseReason uint8

// The reasons for a Close.
const (
	CloseUnexplained CloseReason = iota + 1
	CloseDeadTimer
	CloseMalformed
	CloseUnknownRequests
	CloseUnknownMessages
)

var closeNames = map[CloseReason]string{
	CloseUnexplained:     "no explanation provided",
	CloseDeadTimer:       "dead timer expired",
	CloseMalformed:       "malformed message",
	CloseUnknownRequests: "too many unknown requests or replies",
	CloseUnknownMessages: "too many unknown messages",
}

func (r CloseReason) String() string { return nameOf(closeNames, r, "reason") }

// ParseClose reads a CLOSE object.
func ParseClose(o Object) (CloseReason, error) {
	// Reserved (2 bytes), flags, reason.
	fixed, _, err := o.split(wordLen)
	if err != nil {
		return 0, err
	}
	return CloseReason(fixed[3]), nil
}

// Message builds the Close message.
func (r CloseReason) Message() Message {
	object := newObject(ClassClose, words(uint32(r)), nil)
	return Message{Type: MsgClose, Objects: []Object{object}}
}
