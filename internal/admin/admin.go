// Package admin carries commands to a running program over a Unix socket.
package admin

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/url"
	"strings"
	"time"

	"golang.org/x/net/netutil"

	"github.com/pcc-agent/pcc-agent/internal/tomlfile"
)

const (
	maxRequest     = 1 << 20
	maxConnections = 256
	// patience is how long a command waits, unless its context has a deadline.
	patience = time.Minute
)

// UsageError is a fault in what the user gave: exit status 2.
type UsageError struct{ Err error }

func (e UsageError) Error() string { return e.Err.Error() }
func (e UsageError) Unwrap() error { return e.Err }

// Usagef returns a UsageError.
func Usagef(format string, args ...any) error { return UsageError{fmt.Errorf(format, args...)} }

// None is the request or answer of a command that has none.
type None struct{}

// Command ties a command's name to its types, for the client and the server.
type Command[Request, Answer any] string

// Handle serves the command on mux.
func (c Command[Request, Answer]) Handle(mux *http.ServeMux, serve func(context.Context, Request) (Answer, error)) {
	mux.HandleFunc("POST /"+string(c), func(w http.ResponseWriter, r *http.Request) {
		var request Request
		if err := json.NewDecoder(http.MaxBytesReader(w, r.Body, maxRequest)).Decode(&request); err != nil {
			http.Error(w, err.Error(), http.StatusBadRequest)
			return
		}
		answer, err := serve(r.Context(), request)
		_, badConfig := errors.AsType[*tomlfile.Error](err)
		switch _, usage := errors.AsType[UsageError](err); {
		case usage, badConfig:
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
	c.Handle(mux, func(context.Context, None) (Answer, error) { return answer(), nil })
}

// Client says where a running program is.
type Client struct {
	Program string
	// Socket is "" for the default.
	Socket string
}

// Call runs the command in the program.
func (c Command[Request, Answer]) Call(ctx context.Context, to Client, request Request) (answer Answer, err error) {
	if _, limited := ctx.Deadline(); !limited {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, patience)
		defer cancel()
	}
	body, err := json.Marshal(request)
	if err != nil {
		return answer, err
	}
	r, err := http.NewRequestWithContext(ctx, http.MethodPost, "http://localhost/"+string(c), bytes.NewReader(body))
	if err != nil {
		return answer, err
	}
	client := http.Client{Transport: &http.Transport{
		DisableKeepAlives: true,
		DialContext:       func(ctx context.Context, _, _ string) (net.Conn, error) { return dial(ctx, to.Program, to.Socket) },
	}}
	response, err := client.Do(r)
	if errors.Is(err, context.DeadlineExceeded) {
		return answer, fmt.Errorf("%s did not answer in time", to.Program)
	} else if failed, ok := errors.AsType[*url.Error](err); ok {
		return answer, failed.Err
	}
	defer response.Body.Close()
	if response.StatusCode == http.StatusOK {
		return answer, json.NewDecoder(response.Body).Decode(&answer)
	}
	text, _ := io.ReadAll(io.LimitReader(response.Body, maxRequest))
	switch err = errors.New(strings.TrimSpace(string(text))); response.StatusCode {
	case http.StatusBadRequest:
		err = UsageError{err}
	case http.StatusNotFound:
		err = fmt.Errorf("the program on this socket has no %q command", c)
	}
	return answer, err
}

// Serve answers HTTP on l, with bounds on connections and waits, until ctx ends.
func Serve(ctx context.Context, l net.Listener, handler http.Handler) {
	server := &http.Server{
		Handler: handler, ReadHeaderTimeout: 10 * time.Second, IdleTimeout: patience, WriteTimeout: 15 * time.Minute, ReadTimeout: 15 * time.Minute,
		MaxHeaderBytes: 16 << 10, BaseContext: func(net.Listener) context.Context { return ctx },
	}
	defer context.AfterFunc(ctx, func() { _ = server.Close() })()
	_ = server.Serve(netutil.LimitListener(l, maxConnections)) // It retries all that can pass.
}
