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
	1: "no explanation provided", 2: "dead timer expired", 3: "malformed message",
	4: "too many unknown requests or replies", 5: "too many unknown messages",
}

func (r CloseReason) String() string { return nameOf(closeNames, r, "reason") }

// ParseClose reads a CLOSE object.
func ParseClose(o Object) (CloseReason, error) {
	b, _, err := o.split(4)
	if err != nil {
		return 0, err
	}
	return CloseReason(b[3]), nil
}

// Message builds the Close message.
func (r CloseReason) Message() Message {
	return Message{MsgClose, []Object{newObject(ClassClose, words(uint32(r)), nil)}}
}
