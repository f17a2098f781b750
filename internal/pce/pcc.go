package pce

import (
	"cmp"
	"context"
	"encoding/binary"
	"errors"
	"net"
	"net/netip"
	"slices"
	"strings"
	"sync/atomic"
	"time"

	"github.com/sirupsen/logrus"

	"github.com/pcc-agent/pcc-agent/internal/escape"
	"github.com/pcc-agent/pcc-agent/internal/logging"
	"github.com/pcc-agent/pcc-agent/internal/pce/compute"
	"github.com/pcc-agent/pcc-agent/internal/pce/lspdb"
	"github.com/pcc-agent/pcc-agent/internal/pce/ted"
	"github.com/pcc-agent/pcc-agent/internal/sock"
	"github.com/pcc-agent/pcc-agent/pcep"
	"github.com/pcc-agent/pcc-agent/pcep/session"
)

var forms = []pcep.Form{pcep.LS, pcep.TE}

func formName(f pcep.Form) string { return strings.ToLower(f.String()) }

// pcc is one session, with a PCC or a peer PCE. Its fields do not change once up is set.
type pcc struct {
	server  *Server
	config  *settings
	dialect *pcep.Dialect
	addr    netip.Addr
	// name is the Speaker Entity Identifier, or else the address.
	name, speakerID string
	log             *logrus.Entry
	once            logging.Once
	counters        session.Counters
	lastError       atomic.Pointer[error]

	up       atomic.Bool
	since    time.Time
	session  *session.Session
	terms    ted.Negotiated
	source   *ted.Source
	requests requests
	// stateful is its capabilities, with the flags that both sides set.
	stateful pcep.Stateful
	// lsps is nil unless the session is stateful.
	lsps reporter
	// isPeer marks another PCE, and dialed one that we connected to.
	isPeer, dialed bool
}

func (s *Server) newSession(conn net.Conn, dialed bool) *pcc {
	p := &pcc{server: s, config: s.settings.Load(), addr: sock.Addr(conn.RemoteAddr()), dialed: dialed}
	p.dialect, p.log = p.config.Listener.Dialect(), s.log.WithField("address", conn.RemoteAddr().String())
	return p
}

func (p *pcc) sessionConfig() session.Config {
	c := p.config.Listener.SessionConfig(p.config.speakerID, p.capabilities()...)
	c.Open.SessionID, c.Accept, c.Counters = uint8(p.server.sessionID.Add(1)), p.accept, &p.counters
	return c
}

func (s *Server) serveConn(ctx context.Context, conn net.Conn) {
	p := s.newSession(conn, false)
	defer s.registry.release(p)
	leave, crowded := s.gate.enter(conn, p.config.Listener.MaxHalfOpen)
	if crowded {
		s.log.Log(s.once.Level("half-open"), "more connections than server.max_half_open are not yet sessions; closing the oldest")
	}
	c := p.sessionConfig()
	c.TLS = p.config.credentials.Server()
	var err error
	p.session, err = session.Open(ctx, conn, c)
	if leave(); err != nil {
		// Two peers that list each other both dial, and one of the two must lose.
		if sent, _ := errors.AsType[*pcep.Error](err); ctx.Err() == nil && (!p.isPeer || sent == nil || sent.Code != pcep.ErrSecondSession) {
			p.log.WithError(err).Log(s.once.Level(p.addr.String()+logging.Topic(err)), "session did not come up")
		}
		return
	}
	if err := p.run(); ctx.Err() == nil {
		p.log.WithError(err).Info("session down; dropped what the PCC reported")
	}
}

