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
	"strings"
	"time"
)

const (
	// defaultCallTimeout is how long a call waits, unless its context has a deadline.
	defaultCallTimeout = time.Minute
	// maxErrorBytes bounds what is read of the text of a failure.
	maxErrorBytes = 1 << 20
)

// Client says where a running program is.
type Client struct {
	// Program is the program's name, which also names its default socket's folder.
	Program string
	// Socket is "" for the default.
	Socket string
	// Remote is used if it has a URL, and there is no Socket.
	Remote Remote
}

// Call runs the command in the program. If the program blames the request or its
// config, the error is a UsageError.
func (c Command[Request, Answer]) Call(ctx context.Context, to Client, request Request) (Answer, error) {
	if _, hasDeadline := ctx.Deadline(); !hasDeadline {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, defaultCallTimeout)
		defer cancel()
	}

	var answer Answer
	body, err := json.Marshal(request)
	if err != nil {
		return answer, err
	}
	response, err := to.post(ctx, string(c), body)
	if err != nil {
		return answer, err
	}
	defer response.Body.Close()

	if response.StatusCode != http.StatusOK {
		return answer, responseError(string(c), response)
	}
	err = json.NewDecoder(response.Body).Decode(&answer)
	return answer, err
}

// post sends one request over a connection of its own.
func (c Client) post(ctx context.Context, command string, body []byte) (*http.Response, error) {
	// HTTP wants a host, even on a Unix socket.
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, "http://localhost/"+command, bytes.NewReader(body))
	if err != nil {
		return nil, err
	}
	request.Header.Set(programHeader, c.Program)
	transport := &http.Transport{
		DisableKeepAlives: true,
		DialContext: func(ctx context.Context, _, _ string) (net.Conn, error) {
			return dial(ctx, c.Program, c.Socket)
		},
	}
	if c.Remote.URL != "" && c.Socket == "" {
		transport, err = c.Remote.direct(request, command)
	}
	if err != nil {
		return nil, UsageError{Err: err}
	}

	// A transport follows no redirect, which could take the token elsewhere.
	response, err := transport.RoundTrip(request)
	if errors.Is(err, context.DeadlineExceeded) {
		return nil, fmt.Errorf("%s did not answer in time", c.Program)
	}
	return response, err
}

// responseError turns a status other than 200 back into an error.
func responseError(command string, response *http.Response) error {
	text, _ := io.ReadAll(io.LimitReader(response.Body, maxErrorBytes)) // Part of it is better than none.
	err := errors.New(strings.TrimSpace(string(text)))

	switch response.StatusCode {
	case http.StatusBadRequest, http.StatusMisdirectedRequest:
		return UsageError{Err: err}
	case http.StatusNotFound:
		return fmt.Errorf("the program on this socket has no %q command", command)
	default:
		return err
	}
}
