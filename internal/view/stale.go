package view

import (
	"fmt"
	"time"
)

// Stale marks what a PCE keeps although the session or the feed that told of it is lost.
type Stale struct {
	// For is how long it has been stale, and Left how long until it is dropped.
	For  Seconds `json:"for_seconds"`
	Left Seconds `json:"left_seconds"`
}

// NewStale describes something that is stale from one time until another.
func NewStale(since, until time.Time) *Stale {
	return &Stale{For: SecondsOf(time.Since(since)), Left: SecondsOf(time.Until(until))}
}

func (s Stale) String() string {
	return fmt.Sprintf("stale for %v, kept for another %v", s.For, s.Left)
}
