package logging

import (
	"strings"
	"sync"
	"time"
	"unicode"

	"github.com/sirupsen/logrus"
)

const (
	// quietPeriod is how long a Once remembers the topics that it warned of.
	quietPeriod = 10 * time.Minute
	// maxTopics bounds the warnings, and the memory, of one quiet period.
	maxTopics = 64
)

// Once keeps a repeating fault from flooding the log. Its zero value is ready,
// and any goroutine may use it.
type Once struct {
	mu sync.Mutex
	// warned holds the topics warned of since periodStart.
	warned      map[string]bool
	periodStart time.Time
}

// Level returns Warn the first time a topic comes up and Debug after that. It
// forgets every ten minutes, and warns of at most 64 topics in that time.
func (o *Once) Level(topic string) logrus.Level {
	o.mu.Lock()
	defer o.mu.Unlock()

	if o.warned == nil || time.Since(o.periodStart) > quietPeriod {
		o.warned = map[string]bool{}
		o.periodStart = time.Now()
	}

	if o.warned[topic] || len(o.warned) == maxTopics {
		return logrus.DebugLevel
	}
	o.warned[topic] = true
	return logrus.WarnLevel
}

// Reset forgets every topic, so that a fault that comes back is a warning again.
func (o *Once) Reset() {
	o.mu.Lock()
	defer o.mu.Unlock()

	o.warned = nil
}

// Topic returns an error's text without its numbers, such as the source port
// that differs on each attempt.
func Topic(err error) string {
	dropDigit := func(r rune) rune {
		if unicode.IsDigit(r) {
			return -1
		}
		return r
	}
	return strings.Map(dropDigit, err.Error())
}
