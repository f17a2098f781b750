package agent

import (
	"fmt"
	"io"
	"strings"
	"sync"
	"time"

	"github.com/sirupsen/logrus"
)

// journal keeps what has happened lately, for the report of a failure, and closes at the first one.
type journal struct {
	start time.Time

	mu sync.Mutex
	// faults holds the last ones. events holds them too, among all else of this episode.
	faults  []string
	events  []string
	failure string
}

const keptFaults = 20

func (j *journal) line(format string, args ...any) string {
	return fmt.Sprintf("%10.3f ", time.Since(j.start).Seconds()) + fmt.Sprintf(format, args...)
}

func (j *journal) beginEpisode() {
	j.mu.Lock()
	defer j.mu.Unlock()

	if j.failure == "" {
		j.events = j.events[:0]
		j.faults = j.faults[max(0, len(j.faults)-keptFaults):]
	}
}

func (j *journal) note(format string, args ...any) {
	j.mu.Lock()
	defer j.mu.Unlock()

	if j.failure == "" {
		j.events = append(j.events, j.line(format, args...))
	}
}

func (j *journal) noteFault(description string) {
	j.mu.Lock()
	defer j.mu.Unlock()

	line := j.line("FAULT %s", description)
	j.faults = append(j.faults, line)
	j.events = append(j.events, line)
}

func (j *journal) fail(format string, args ...any) {
	j.mu.Lock()
	defer j.mu.Unlock()

	if j.failure == "" {
		j.failure = j.line(format, args...)
	}
}

func (j *journal) hasFailed() bool {
	j.mu.Lock()
	defer j.mu.Unlock()
	return j.failure != ""
}

func (j *journal) report() string {
	j.mu.Lock()
	defer j.mu.Unlock()

	return fmt.Sprintf("%s\nthe last faults:\n%s\nthe last episode:\n%s",
		j.failure, strings.Join(j.faults, "\n"), strings.Join(j.events, "\n"))
}

// logger returns one that writes to the journal.
func (j *journal) logger(program string) *logrus.Logger {
	log := logrus.New()
	log.SetOutput(io.Discard)
	log.SetFormatter(journalFormatter{journal: j, program: program})
	return log
}

type journalFormatter struct {
	journal *journal
	program string
}

func (f journalFormatter) Format(entry *logrus.Entry) ([]byte, error) {
	f.journal.note("  %s: %s %v", f.program, entry.Message, entry.Data)
	return nil, nil
}
