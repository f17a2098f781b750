package admin

import (
	"context"
	"encoding/json"
	"io"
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
	c.HandleStream(mux, func(ctx context.Context, request Request) (Stream, error) {
		answer, err := serve(ctx, request)
		return func(w io.Writer) error { return json.NewEncoder(w).Encode(answer) }, err
	})
}

// Stream writes the JSON of an answer. It lasts as long as the client takes to read, so it must hold no lock.
type Stream = func(io.Writer) error

// HandleStream is Handle for an answer that is too large to build whole.
func (c Command[Request, Answer]) HandleStream(
	mux *http.ServeMux, serve func(context.Context, Request) (Stream, error),
) {
	mux.HandleFunc("POST /"+string(c), func(w http.ResponseWriter, r *http.Request) {
		request, err := readRequest[Request](w, r)
		if err != nil {
			writeError(w, err)
			return
		}
		write, err := serve(r.Context(), request)
		if err != nil {
			writeError(w, err)
			return
		}

		w.Header().Set("Content-Type", "application/json")
		_ = write(w) // The client notices a short answer.
	})
}

// readRequest takes an empty body for the zero request.
func readRequest[Request any](w http.ResponseWriter, r *http.Request) (Request, error) {
	var request Request
	body, err := io.ReadAll(http.MaxBytesReader(w, r.Body, maxRequestBytes))
	if err == nil && len(body) > 0 {
		err = json.Unmarshal(body, &request)
	}
	if err != nil {
		return request, UsageError{Err: err}
	}
	return request, nil
}

func writeError(w http.ResponseWriter, err error) {
	status := http.StatusInternalServerError
	if IsUserError(err) {
		status = http.StatusBadRequest
	}
	http.Error(w, err.Error(), status)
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
