package admin

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"time"
)

// Copy is Call for an answer that is too large to hold: it writes the JSON to out as it comes.
func (c Command[Request, Answer]) Copy(ctx context.Context, from Client, request Request, out io.Writer) error {
	return from.stream(ctx, string(c), request, func(answer io.Reader) error {
		_, err := io.Copy(out, answer)
		return err
	})
}

// stream sends a request, and has read take the answer. Only the waits for the program are limited, since what
// is read may go to a pager.
func (c Client) stream(ctx context.Context, command string, request any, read func(io.Reader) error) error {
	body, err := json.Marshal(request)
	if err != nil {
		return err
	}

	ctx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	timeout := time.AfterFunc(defaultCallTimeout, func() { cancel(context.DeadlineExceeded) })
	defer timeout.Stop()

	response, err := c.post(ctx, command, body)
	if err != nil {
		return err
	}
	defer response.Body.Close()
	if response.StatusCode != http.StatusOK {
		return responseError(command, response)
	}

	return read(&timedReader{from: response.Body, timeout: timeout})
}

// timedReader runs a timer only while it waits for input.
type timedReader struct {
	from    io.Reader
	timeout *time.Timer
}

func (r *timedReader) Read(p []byte) (int, error) {
	r.timeout.Reset(defaultCallTimeout)
	defer r.timeout.Stop()

	n, err := r.from.Read(p)
	if err != nil && !errors.Is(err, io.EOF) {
		return n, fmt.Errorf("the answer was cut short: %w", err)
	}
	return n, err
}
