package pcep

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
	ErrCostNotAllowed       ErrorCode = 5<<8 | 1
	ErrStrictPathNotAllowed ErrorCode = 5<<8 | 2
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

// The errors of binding SIDs (RFC 9604).
const (
	ErrPCECCNotNegotiated ErrorCode = 19<<8 | 16
	ErrBindingInvalid     ErrorCode = 32<<8 | 1
	ErrBindingTaken       ErrorCode = 32<<8 | 2
	ErrBindingExhausted   ErrorCode = 32<<8 | 3
	ErrBindingNotRemoved  ErrorCode = 32<<8 | 4
	ErrBindingTypes       ErrorCode = 32<<8 | 5
)

// The errors of disjoint groups (RFC 8697 and 8800).
const (
	ErrDisjointTLVMissing    ErrorCode = 6<<8 | 15
	ErrIncompatibleObjective ErrorCode = 10<<8 | 32
	ErrGroupFull             ErrorCode = 26<<8 | 2
	ErrGroupMismatch         ErrorCode = 26<<8 | 6
)
