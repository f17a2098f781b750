// Package view holds the answers that both programs give to commands: sessions,
// LSPs, topology and health. Each answer is a struct that crosses the admin
// socket as JSON, and whose Text method renders it for people. The JSON field
// names are a promise to users.
//
// An answer is a snapshot that belongs to whoever built it; nothing here is
// shared. Start at sessions.go, which shows the pattern that the others follow.
package view

import (
	"encoding/json"
	"io"
	"strings"
	"time"

	"github.com/pcc-agent/pcc-agent/internal/describe"
	"github.com/pcc-agent/pcc-agent/internal/escape"
)

// WriteJSON writes indented JSON in which every unprintable character is escaped.
func WriteJSON[T any](w io.Writer, value T) error {
	var b strings.Builder
	encoder := json.NewEncoder(&b)
	encoder.SetEscapeHTML(false)
	encoder.SetIndent("", "  ")
	if err := encoder.Encode(value); err != nil {
		return err
	}

	_, err := io.WriteString(w, escape.JSON(b.String()))
	return err
}

// Seconds is a duration as JSON shows it.
type Seconds float64

// SecondsOf converts a duration, to the microsecond. A negative one becomes zero.
func SecondsOf(d time.Duration) Seconds {
	const microsecondsPerSecond = 1e6
	return Seconds(max(0, d).Microseconds()) / microsecondsPerSecond
}

// String rounds the duration to what a person would say.
func (s Seconds) String() string {
	return describe.Duration(time.Duration(float64(s) * float64(time.Second)))
}

// ErrorText returns an error's text, or "" for nil.
func ErrorText(err error) string {
	if err == nil {
		return ""
	}
	return err.Error()
}
