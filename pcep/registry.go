package pcep

import "fmt"

// MessageType is the type field of the common header.
type MessageType uint8

// The registered message types. Those of link-state reports are Codepoints.
const (
	MsgOpen         MessageType = 1
	MsgKeepalive    MessageType = 2
	MsgRequest      MessageType = 3
	MsgReply        MessageType = 4
	MsgNotification MessageType = 5
	MsgError        MessageType = 6
	MsgClose        MessageType = 7
	MsgReport       MessageType = 10
	MsgUpdate       MessageType = 11
	MsgInitiate     MessageType = 12
	MsgStartTLS     MessageType = 13
)

var messageNames = map[MessageType]string{
	1:  "Open",
	2:  "Keepalive",
	3:  "PCReq",
	4:  "PCRep",
	5:  "PCNtf",
	6:  "PCErr",
	7:  "Close",
	8:  "PCMonReq",
	9:  "PCMonRep",
	10: "PCRpt",
	11: "PCUpd",
	12: "PCInitiate",
	13: "StartTLS",
}

func (t MessageType) String() string { return nameOf(messageNames, t, "message") }

// Class is an object class.
type Class uint8

// The registered object classes that this package parses.
const (
	ClassOpen          Class = 1
	ClassRP            Class = 2
	ClassNoPath        Class = 3
	ClassEndpoints     Class = 4
	ClassBandwidth     Class = 5
	ClassMetric        Class = 6
	ClassERO           Class = 7
	ClassRRO           Class = 8
	ClassLSPA          Class = 9
	ClassIRO           Class = 10
	ClassSVEC          Class = 11
	ClassNotification  Class = 12
	ClassError         Class = 13
	ClassLoadBalancing Class = 14
	ClassClose         Class = 15
	ClassXRO           Class = 17
	ClassObjective     Class = 21
	ClassClassType     Class = 22
	ClassLSP           Class = 32
	ClassSRP           Class = 33
	ClassVendor        Class = 34
	ClassUtilization   Class = 35
	ClassAssociation   Class = 40
)

// classNames also decides which classes count as registered, for Unsupported and Codepoints.Check.
var classNames = map[Class]string{
	1:  "OPEN",
	2:  "RP",
	3:  "NO-PATH",
	4:  "END-POINTS",
	5:  "BANDWIDTH",
	6:  "METRIC",
	7:  "ERO",
	8:  "RRO",
	9:  "LSPA",
	10: "IRO",
	11: "SVEC",
	12: "NOTIFICATION",
	13: "PCEP-ERROR",
	14: "LOAD-BALANCING",
	15: "CLOSE",
	16: "PATH-KEY",
	17: "XRO",
	19: "MONITORING",
	20: "PCC-ID-REQ",
	21: "OF",
	22: "CLASSTYPE",
	24: "GLOBAL-CONSTRAINTS",
	25: "PCE-ID",
	26: "PROC-TIME",
	27: "OVERLOAD",
	28: "UNREACH-DESTINATION",
	29: "SERO",
	30: "SRRO",
	31: "BNC",
	32: "LSP",
	33: "SRP",
	34: "VENDOR-INFORMATION",
	35: "BU",
	36: "INTER-LAYER",
	37: "SWITCH-LAYER",
	38: "REQ-ADAP-CAP",
	39: "SERVER-INDICATION",
	40: "ASSOCIATION",
}

func (c Class) String() string { return nameOf(classNames, c, "class") }

// TLVType is the type of a PCEP TLV.
type TLVType uint16

// The registered TLV types that callers set or read themselves.
const (
	TLVObjectiveList TLVType = 4
	TLVStateful      TLVType = 16
	TLVSpeakerID     TLVType = 24
	TLVBinding       TLVType = 55
)

var tlvNames = map[TLVType]string{
	1:  "NO-PATH-VECTOR",
	2:  "OVERLOADED-DURATION",
	3:  "REQ-MISSING",
	4:  "OF-LIST",
	5:  "ORDER",
	7:  "VENDOR-INFORMATION",
	16: "STATEFUL-PCE-CAPABILITY",
	17: "SYMBOLIC-PATH-NAME",
	18: "IPV4-LSP-IDENTIFIERS",
	19: "IPV6-LSP-IDENTIFIERS",
	20: "LSP-ERROR-CODE",
	21: "RSVP-ERROR-SPEC",
	23: "LSP-DB-VERSION",
	24: "SPEAKER-ENTITY-ID",
	26: "SR-PCE-CAPABILITY",
	27: "SRV6-PCE-CAPABILITY",
	28: "PATH-SETUP-TYPE",
	30: "GLOBAL-ASSOCIATION-SOURCE",
	31: "EXTENDED-ASSOCIATION-ID",
	34: "PATH-SETUP-TYPE-CAPABILITY",
	35: "ASSOC-TYPE-LIST",
	46: "DISJOINTNESS-CONFIGURATION",
	47: "DISJOINTNESS-STATUS",
	55: "TE-PATH-BINDING",
	56: "SRPOLICY-POL-NAME",
	57: "SRPOLICY-CPATH-ID",
	58: "SRPOLICY-CPATH-NAME",
	59: "SRPOLICY-CPATH-PREFERENCE",
	67: "COLOR",
	71: "SRPOLICY-CAPABILITY",
}

func (t TLVType) String() string { return nameOf(tlvNames, t, "tlv") }

// nameOf returns the name of a number, or one such as "class-99" if the table has none.
func nameOf[T ~uint8 | ~uint16](names map[T]string, n T, unknown string) string {
	if name, ok := names[n]; ok {
		return name
	}
	return fmt.Sprintf("%s-%d", unknown, uint16(n))
}
