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
// 3.2). It never falls back to plain text. It closes conn if it fails.
func startTLS(ctx context.Context, conn net.Conn, config Config) (net.Conn, error) {
	disarm := context.AfterFunc(ctx, func() { _ = conn.Close() })
	defer disarm()
	_ = conn.SetDeadline(time.Now().Add(handshakeWait))

	err := exchangeStartTLS(conn, config.Counters, config.Tap)
	if refusal, ok := errors.AsType[*pcep.Error](err); ok {
		// A plain-text session exists just long enough to deliver the PCErr.
		plain := start(ctx, conn, Config{Counters: config.Counters, Tap: config.Tap})
		return nil, plain.finish(refusal)
	}

	secured := config.TLS(conn)
	if err == nil {
		err = negotiateTLS(ctx, secured)
	}
	if err != nil {
		_ = conn.Close()
		return nil, errors.Join(context.Cause(ctx), err)
	}
	return secured, nil
}

func negotiateTLS(ctx context.Context, conn *tls.Conn) error {
	if err := conn.HandshakeContext(ctx); err != nil {
		return fmt.Errorf("TLS: %w", err)
	}
	return nil
}

// exchangeStartTLS sends our StartTLS and waits for the peer's (RFC 8253, section
// 3.3). A *pcep.Error that it returns is to be sent to the peer.
func exchangeStartTLS(conn net.Conn, counters *Counters, tap func(sent bool, message []byte)) error {
	ours, _ := pcep.Message{Type: pcep.MsgStartTLS}.MarshalBinary()
	tap(true, ours)
	if _, err := conn.Write(ours); err != nil {
		return err
	}
	counters.countSent(pcep.MsgStartTLS)

	// Read without a buffer, which would swallow the first bytes of TLS.
	m, err := readMessage(conn, tap)
	counters.countReceived(m.Type)
	if isTimeout(err) {
		return &pcep.Error{Code: pcep.ErrStartTLSWait}
	}
	malformed := errors.Is(err, pcep.ErrMalformed)
	if err != nil && !malformed {
		return fmt.Errorf("waiting for StartTLS: %w", err)
	}

	switch m.Type {
	case pcep.MsgStartTLS:
		if !malformed && len(m.Objects) == 0 {
			return nil
		}
	case pcep.MsgOpen:
		return pcep.ErrInvalidOpen.Errorf("the peer sent a plain-text Open, and TLS is required")
	case pcep.MsgError:
		if reported, err := pcep.ParseErrors(m); err == nil {
			return &PeerError{Code: reported[0].Code}
		}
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
