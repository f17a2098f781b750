package admin

import (
	"context"
	"encoding/json"
	"net"
	"net/http"
	"time"

	"golang.org/x/net/netutil"
)

// The bounds of a server.
const (
	maxConnections  = 256
	maxHeaderBytes  = 16 << 10
	maxRequestBytes = 1 << 20

	headerTimeout = 10 * time.Second
	idleTimeout   = time.Minute
	// requestTimeout leaves room for the slowest command: a path request that tries several PCEs.
	requestTimeout = 15 * time.Minute
)

// Handle serves the command on mux.
func (c Command[Request, Answer]) Handle(mux *http.ServeMux, serve func(context.Context, Request) (Answer, error)) {
	mux.HandleFunc("POST /"+string(c), func(w http.ResponseWriter, r *http.Request) {
		var request Request
		body := http.MaxBytesReader(w, r.Body, maxRequestBytes)
		if err := json.NewDecoder(body).Decode(&request); err != nil {
			http.Error(w, err.Error(), http.StatusBadRequest)
			return
		}

		answer, err := serve(r.Context(), request)
		switch {
		case IsUserError(err):
			http.Error(w, err.Error(), http.StatusBadRequest)
		case err != nil:
			http.Error(w, err.Error(), http.StatusInternalServerError)
		default:
			_ = json.NewEncoder(w).Encode(answer) // The client notices a short answer.
		}
	})
}

// Show serves a command that takes nothing and cannot fail.
func Show[Answer any](mux *http.ServeMux, c Command[None, Answer], answer func() Answer) {
	c.Handle(mux, func(context.Context, None) (Answer, error) {
		return answer(), nil
	})
}

// Serve answers HTTP on l, with bounds on connections and waits, until ctx ends.
func Serve(ctx context.Context, l net.Listener, handler http.Handler) {
	server := &http.Server{
		Handler:           handler,
		BaseContext:       func(net.Listener) context.Context { return ctx },
		MaxHeaderBytes:    maxHeaderBytes,
		ReadHeaderTimeout: headerTimeout,
		ReadTimeout:       requestTimeout,
		WriteTimeout:      requestTimeout,
		IdleTimeout:       idleTimeout,
	}
	stopWatching := context.AfterFunc(ctx, func() { _ = server.Close() })
	defer stopWatching()

	// Serve retries temporary failures itself, so its error means that l is finished.
	_ = server.Serve(netutil.LimitListener(l, maxConnections))
}
