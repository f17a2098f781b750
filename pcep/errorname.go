package pcep

import (
	"fmt"
)

// String names the Error-Type and the Error-value, and gives their numbers: "unknown object: unknown class (3/1)".
func (c ErrorCode) String() string {
	typ := uint8(c >> 8)
	value := uint8(c)

	name, ok := errorNames[typ][0]
	if !ok {
		name = "unknown error"
	}
	if detail, ok := errorNames[typ][value]; ok && value != 0 {
		name += ": " + detail
	}
	return fmt.Sprintf("%s (%d/%d)", name, typ, value)
}

// errorNames is indexed by Error-Type and then by Error-value. Value 0 holds the name of the type itself.
// Numbers from 252 up are the defaults of Codepoints.
var errorNames = map[uint8]map[uint8]string{
	1: {
		0: "session establishment failed",
		1: "invalid Open or not an Open",
		2: "no Open before OpenWait expired",
		3: "unacceptable, non-negotiable characteristics",
		4: "unacceptable but negotiable characteristics",
		5: "second Open still unacceptable",
		6: "unacceptable counter-proposal",
		7: "no Keepalive or PCErr before KeepWait expired",
		8: "PCEP version not supported",
	},
	2: {
		0: "capability not supported",
	},
	3: {
		0: "unknown object",
		1: "unknown class",
		2: "unknown type",
		4: "unknown parameter",
	},
	4: {
		0: "unsupported object",
		1: "unsupported class",
		2: "unsupported type",
		4: "unsupported parameter",
		5: "unsupported network performance constraint",
	},
	5: {
		0: "policy violation",
		1: "C flag of METRIC set",
		2: "O flag of RP not allowed",
		3: "objective function not allowed",
		4: "objective function indication not allowed",
		8: "network performance constraint not allowed",
	},
	6: {
		0:   "mandatory object missing",
		1:   "RP",
		2:   "RRO for a reoptimization",
		3:   "END-POINTS",
		8:   "LSP",
		9:   "ERO",
		10:  "SRP",
		11:  "LSP-IDENTIFIERS TLV",
		12:  "LSP-DB-VERSION TLV",
		15:  "DISJOINTNESS-CONFIGURATION TLV",
		21:  "SR Policy TLV",
		22:  "SR Policy association",
		252: "LS or TE object",
		253: "Speaker Entity Identifier TLV",
		254: "REALTIME-SYNC TLV",
	},
	7: {
		0: "synchronized request missing",
	},
	8: {
		0: "unknown request reference",
	},
	9: {
		0: "attempt to establish a second session",
	},
	10: {
		0:  "invalid object",
		1:  "P flag not set",
		2:  "bad label value",
		3:  "unsupported number of SR-ERO subobjects",
		4:  "bad label format",
		5:  "ERO mixes SR and other subobjects",
		6:  "SR-ERO lacks both SID and NAI",
		7:  "SR-RRO lacks both SID and NAI",
		8:  "SYMBOLIC-PATH-NAME TLV missing",
		9:  "MSD exceeds that of the session",
		10: "RRO mixes SR and other subobjects",
		11: "malformed object",
		12: "SR capability sub-TLV missing",
		13: "unsupported NAI type",
		14: "unknown SID",
		15: "NAI cannot be resolved",
		16: "could not find SRGB",
		17: "SID index exceeds SRGB",
		18: "could not find SRLB",
		19: "SID index exceeds SRLB",
		20: "inconsistent SIDs",
		21: "MSD must not be zero",
		32: "incompatible OF code",
		34: "SRv6 capability sub-TLV missing",
		35: "SRv6-RRO lacks both SID and NAI",
		36: "RRO mixes SRv6 and other subobjects",
		37: "invalid SRv6 SID structure",
		40: "unsupported number of SRv6-ERO subobjects",
		41: "unsupported SRv6 NAI type",
		42: "SRv6-ERO lacks both SID and NAI",
		43: "ERO mixes SRv6 and other subobjects",
		44: "SRPOLICY-CAPABILITY TLV missing",
	},
	11: {
		0: "unrecognized EXRS subobject",
	},
	12: {
		0: "Diffserv-aware TE error",
		1: "unsupported class type",
		2: "invalid class type",
		3: "class type and setup priority form no TE class",
	},
	19: {
		0:   "invalid operation",
		1:   "LSP is not delegated",
		2:   "update without the stateful capability",
		3:   "unknown PLSP-ID",
		4:   "resource limit exceeded",
		5:   "report without the stateful capability",
		6:   "limit of initiated LSPs reached",
		7:   "delegation of an initiated LSP cannot be revoked",
		8:   "non-zero PLSP-ID in an initiation",
		9:   "LSP is not PCE-initiated",
		10:  "initiations too frequent",
		16:  "PCECC operation without its capability",
		19:  "SRv6 without its capability",
		252: "link-state report or remote data not negotiated",
	},
	20: {
		0: "LSP synchronization error",
		1: "PCE cannot process the report",
		5: "PCC cannot complete it",
		7: "invalid Speaker Entity Identifier",
	},
	21: {
		0: "invalid path setup type",
		1: "unsupported",
		2: "mismatched",
	},
	23: {
		0: "bad parameter value",
		1: "SYMBOLIC-PATH-NAME in use",
		2: "speaker identity on an LSP that no PCE initiated",
	},
	24: {
		0: "LSP instantiation error",
		1: "unacceptable parameters",
		2: "internal error",
		3: "signaling error",
	},
	25: {
		0: "StartTLS failure",
		1: "StartTLS after other messages",
		2: "message other than StartTLS, Open or PCErr",
		3: "connection without TLS is not possible",
		4: "connection without TLS is possible",
		5: "no StartTLS before StartTLSWait expired",
	},
	26: {
		0:  "association error",
		1:  "type not supported",
		2:  "too many LSPs in the group",
		3:  "too many groups",
		4:  "association unknown",
		5:  "configured information mismatch",
		6:  "information mismatch",
		7:  "cannot join the group",
		8:  "ID not in range",
		20: "SR Policy identifier mismatch",
		21: "SR Policy candidate path identifier mismatch",
	},
	32: {
		0: "binding label/SID failure",
		1: "invalid SID",
		2: "unable to allocate the specified binding value",
		3: "unable to allocate a new binding label/SID",
		4: "unable to remove the binding value",
		5: "inconsistent binding types",
	},
	252: {
		0: "link-state synchronization error",
		1: "PCE cannot process the report",
		5: "internal PCC error",
	},
}
