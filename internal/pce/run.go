package pce

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/http"
	"os"
	"sync"

	"github.com/sirupsen/logrus"

	"github.com/pcc-agent/pcc-agent/internal/admin"
	"github.com/pcc-agent/pcc-agent/internal/daemon"
	"github.com/pcc-agent/pcc-agent/internal/logging"
	"github.com/pcc-agent/pcc-agent/internal/metrics"
	"github.com/pcc-agent/pcc-agent/internal/pce/api"
	"github.com/pcc-agent/pcc-agent/internal/pce/config"
	"github.com/pcc-agent/pcc-agent/internal/pce/web"
	"github.com/pcc-agent/pcc-agent/internal/sock"
)

// Options are the flags of "pce run".
type Options struct {
	ConfigFile string
	// Listen overrides server.listen.
	Listen string
	// Socket is the path of the admin socket.
	Socket string
	// Hangup delivers the signals that ask for a reload.
	Hangup <-chan os.Signal
}

func (o Options) loadConfig() (*config.Server, error) {
	return config.LoadServer(o.ConfigFile, o.Listen)
}

// Run runs a PCE until ctx ends, and returns once everything has stopped.
func Run(ctx context.Context, options Options) error {
	c, err := options.loadConfig()
	if err != nil {
		return err
	}
	s, err := New(c, logrus.New())
	if err != nil {
		return err
	}
	logging.Configure(s.log, c.Log) // The listeners may log before the rest of the config is in force.

	d := &daemon.Daemon{
		Name:     "pce",
		Socket:   options.Socket,
		Log:      s.log,
		Commands: s.commands(),
		Hangup:   options.Hangup,
		Health:   s.health,
		Warnings: func() []string { return s.settings.Load().Warnings() },
	}
	return d.Run(ctx, func(ctx context.Context, started func(logrus.Fields)) error {
		ctx, cancel := context.WithCancel(ctx)
		l := s.newListeners(ctx, d.Monitor(metrics.Collector{Prefix: "pce", Read: s.metrics}))
		l.serveAPI(admin.Only(d.Name, d.Commands))
		defer l.close()
		defer cancel() // This runs first: close waits for the sessions, which end with ctx.

		d.Reload = func() error { return l.reload(options) }
		if err := l.apply(s.settings.Load()); err != nil {
			return err
		}
		s.startWorkers(ctx)
		started(logrus.Fields{"listen": l.pcep.Addr()})

		<-ctx.Done()
		return nil
	})
}

// listeners is what a running PCE has open on the network.
type listeners struct {
	server *Server
	// ctx ends when the PCE stops.
	ctx context.Context

	// mu keeps one reload from overlapping another, or the stop.
	mu      sync.Mutex
	monitor *sock.Endpoint
	web     sock.Endpoint
	api     sock.Endpoint
	// access holds the API's rules.
	access *api.API
	pcep   sock.Endpoint
}

// newListeners says what each endpoint serves. None listens before apply.
func (s *Server) newListeners(ctx context.Context, monitor *sock.Endpoint) *listeners {
	page := web.Handler(web.Source{
		TED:      s.TED,
		Network:  s.network,
		LSPs:     s.LSPs,
		Sessions: s.Sessions,
		Events:   &s.Events,
	})

	l := &listeners{server: s, ctx: ctx, monitor: monitor}
	l.web.Log = s.log
	l.pcep.Log = s.log
	l.web.Serve = func(accepting context.Context, socket net.Listener) { admin.Serve(accepting, socket, page) }
	l.pcep.Serve = func(accepting context.Context, socket net.Listener) { s.acceptFrom(accepting, ctx, socket) }
	return l
}

func (l *listeners) serveAPI(commands http.Handler) {
	l.access = api.New(commands, l.server.log)
	l.api.Log = l.server.log
	l.api.Serve = l.access.Serve
}

// applyAPI lets no listener run for a moment under rules that were meant for another. Those for loopback
// may lack TLS.
func (l *listeners) applyAPI(next *settings) error {
	if next.api.TLS != nil || l.api.Addr() == "" {
		l.access.Configure(next.api)
	}
	if err := l.api.Set(l.ctx, next.API.Listen, nil); err != nil {
		return fmt.Errorf("api.listen: %w", err)
	}
	l.access.Configure(next.api)
	return nil
}

// reload puts the config file into force. If that fails, the PCE keeps the settings that it had.
func (l *listeners) reload(options Options) error {
	c, err := options.loadConfig()
	if err != nil {
		return err
	}
	next, err := l.server.newSettings(c)
	if err != nil {
		return err
	}

	if err := l.apply(next); err != nil {
		// Some listeners may have moved before one failed.
		rollbackErr := l.apply(l.server.settings.Load())
		return errors.Join(err, rollbackErr)
	}
	return nil
}

// apply brings the listeners, sessions and peers in line with settings.
func (l *listeners) apply(next *settings) error {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.ctx.Err() != nil {
		return errors.New("the PCE is stopping")
	}

	// What can fail comes first, so that a failure touches no session.
	if err := l.monitor.Set(l.ctx, next.Metrics.Listen, nil); err != nil {
		return fmt.Errorf("metrics.listen: %w", err)
	}
	if err := l.web.Set(l.ctx, next.Web.Listen, nil); err != nil {
		return fmt.Errorf("web.listen: %w", err)
	}
	if err := l.applyAPI(next); err != nil {
		return err
	}
	if err := l.pcep.SetOn(l.ctx, next.Listener.Listen, next.Listener.Device, next.keys); err != nil {
		return fmt.Errorf("server.listen: %w", err)
	}
	if err := l.server.bgp.configure(l.ctx, next); err != nil {
		return err
	}

	logging.Configure(l.server.log, next.Log)
	l.server.putInForce(l.ctx, next)
	return nil
}

// close stops listening and dialing, and waits for the sessions and workers to end.
func (l *listeners) close() {
	l.mu.Lock()
	defer l.mu.Unlock()

	l.monitor.Close()
	l.web.Close()
	l.api.Close()
	l.pcep.Close()
	l.server.stopExports()
	l.server.stopDialers()
	l.server.running.Wait()
}
