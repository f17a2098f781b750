package view

import (
	"github.com/pcc-agent/pcc-agent/internal/table"
)

// Health is the answer to "health".
type Health struct {
	Ready  bool   `json:"ready"`
	Status string `json:"status"`
}

// Text renders it as one line.
func (h Health) Text() string {
	return table.Note(map[bool]string{true: "ready", false: "not ready"}[h.Ready], "", h.Status)
}
