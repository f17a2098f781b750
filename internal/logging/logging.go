// Package logging sets up logrus for both programs.
package logging

import (
	"strings"
	"sync"
	"time"
	"unicode"

	"github.com/sirupsen/logrus"
)

const (
	quietPeriod = 10 * time.Minute
	maxTopics   = 64
)

// Once keeps a repeating fault from flooding the log. Its zero value is ready.
type Once struct {
	mu    sync.Mutex
	seen  map[string]bool
	since time.Time
}

// Level returns Warn the first time a topic comes up and Debug after that. It
// forgets every ten minutes, and warns of at most 64 topics in that time.
func (o *Once) Level(topic string) logrus.Level {
	o.mu.Lock()
	defer o.mu.Unlock()
	if o.seen == nil || time.Since(o.since) > quietPeriod {
		o.seen, o.since = map[string]bool{}, time.Now()
	}
	if o.seen[topic] || len(o.seen) == maxTopics {
		return logrus.DebugLevel
	}
	o.seen[topic] = true
	return logrus.WarnLevel
}

// Reset makes every topic news again.
func (o *Once) Reset() {
	o.mu.Lock()
	defer o.mu.Unlock()
	o.seen = nil
}

// Topic returns an error's text without its numbers, such as the source port
// that differs on each attempt.
func Topic(err error) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsDigit(r) {
			return -1
		}
		return r
	}, err.Error())
}
