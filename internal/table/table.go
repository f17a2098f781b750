// Package table lays out the text that commands print: aligned columns, and
// notes below them. Cells and notes are escaped here, so callers may pass text
// from the network as it is.
//
// A Table belongs to the goroutine that builds it. Start at New; cells.go has
// the helpers that turn values into cells.
package table

import (
	"cmp"
	"io"
	"strings"
	"text/tabwriter"

	"github.com/pcc-agent/pcc-agent/internal/escape"
)

// columnGap is the least number of spaces between two columns.
const columnGap = 2

// Table aligns rows under headings.
type Table struct {
	// Builder holds the lines so far, with tabs between their cells.
	strings.Builder
	rows int
}

// New returns a table that has headings and no rows.
func New(headings ...string) *Table {
	t := new(Table)
	t.writeLine(headings)
	return t
}

// Row adds a row. An empty cell is shown as a dash, so that no column seems to be missing.
func (t *Table) Row(cells ...string) {
	shown := make([]string, len(cells))
	for i, cell := range cells {
		shown[i] = cmp.Or(escape.Text(cell), "-")
	}

	t.writeLine(shown)
	t.rows++
}

func (t *Table) writeLine(cells []string) {
	t.WriteString(strings.Join(cells, "\t") + "\n")
}

// Len returns the number of rows below the headings.
func (t *Table) Len() int {
	return t.rows
}

// String returns the table with its columns aligned.
func (t *Table) String() string {
	var aligned strings.Builder
	w := tabwriter.NewWriter(&aligned, 0, 0, columnGap, ' ', 0)

	// Writing to a strings.Builder cannot fail.
	_, _ = io.WriteString(w, t.Builder.String())
	_ = w.Flush()
	return aligned.String()
}

// WithNotes returns the table and, after a blank line, the notes if there are any.
func (t *Table) WithNotes(notes string) string {
	if notes == "" {
		return t.String()
	}
	return t.String() + "\n" + notes
}

// Note formats a line of detail as "subject: " followed by label and text.
// It returns "" if text is empty, so callers need not check.
func Note(subject, label, text string) string {
	if text == "" {
		return ""
	}
	return escape.Text(subject+": "+label+text) + "\n"
}
