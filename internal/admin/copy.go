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
// Only the waits for the program are limited, since out may lead to a pager.
func (c Command[Request, Answer]) Copy(ctx context.Context, from Client, request Request, out io.Writer) error {
	body, err := json.Marshal(request)
	if err != nil {
		return err
	}

	ctx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	timeout := time.AfterFunc(defaultCallTimeout, func() { cancel(context.DeadlineExceeded) })
	defer timeout.Stop()

	response, err := from.post(ctx, string(c), body)
	if err != nil {
		return err
	}
	defer response.Body.Close()
	if response.StatusCode != http.StatusOK {
		return responseError(string(c), response)
	}

	_, err = io.Copy(out, &timedReader{from: response.Body, timeout: timeout})
	return err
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
