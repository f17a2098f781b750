package session

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"time"

	"github.com/pcc-agent/pcc-agent/pcep"
)

// startTLS exchanges StartTLS messages and then negotiates TLS (RFC 8253, section
// 3.2). It never falls back. It closes conn if it fails.
func startTLS(ctx context.Context, conn net.Conn, config Config) (net.Conn, error) {
	defer context.AfterFunc(ctx, func() { _ = conn.Close() })()
	_ = conn.SetDeadline(time.Now().Add(handshakeWait))
	err := exchangeStartTLS(conn, config.Counters)
	if refusal, ok := errors.AsType[*pcep.Error](err); ok {
		return nil, start(ctx, conn, Config{Counters: config.Counters}).finish(refusal)
	}
	secured := config.TLS(conn)
	if err == nil {
		if err = secured.HandshakeContext(ctx); err != nil {
			err = fmt.Errorf("TLS: %w", err)
		}
	}
	if err != nil {
		_ = conn.Close()
		return nil, errors.Join(context.Cause(ctx), err)
	}
	return secured, nil
}

func exchangeStartTLS(conn net.Conn, counters *Counters) error {
	ours, _ := pcep.Message{Type: pcep.MsgStartTLS}.MarshalBinary()
	if _, err := conn.Write(ours); err != nil {
		return err
	}
	counters.sent[pcep.MsgStartTLS].Add(1)
	m, err := readMessage(conn) // With no buffer, which would take the first bytes of TLS.
	if m.Type != 0 {
		counters.received[m.Type].Add(1)
	}
	switch {
	case isTimeout(err):
		return &pcep.Error{Code: pcep.ErrStartTLSWait}
	case err != nil && !errors.Is(err, pcep.ErrMalformed):
		return fmt.Errorf("waiting for StartTLS: %w", err)
	case m.Type == pcep.MsgOpen:
		return pcep.ErrInvalidOpen.Errorf("the peer sent a plain-text Open, and TLS is required")
	case m.Type == pcep.MsgStartTLS && err == nil && len(m.Objects) == 0:
		return nil
	}
	if list, err := pcep.ParseErrors(m); m.Type == pcep.MsgError && err == nil {
		return &PeerError{list[0].Code}
	}
	return &pcep.Error{Code: pcep.ErrNotStartTLS}
}

// TLS returns the state of the session's TLS, or nil if it has none.
func (s *Session) TLS() *tls.ConnectionState {
	if secured, ok := s.conn.(*tls.Conn); ok {
		return new(secured.ConnectionState())
	}
	return nil
}
