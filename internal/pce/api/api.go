// Package api serves the PCE's commands over HTTP to other hosts.
//
// It adds nothing to what the admin socket does. It decides who may ask, turns each request into the command of
// the same meaning, and lets the admin socket's handlers answer. openapi.json describes it.
//
// An API's only state is the access rules in force, behind an atomic pointer. Start reading at API.ServeHTTP, and
// at routes for what there is.
package api

import (
	"context"
	"crypto/sha256"
	"crypto/subtle"
	"errors"
	"net"
	"net/http"
	"reflect"
	"strings"
	"sync/atomic"

	"github.com/sirupsen/logrus"

	"github.com/pcc-agent/pcc-agent/internal/admin"
	"github.com/pcc-agent/pcc-agent/internal/logging"
	"github.com/pcc-agent/pcc-agent/internal/pceps"
)

// Settings say who may do what.
type Settings struct {
	// Token is "" if only certificates count.
	Token string
	// TLS is nil for plain HTTP. A client certificate counts if it has a CA or fingerprints.
	TLS          *pceps.Credentials
	AllowChanges bool
}

// access is settings for as long as they are in force.
type access struct {
	Settings
	// inForce ends with them, and so do the requests that they admitted.
	inForce context.Context
	end     context.CancelFunc
}

// API is the server. Call Configure before Serve.
type API struct {
	log    logrus.FieldLogger
	once   logging.Once
	routes *http.ServeMux
	// commands is the admin socket's handler.
	commands http.Handler
	access   atomic.Pointer[access]
}

// New returns an API for the commands of an admin socket.
func New(commands http.Handler, log logrus.FieldLogger) *API {
	a := &API{log: log, commands: commands, routes: http.NewServeMux()}
	for _, r := range routes {
		a.routes.HandleFunc(r.method+" "+r.path, func(w http.ResponseWriter, request *http.Request) {
			a.serveRoute(&r, w, request)
		})
	}
	a.routes.HandleFunc("POST "+admin.RemotePath+"{command}", a.serveCommand)
	a.routes.HandleFunc("GET "+descriptionPath, serveDescription)
	return a
}

// Configure puts settings into force. If they differ, requests under way end, so that no stream outlives its token.
func (a *API) Configure(settings Settings) {
	before := a.access.Load()
	if before != nil && before.isSameAs(settings) {
		return
	}

	next := &access{Settings: settings}
	next.inForce, next.end = context.WithCancel(context.Background())
	a.access.Store(next)
	if before != nil {
		before.end()
	}
}

func (s *Settings) isSameAs(other Settings) bool {
	sameTLS := s.TLS == other.TLS
	if s.TLS != nil && other.TLS != nil {
		sameTLS = reflect.DeepEqual(s.TLS.Settings, other.TLS.Settings)
	}
	return sameTLS && s.Token == other.Token && s.AllowChanges == other.AllowChanges
}

// Serve answers on l until ctx ends.
func (a *API) Serve(ctx context.Context, l net.Listener) {
	admin.ServeSecured(ctx, l, a, func(conn net.Conn) net.Conn {
		if credentials := a.access.Load().TLS; credentials != nil {
			return credentials.HTTPServer(conn)
		}
		return conn
	})
}

// ServeHTTP checks each request anew, as a connection may be older than the settings.
func (a *API) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	current := a.access.Load()
	if err := current.authenticate(r); err != nil {
		a.log.WithField("address", r.RemoteAddr).WithError(err).Log(a.once.Level("refused"), "API request refused")
		w.Header().Set("WWW-Authenticate", "Bearer")
		w.Header().Set("Connection", "close")
		http.Error(w, "want the API's token, or a client certificate that it trusts", http.StatusUnauthorized)
		return
	}

	ctx, cancel := context.WithCancel(r.Context())
	defer cancel()
	defer context.AfterFunc(current.inForce, cancel)()

	w.Header().Set("X-Content-Type-Options", "nosniff")
	w.Header().Set("Cache-Control", "no-store")
	// A browser shows its certificate to whichever page asks, so no other site may ask for a change.
	http.NewCrossOriginProtection().Handler(a.routes).ServeHTTP(w, r.WithContext(ctx))
}

func (s *Settings) authenticate(r *http.Request) error {
	if s.TLS != nil && r.TLS == nil {
		return errors.New("the connection has no TLS")
	}

	scheme, token, _ := strings.Cut(r.Header.Get("Authorization"), " ")
	hasToken := strings.EqualFold(scheme, "Bearer")
	switch {
	case hasToken && s.Token != "" && isSameSecret(token, s.Token):
		return nil
	case s.TLS != nil && len(r.TLS.PeerCertificates) > 0:
		return s.TLS.VerifyClient(*r.TLS)
	case hasToken:
		return errors.New("the token is wrong")
	default:
		return errors.New("there is no token and no certificate")
	}
}

// isSameSecret takes a time that tells nothing of the secret, not even its length.
func isSameSecret(a, b string) bool {
	x := sha256.Sum256([]byte(a))
	y := sha256.Sum256([]byte(b))
	return subtle.ConstantTimeCompare(x[:], y[:]) == 1
}
