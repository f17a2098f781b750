package pcep

import "fmt"

// ErrorCode is an Error-Type (high byte) and an Error-value (low byte).
type ErrorCode uint16

// The errors of RFC 5440 and of its extensions for paths and TLS.
const (
	ErrInvalidOpen          ErrorCode = 1<<8 | 1
	ErrOpenWait             ErrorCode = 1<<8 | 2
	ErrNonNegotiable        ErrorCode = 1<<8 | 3
	ErrNegotiable           ErrorCode = 1<<8 | 4
	ErrStillUnacceptable    ErrorCode = 1<<8 | 5
	ErrProposalUnacceptable ErrorCode = 1<<8 | 6
	ErrKeepWait             ErrorCode = 1<<8 | 7
	ErrNotCapable           ErrorCode = 2 << 8
	ErrUnknownClass         ErrorCode = 3<<8 | 1
	ErrUnknownType          ErrorCode = 3<<8 | 2
	ErrUnsupportedClass     ErrorCode = 4<<8 | 1
	ErrUnsupportedType      ErrorCode = 4<<8 | 2
	ErrUnsupportedParameter ErrorCode = 4<<8 | 4
	ErrUnsupportedMetric    ErrorCode = 4<<8 | 5
	ErrObjectiveNotAllowed  ErrorCode = 5<<8 | 3
	ErrConstraintNotAllowed ErrorCode = 5<<8 | 8
	ErrRPMissing            ErrorCode = 6<<8 | 1
	ErrRROMissing           ErrorCode = 6<<8 | 2
	ErrEndpointsMissing     ErrorCode = 6<<8 | 3
	ErrSyncRequestMissing   ErrorCode = 7 << 8
	ErrUnknownRequest       ErrorCode = 8 << 8
	ErrSecondSession        ErrorCode = 9<<8 | 1
	ErrPFlagClear           ErrorCode = 10<<8 | 1
	ErrMalformedObject      ErrorCode = 10<<8 | 11
	ErrUnsupportedClassType ErrorCode = 12<<8 | 1
	ErrInvalidClassType     ErrorCode = 12<<8 | 2
	ErrNoTEClass            ErrorCode = 12<<8 | 3
	ErrInvalidSpeakerID     ErrorCode = 20<<8 | 7
	ErrLateStartTLS         ErrorCode = 25<<8 | 1
	ErrNotStartTLS          ErrorCode = 25<<8 | 2
	ErrTLSUnavailable       ErrorCode = 25<<8 | 4
	ErrStartTLSWait         ErrorCode = 25<<8 | 5
)

// The errors of stateful PCEP and segment routing.
const (
	ErrLSPMissing           ErrorCode = 6<<8 | 8
	ErrEROMissing           ErrorCode = 6<<8 | 9
	ErrSRPMissing           ErrorCode = 6<<8 | 10
	ErrIdentifiersMissing   ErrorCode = 6<<8 | 11
	ErrPolicyTLVMissing     ErrorCode = 6<<8 | 21
	ErrPolicyMissing        ErrorCode = 6<<8 | 22
	ErrBadLabel             ErrorCode = 10<<8 | 2
	ErrTooManyLabels        ErrorCode = 10<<8 | 3
	ErrMixedSR              ErrorCode = 10<<8 | 5
	ErrEmptySR              ErrorCode = 10<<8 | 6
	ErrEmptySRRecord        ErrorCode = 10<<8 | 7
	ErrNameMissing          ErrorCode = 10<<8 | 8
	ErrMSDExceedsSession    ErrorCode = 10<<8 | 9
	ErrMixedSRRecord        ErrorCode = 10<<8 | 10
	ErrSRCapabilityMissing  ErrorCode = 10<<8 | 12
	ErrUnsupportedNAI       ErrorCode = 10<<8 | 13
	ErrNoSRGB               ErrorCode = 10<<8 | 16
	ErrInconsistentSIDs     ErrorCode = 10<<8 | 20
	ErrZeroMSD              ErrorCode = 10<<8 | 21
	ErrSRv6CapMissing       ErrorCode = 10<<8 | 34
	ErrEmptySRv6Record      ErrorCode = 10<<8 | 35
	ErrMixedSRv6Record      ErrorCode = 10<<8 | 36
	ErrBadSIDStructure      ErrorCode = 10<<8 | 37
	ErrTooManySIDs          ErrorCode = 10<<8 | 40
	ErrUnsupportedSRv6NAI   ErrorCode = 10<<8 | 41
	ErrEmptySRv6            ErrorCode = 10<<8 | 42
	ErrMixedSRv6            ErrorCode = 10<<8 | 43
	ErrPolicyCapMissing     ErrorCode = 10<<8 | 44
	ErrNotDelegated         ErrorCode = 19<<8 | 1
	ErrUpdateNotNegotiated  ErrorCode = 19<<8 | 2
	ErrUnknownLSP           ErrorCode = 19<<8 | 3
	ErrReportNotNegotiated  ErrorCode = 19<<8 | 5
	ErrInitiatedLimit       ErrorCode = 19<<8 | 6
	ErrCannotRevoke         ErrorCode = 19<<8 | 7
	ErrNonZeroPLSPID        ErrorCode = 19<<8 | 8
	ErrNotInitiated         ErrorCode = 19<<8 | 9
	ErrSRv6NotNegotiated    ErrorCode = 19<<8 | 19
	ErrCannotProcessLSP     ErrorCode = 20<<8 | 1
	ErrUnsupportedSetup     ErrorCode = 21<<8 | 1
	ErrMismatchedSetup      ErrorCode = 21<<8 | 2
	ErrNameInUse            ErrorCode = 23<<8 | 1
	ErrSpeakerNotInitiator  ErrorCode = 23<<8 | 2
	ErrUnacceptableLSP      ErrorCode = 24<<8 | 1
	ErrAssociationType      ErrorCode = 26<<8 | 1
	ErrCannotJoin           ErrorCode = 26<<8 | 7
	ErrPolicyMismatch       ErrorCode = 26<<8 | 20
	ErrCandidatePathInvalid ErrorCode = 26<<8 | 21
)

