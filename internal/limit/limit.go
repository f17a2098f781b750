// Package limit recognises a session that a PCE has cut or refused because it is full. Both ends use it
// to warn once, and the end that dials to wait before it tries again.
//
// It has no state. Start reading at Reached.
package limit

import (
	"errors"
	"fmt"

	"github.com/pcc-agent/pcc-agent/pcep"
	"github.com/pcc-agent/pcc-agent/pcep/session"
)

var (
	// ErrLSPs is wrapped by the error with which a PCE ends a session that reports too many LSPs.
	ErrLSPs = errors.New("more LSPs than")
	// ErrNotified ends the session at the other end, which was told so (RFC 8231, section 6.1).
	ErrNotified = errors.New("received PCNtf: " + pcep.NotifyLSPLimit.String())
)

// Reached says whether a session ended, or did not come up, because of a limit at either end.
func Reached(err error, dialect *pcep.Dialect) bool {
	if sent, ok := errors.AsType[*pcep.Error](err); ok {
		return sent.Code == dialect.ErrResourceLimit || sent.Code == pcep.ErrNonNegotiable
	}
	return errors.Is(err, ErrLSPs) || advice(err, dialect) != ""
}

// Explain adds to a PCE's refusal which of its limits to look at, since PCEP carries only a number.
// It returns any other error as it is.
func Explain(err error, dialect *pcep.Dialect) error {
	if text := advice(err, dialect); text != "" {
		return fmt.Errorf("%w; %s", err, text)
	}
	return err
}

func advice(err error, dialect *pcep.Dialect) string {
	received, isPCErr := errors.AsType[*session.PeerError](err)
	switch {
	case errors.Is(err, ErrNotified):
		return "the PCE takes no more LSPs: see its lsps.max_per_pcc and lsps.max_total"
	case isPCErr && received.Code == dialect.ErrResourceLimit:
		return "the PCE takes no more link state: see its server.max_objects and server.max_total_objects"
	case isPCErr && received.Code == pcep.ErrNonNegotiable:
		return "the PCE may take no more sessions: see its server.max_sessions"
	default:
		return ""
	}
}
