package view

import (
	"github.com/pcc-agent/pcc-agent/internal/table"
)

// Health is the answer to "health".
type Health struct {
	Ready  bool   `json:"ready"`
	Status string `json:"status"`
	// CutOff says that an agent has lost the interfaces that led to its PCEs. It makes "health" fail.
	CutOff bool `json:"cut_off,omitempty"`
}

// Text renders the health as one line.
func (h Health) Text() string {
	verdict := "not ready"
	if h.Ready {
		verdict = "ready"
	}
	return table.Note(verdict, "", h.Status)
}
