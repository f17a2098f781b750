package pcep

// Open is the OPEN object (RFC 5440, section 7.3).
type Open struct {
	// Keepalive and DeadTimer are seconds. A Keepalive of 0 turns both off.
	Keepalive, DeadTimer uint8
	SessionID            uint8
	TLVs                 TLVs
}

// ParseOpen reads an OPEN object.
func ParseOpen(o Object) (Open, error) {
	b, tlvs, err := o.split(4)
	switch {
	case err != nil:
		return Open{}, err
	case o.Class != ClassOpen || o.Type != 1:
		return Open{}, malformed("%v object of type %d in place of OPEN", o.Class, o.Type)
	case b[0]>>5 != version:
		return Open{}, malformed("OPEN object of version %d, want %d", b[0]>>5, version)
	}
	return Open{Keepalive: b[1], DeadTimer: b[2], SessionID: b[3], TLVs: tlvs}, nil
}

// Object encodes the OPEN object.
func (o Open) Object() Object {
	return newObject(ClassOpen, []byte{version << 5, o.Keepalive, o.DeadTimer, o.SessionID}, o.TLVs)
}

// Message builds the Open message.
func (o Open) Message() Message { return Message{MsgOpen, []Object{o.Object()}} }

// SpeakerID returns the Speaker Entity Identifier (RFC 8232), if there is one.
func (o Open) SpeakerID() string {
	id, _ := o.TLVs.Get(TLVSpeakerID)
	return string(id)
}
