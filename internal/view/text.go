// Package view holds what the commands show: the JSON forms and their tables.
// The JSON field names are a promise to users.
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

// SecondsOf converts a duration, to the microsecond.
func SecondsOf(d time.Duration) Seconds { return Seconds(max(0, d).Microseconds()) / 1e6 }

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
