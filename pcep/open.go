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
	// Version and flags, Keepalive, DeadTimer, session ID.
	fixed, tlvs, err := o.split(wordLen)
	if err != nil {
		return Open{}, err
	}
	if o.Class != ClassOpen || o.Type != typeDefault {
		return Open{}, malformed("%v object of type %d in place of OPEN", o.Class, o.Type)
	}
	if got := fixed[0] >> versionShift; got != version {
		return Open{}, malformed("OPEN object of version %d, want %d", got, version)
	}

	return Open{Keepalive: fixed[1], DeadTimer: fixed[2], SessionID: fixed[3], TLVs: tlvs}, nil
}

// Object encodes the OPEN object.
func (o Open) Object() Object {
	fixed := []byte{version << versionShift, o.Keepalive, o.DeadTimer, o.SessionID}
	return newObject(ClassOpen, fixed, o.TLVs)
}

// Message builds the Open message.
func (o Open) Message() Message { return Message{Type: MsgOpen, Objects: []Object{o.Object()}} }

// SpeakerID returns the Speaker Entity Identifier (RFC 8232), if there is one.
func (o Open) SpeakerID() string { return o.TLVs.text(TLVSpeakerID) }
