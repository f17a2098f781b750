// Package view holds what the commands show: the JSON forms and their tables.
// The JSON field names are a promise to users.
package view

import (
	"encoding/json"
	"fmt"
	"io"
	"strconv"
	"strings"
	"text/tabwriter"
	"time"
	"unicode"
	"unicode/utf16"
	"unicode/utf8"
)

// Safe escapes whatever could move a terminal's cursor or forge a line.
func Safe(text string) string {
	if !strings.ContainsFunc(text, func(r rune) bool { return r == utf8.RuneError || !unicode.IsPrint(r) }) {
		return text
	}
	quoted := strconv.Quote(text)
	return strings.ReplaceAll(quoted[1:len(quoted)-1], `\"`, `"`)
}

// WriteJSON writes indented JSON in which every unprintable character is escaped.
func WriteJSON[T any](w io.Writer, value T) error {
	var b strings.Builder
	encoder := json.NewEncoder(&b)
	encoder.SetEscapeHTML(false)
	encoder.SetIndent("", "  ")
	if err := encoder.Encode(value); err != nil {
		return err
	}
	_, err := io.WriteString(w, SafeJSON(b.String()))
	return err
}

// SafeJSON escapes the unprintable characters that JSON lets stand.
func SafeJSON(text string) string {
	var out strings.Builder
	for _, r := range text {
		if r == '\n' || unicode.IsPrint(r) {
			out.WriteRune(r)
			continue
		}
		for _, unit := range utf16.Encode([]rune{r}) {
			fmt.Fprintf(&out, `\u%04x`, unit)
		}
	}
	return out.String()
}

// table aligns rows under headings.
type table struct {
	strings.Builder
	rows int
}

func newTable(headings ...string) *table {
	t := new(table)
	t.WriteString(strings.Join(headings, "\t") + "\n")
	return t
}

// row adds cells. An empty one is shown as a dash.
func (t *table) row(cells ...string) {
	for i, cell := range cells {
		if cells[i] = Safe(cell); cell == "" {
			cells[i] = "-"
		}
	}
	t.rows++
	t.WriteString(strings.Join(cells, "\t") + "\n")
}

func (t *table) String() string {
	var b strings.Builder
	w := tabwriter.NewWriter(&b, 0, 0, 2, ' ', 0)
	_, _ = io.WriteString(w, t.Builder.String()) // A strings.Builder cannot fail.
	_ = w.Flush()
	return b.String()
}

func (t *table) withNotes(notes string) string {
	if notes == "" {
		return t.String()
	}
	return t.String() + "\n" + notes
}

// note formats a line of detail below a table, or nothing if text is empty.
func note(subject, label, text string) string {
	if text == "" {
		return ""
	}
	return Safe(subject+": "+label+text) + "\n"
}

// Seconds is a duration as JSON shows it.
type Seconds float64

// SecondsOf converts a duration, to the microsecond.
func SecondsOf(d time.Duration) Seconds { return Seconds(max(0, d).Microseconds()) / 1e6 }

func (s Seconds) String() string {
	d := time.Duration(float64(s) * float64(time.Second))
	switch {
	case d >= 10*time.Second:
		d = d.Round(time.Second)
	case d >= time.Second:
		d = d.Round(100 * time.Millisecond)
	case d >= 10*time.Millisecond:
		d = d.Round(time.Millisecond)
	}
	return d.Round(time.Microsecond).String()
}

// ErrorText returns an error's text, or "" for nil.
func ErrorText(err error) string {
	if err == nil {
		return ""
	}
	return err.Error()
}

// text formats a value, or gives "" for its zero.
func text[T comparable](value T) string {
	if value == *new(T) {
		return ""
	}
	return fmt.Sprint(value)
}

// optional formats a value that may be missing.
func optional[T any](value *T) string {
	if value == nil {
		return ""
	}
	return fmt.Sprint(*value)
}

func list[T any](values []T) string {
	parts := make([]string, len(values))
	for i, value := range values {
		parts[i] = fmt.Sprint(value)
	}
	return strings.Join(parts, ",")
}

func yesNo(b bool) string {
	if b {
		return "yes"
	}
	return "no"
}

// Percent is a share of a link's bandwidth.
type Percent float64

func (p Percent) String() string { return fmt.Sprintf("%.1f%%", float64(p)) }
