package admin

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"log"
	"net"
	"net/http"
	"os"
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

// programHeader names the program that a command is meant for.
const programHeader = "Program"

// Only refuses the commands that are meant for another program. Both have some of the same name.
func Only(program string, commands http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if meant := r.Header.Get(programHeader); meant != "" && meant != program {
			refusal := fmt.Sprintf("this socket belongs to %s, not to %s; nothing was done", program, meant)
			http.Error(w, refusal, http.StatusMisdirectedRequest)
			return
		}
		commands.ServeHTTP(w, r)
	})
}

// Serve answers HTTP on l, with bounds on connections and waits, until ctx ends.
func Serve(ctx context.Context, l net.Listener, handler http.Handler) {
	ServeSecured(ctx, l, handler, func(conn net.Conn) net.Conn { return conn })
}

// securedListener wraps each connection, as with TLS.
type securedListener struct {
	net.Listener
	secure func(net.Conn) net.Conn
}

func (l securedListener) Accept() (net.Conn, error) {
	conn, err := l.Listener.Accept()
	if err != nil {
		return nil, err
	}
	return l.secure(conn), nil
}

// ServeSecured is Serve with each connection wrapped by secure.
func ServeSecured(ctx context.Context, l net.Listener, handler http.Handler, secure func(net.Conn) net.Conn) {
	server := &http.Server{
		// A stranger could fill the log with failed handshakes.
		ErrorLog:          log.New(handshakeFilter{}, "", 0),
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
	_ = server.Serve(securedListener{Listener: netutil.LimitListener(l, maxConnections), secure: secure})
}

// handshakeFilter passes the HTTP server's own messages to standard error, but for those of failed TLS handshakes.
type handshakeFilter struct{}

func (handshakeFilter) Write(line []byte) (int, error) {
	if bytes.Contains(line, []byte("TLS handshake error")) {
		return len(line), nil
	}
	return os.Stderr.Write(line)
}