// capabilities puts the best known TLVs first: FRR stops reading at one that it does not know.
func (p *pcc) capabilities() pcep.TLVs {
	objectives := pcep.TLV{Type: pcep.TLVObjectiveList}
	for _, code := range compute.Objectives {
		objectives.Value = binary.BigEndian.AppendUint16(objectives.Value, uint16(code))
	}
	tlvs := append(pcep.TLVs{objectives}, p.dialect.StatefulTLVs(p.ownStateful())...)
	for _, form := range forms {
		if slices.Contains(p.config.Listener.Reports, formName(form)) && !p.dialed {
			tlvs = append(tlvs, p.dialect.CapabilityTLV(form, p.config.Listener.Remote))
		}
	}
	return tlvs
}

func (p *pcc) accept(open pcep.Open) error {
	const maxSpeakerID = 255
	if p.speakerID = open.SpeakerID(); len(p.speakerID) > maxSpeakerID {
		return pcep.ErrInvalidSpeakerID.Errorf("longer than %d bytes", maxSpeakerID)
	}
	p.name = cmp.Or(escape.Text(p.speakerID), p.addr.String())
	err := p.acceptStateful(open)
	if p.log = p.log.WithField(map[bool]string{false: "pcc", true: "peer"}[p.isPeer], p.name); err != nil {
		return err
	}
	return p.server.registry.claim(p, p.server.settings.Load().Listener.MaxSessions)
}

func (p *pcc) run() error {
	p.terms = ted.Negotiated{Dialect: p.dialect, MaxObjects: p.config.Listener.MaxObjects}
	for _, form := range forms {
		ours, ourRemote := p.dialect.Capability(p.session.Local(), form)
		theirs, theirRemote := p.dialect.Capability(p.session.Peer(), form)
		p.terms.Agreed[form], p.terms.Remote[form] = ours && theirs, ourRemote && theirRemote
	}
	p.source, p.since = p.server.TED.Open(p.name, p.terms), time.Now()
	p.openLSPs()
	p.up.Store(true)
	p.checkCurrent()
	p.log.WithField("capabilities", p.agreed()).Info("session up")

	// The state goes the moment the session ends, not after the last goodbye.
	dropped := make(chan struct{})
	context.AfterFunc(p.session.Context(), func() {
		defer close(dropped)
		if p.lsps != nil {
			p.lsps.Close()
		}
		p.source.Close()
		p.server.retire(p)
	})
	defer func() { <-dropped }()
	defer p.cancelRequests(nil)
	return p.session.Run(func(m pcep.Message) error {
		err := p.handle(m)
		if sent, ok := errors.AsType[*pcep.Error](err); ok && !sent.Fatal {
			p.note("sent PCErr", sent, sent.Code.String())
		}
		return err
	})
}

// note logs a fault that the session survives, once for each topic.
func (p *pcc) note(what string, err error, topic string) {
	p.lastError.Store(&err)
	p.log.WithError(err).Log(p.once.Level(topic), what)
}

func (p *pcc) handle(m pcep.Message) error {
	if form, ok := p.dialect.FormOf(m.Type); ok {
		return p.source.Receive(form, m)
	}
	switch m.Type {
	case pcep.MsgRequest:
		return p.receiveRequests(m)
	case pcep.MsgReport, pcep.MsgUpdate:
		return p.receiveLSPs(m)
	case pcep.MsgError:
		list, err := pcep.ParseErrors(m)
		for _, e := range list {
			if e.Code == p.dialect.ErrInternal {
				return &session.PeerError{Code: e.Code}
			}
			if lsps, ok := p.lsps.(*lspdb.PCC); ok {
				lsps.ReceiveError(e)
			}
			p.note("received PCErr", &session.PeerError{Code: e.Code}, e.Error())
		}
		return err
	case pcep.MsgNotification:
		list, err := pcep.ParseNotifications(m)
		for _, n := range list {
			if ids := pcep.RequestIDs(n.About); n.Code == pcep.NotifyPCCCancels && ids != nil {
				p.cancelRequests(ids)
				continue
			}
			p.log.WithField("notification", n.Code.String()).Log(p.once.Level(n.Code.String()), "received PCNtf")
		}
		return err
	}
	return session.ErrUnknownMessage
}
