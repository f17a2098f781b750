package table

import (
	"fmt"
	"io"
	"strings"
	"text/tabwriter"

	"github.com/pcc-agent/pcc-agent/internal/escape"
)

// Table aligns rows under headings.
type Table struct {
	strings.Builder
	rows int
}

func New(headings ...string) *Table {
	t := new(Table)
	t.WriteString(strings.Join(headings, "\t") + "\n")
	return t
}

// Row adds cells. An empty one is shown as a dash.
func (t *Table) Row(cells ...string) {
	for i, cell := range cells {
		if cells[i] = escape.Text(cell); cell == "" {
			cells[i] = "-"
		}
	}
	t.rows++
	t.WriteString(strings.Join(cells, "\t") + "\n")
}

func (t *Table) String() string {
	var b strings.Builder
	w := tabwriter.NewWriter(&b, 0, 0, 2, ' ', 0)
	_, _ = io.WriteString(w, t.Builder.String()) // A strings.Builder cannot fail.
	_ = w.Flush()
	return b.String()
}

func (t *Table) WithNotes(notes string) string {
	if notes == "" {
		return t.String()
	}
	return t.String() + "\n" + notes
}

// Note formats a line of detail below a table, or nothing if text is empty.
func Note(subject, label, text string) string {
	if text == "" {
		return ""
	}
	return escape.Text(subject+": "+label+text) + "\n"
}

// Cell formats a value, or gives "" for its zero.
func Cell[T comparable](value T) string {
	if value == *new(T) {
		return ""
	}
	return fmt.Sprint(value)
}

// Optional formats a value that may be missing.
func Optional[T any](value *T) string {
	if value == nil {
		return ""
	}
	return fmt.Sprint(*value)
}

func List[T any](values []T) string {
	parts := make([]string, len(values))
	for i, value := range values {
		parts[i] = fmt.Sprint(value)
	}
	return strings.Join(parts, ",")
}

func YesNo(b bool) string {
	if b {
		return "yes"
	}
	return "no"
}

// Len returns the number of rows below the headings.
func (t *Table) Len() int { return t.rows }
