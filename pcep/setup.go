package pcep

// SetupType is a path setup type (RFC 8408).
type SetupType uint8

// The setup types.
const (
	SetupRSVP   SetupType = 0
	SetupSRMPLS SetupType = 1
	SetupSRv6   SetupType = 3
)

var setupNames = map[SetupType]string{SetupRSVP: "rsvp-te", SetupSRMPLS: "sr-mpls", SetupSRv6: "srv6"}

func (t SetupType) String() string { return nameOf(setupNames, t, "setup") }

const tlvSetupType TLVType = 28

// TLV builds the PATH-SETUP-TYPE TLV of an RP or SRP.
func (t SetupType) TLV() TLV { return Uint32TLV(tlvSetupType, uint32(t)) }

// SetupType returns the PATH-SETUP-TYPE, which is RSVP-TE where there is none.
func (t TLVs) SetupType() SetupType {
	n, _ := t.Uint32(tlvSetupType)
	return SetupType(n)
}
