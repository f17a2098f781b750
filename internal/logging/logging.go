// Package logging sets up logrus for both programs, and keeps a repeating fault
// from flooding the log.
//
// [Configure] sets a logger's level and format; format.go holds the formats.
// [Once] picks the level of a message that may repeat. It has a lock of its own,
// and the package has no other state.
package logging

import (
	"github.com/coreos/go-systemd/v22/journal"
	"github.com/sirupsen/logrus"
)

// timestampFormat is RFC 3339 with milliseconds.
const timestampFormat = "2006-01-02T15:04:05.000Z07:00"

// Settings say what is logged, and in which form.
//
// It is an alias of an unnamed struct so that the [log] table, which is defined
// from it, can be passed to Configure as it is. This package then needs no
// config package, and nor do the many that import it.
type Settings = struct {
	Level string `toml:"level" oneof:"debug info warn error"`
	// Format "auto" means the journal under systemd, and text anywhere else.
	Format string `toml:"format" oneof:"auto text json"`
}

// Configure applies settings to a logger. It may be called again on reload.
func Configure(log *logrus.Logger, settings Settings) {
	if level, err := logrus.ParseLevel(settings.Level); err == nil {
		log.SetLevel(level)
	}
	log.SetFormatter(newFormatter(settings.Format))
}

func newFormatter(format string) logrus.Formatter {
	// The coloured form prints messages unquoted, so a peer could forge a line.
	text := &logrus.TextFormatter{DisableColors: true, TimestampFormat: timestampFormat}
	underSystemd, _ := journal.StderrIsJournalStream()

	switch {
	case format == "json":
		return jsonFormat{inner: &logrus.JSONFormatter{TimestampFormat: timestampFormat}}
	case format == "auto" && underSystemd:
		return journalFormat{fallback: text}
	default:
		return text
	}
}
