package admin

import (
	"bufio"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"time"
)

const (
	// heartbeat is how often a quiet feed sends an empty line, so that each end notices the other's loss.
	heartbeat = 20 * time.Second
	// feedWriteTimeout ends the feed of a client that has stopped reading.
	feedWriteTimeout = 5 * time.Minute
	// maxItemBytes bounds one line of a feed.
	maxItemBytes = 16 << 20
)

// Feed is a command whose answer does not end: a line of JSON for each item, until either side stops.
type Feed[Request, Item any] string

// Producer calls send with each batch of items, until its context ends or send fails.
type Producer[Item any] = func(ctx context.Context, send func([]Item) error) error

// Handle serves the feed on mux. An error from start refuses the request, as for a Command.
func (f Feed[Request, Item]) Handle(mux *http.ServeMux, start func(Request) (Producer[Item], error)) {
	mux.HandleFunc("POST /"+string(f), func(w http.ResponseWriter, r *http.Request) {
		request, err := readRequest[Request](w, r)
		if err != nil {
			writeError(w, err)
			return
		}
		produce, err := start(request)
		if err != nil {
			writeError(w, err)
			return
		}
		serveFeed(r.Context(), w, produce)
	})
}

func serveFeed[Item any](ctx context.Context, w http.ResponseWriter, produce Producer[Item]) {
	// The server's own deadlines are for requests that end. A writer that has none needs none lifted.
	controller := http.NewResponseController(w)
	_ = controller.SetReadDeadline(time.Time{})
	w.Header().Set("Content-Type", "application/x-ndjson")

	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	batches := make(chan []Item)
	go func() {
		defer close(batches)
		_ = produce(ctx, func(items []Item) error { // Whatever ends it, the client sees the feed end.
			select {
			case batches <- items:
			case <-ctx.Done():
			}
			return ctx.Err()
		})
	}()

	beat := time.NewTicker(heartbeat)
	defer beat.Stop()
	for controller.Flush() == nil {
		var items []Item
		isOpen := true
		select {
		case items, isOpen = <-batches:
		case <-beat.C:
		}
		if !isOpen {
			return
		}

		_ = controller.SetWriteDeadline(time.Now().Add(feedWriteTimeout))
		writeLines(w, items)
	}
}

// writeLines writes an empty line for no items. A write that fails shows at the next flush.
func writeLines[Item any](w io.Writer, items []Item) {
	if len(items) == 0 {
		_, _ = io.WriteString(w, "\n")
	}
	encoder := json.NewEncoder(w)
	for i := range items {
		_ = encoder.Encode(&items[i])
	}
}

// Follow gives each item to take, and returns nil once ctx ends. That the program ends the feed is an error.
func (f Feed[Request, Item]) Follow(ctx context.Context, from Client, request Request, take func(Item) error) error {
	err := from.stream(ctx, string(f), request, func(body io.Reader) error {
		lines := bufio.NewScanner(body)
		lines.Buffer(nil, maxItemBytes)
		for lines.Scan() {
			if err := takeLine(lines.Bytes(), take); err != nil {
				return errors.Join(lines.Err(), err)
			}
		}
		return fmt.Errorf("%s has stopped, or cannot be reached", from.Program)
	})

	if ctx.Err() != nil {
		return nil //nolint:nilerr // The user has ended it.
	}
	return err
}

func takeLine[Item any](line []byte, take func(Item) error) error {
	if len(line) == 0 {
		return nil
	}

	var item Item
	if err := json.Unmarshal(line, &item); err != nil {
		return err
	}
	return take(item)
}