// errorNames gives each Error-Type's name as value 0, then its values' names.
var errorNames = map[uint8]map[uint8]string{
	1: {0: "session establishment failed", 1: "invalid Open or not an Open", 2: "no Open before OpenWait expired",
		3: "unacceptable, non-negotiable characteristics", 4: "unacceptable but negotiable characteristics",
		5: "second Open still unacceptable", 6: "unacceptable counter-proposal",
		7: "no Keepalive or PCErr before KeepWait expired", 8: "PCEP version not supported"},
	2: {0: "capability not supported"},
	3: {0: "unknown object", 1: "unknown class", 2: "unknown type", 4: "unknown parameter"},
	4: {0: "unsupported object", 1: "unsupported class", 2: "unsupported type", 4: "unsupported parameter",
		5: "unsupported network performance constraint"},
	5: {0: "policy violation", 1: "C flag of METRIC set", 2: "O flag of RP not allowed",
		3: "objective function not allowed", 4: "objective function indication not allowed",
		8: "network performance constraint not allowed"},
	6: {0: "mandatory object missing", 1: "RP", 2: "RRO for a reoptimization", 3: "END-POINTS", 8: "LSP", 9: "ERO",
		10: "SRP", 11: "LSP-IDENTIFIERS TLV", 12: "LSP-DB-VERSION TLV", 21: "SR Policy TLV", 22: "SR Policy association",
		252: "LS or TE object", 253: "Speaker Entity Identifier TLV", 254: "REALTIME-SYNC TLV"},
	7: {0: "synchronized request missing"},
	8: {0: "unknown request reference"},
	9: {0: "attempt to establish a second session"},
	10: {0: "invalid object", 1: "P flag not set", 2: "bad label value", 3: "unsupported number of SR-ERO subobjects",
		4: "bad label format", 5: "ERO mixes SR and other subobjects", 6: "SR-ERO lacks both SID and NAI",
		7: "SR-RRO lacks both SID and NAI", 8: "SYMBOLIC-PATH-NAME TLV missing", 9: "MSD exceeds that of the session",
		10: "RRO mixes SR and other subobjects", 11: "malformed object", 12: "SR capability sub-TLV missing",
		13: "unsupported NAI type", 14: "unknown SID", 15: "NAI cannot be resolved", 16: "could not find SRGB",
		17: "SID index exceeds SRGB", 18: "could not find SRLB", 19: "SID index exceeds SRLB", 20: "inconsistent SIDs",
		21: "MSD must not be zero", 34: "SRv6 capability sub-TLV missing", 35: "SRv6-RRO lacks both SID and NAI",
		36: "RRO mixes SRv6 and other subobjects", 37: "invalid SRv6 SID structure",
		40: "unsupported number of SRv6-ERO subobjects", 41: "unsupported SRv6 NAI type",
		42: "SRv6-ERO lacks both SID and NAI", 43: "ERO mixes SRv6 and other subobjects",
		44: "SRPOLICY-CAPABILITY TLV missing"},
	11: {0: "unrecognized EXRS subobject"},
	12: {0: "Diffserv-aware TE error", 1: "unsupported class type", 2: "invalid class type",
		3: "class type and setup priority form no TE class"},
	19: {0: "invalid operation", 1: "LSP is not delegated", 2: "update without the stateful capability",
		3: "unknown PLSP-ID", 4: "resource limit exceeded", 5: "report without the stateful capability",
		6: "limit of initiated LSPs reached", 7: "delegation of an initiated LSP cannot be revoked",
		8: "non-zero PLSP-ID in an initiation", 9: "LSP is not PCE-initiated", 10: "initiations too frequent",
		19: "SRv6 without its capability", 252: "link-state report or remote data not negotiated"},
	20: {0: "LSP synchronization error", 1: "PCE cannot process the report", 5: "PCC cannot complete it",
		7: "invalid Speaker Entity Identifier"},
	21: {0: "invalid path setup type", 1: "unsupported", 2: "mismatched"},
	23: {0: "bad parameter value", 1: "SYMBOLIC-PATH-NAME in use", 2: "speaker identity on an LSP that no PCE initiated"},
	24: {0: "LSP instantiation error", 1: "unacceptable parameters", 2: "internal error", 3: "signaling error"},
	25: {0: "StartTLS failure", 1: "StartTLS after other messages", 2: "message other than StartTLS, Open or PCErr",
		3: "connection without TLS is not possible", 4: "connection without TLS is possible",
		5: "no StartTLS before StartTLSWait expired"},
	26: {0: "association error", 1: "type not supported", 2: "too many LSPs in the group", 3: "too many groups",
		4: "association unknown", 5: "configured information mismatch", 6: "information mismatch",
		7: "cannot join the group", 8: "ID not in range", 20: "SR Policy identifier mismatch",
		21: "SR Policy candidate path identifier mismatch"},
	252: {0: "link-state synchronization error", 1: "PCE cannot process the report", 5: "internal PCC error"},
}

func (c ErrorCode) String() string {
	typ, value := uint8(c>>8), uint8(c)
	name, ok := errorNames[typ][0]
	if !ok {
		name = "unknown error"
	}
	if detail, ok := errorNames[typ][value]; ok && value != 0 {
		name += ": " + detail
	}
	return fmt.Sprintf("%s (%d/%d)", name, typ, value)
}
