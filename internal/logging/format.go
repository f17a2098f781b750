package logging

import (
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/coreos/go-systemd/v22/journal"
	"github.com/sirupsen/logrus"

	"github.com/pcc-agent/pcc-agent/internal/escape"
	"github.com/pcc-agent/pcc-agent/internal/section"
)

// Configure applies the [log] table. It may be called again on reload.
func Configure(log *logrus.Logger, c section.Log) {
	if level, err := logrus.ParseLevel(c.Level); err == nil {
		log.SetLevel(level)
	}
	const stamp = "2006-01-02T15:04:05.000Z07:00"
	// The coloured form prints messages unquoted, so a peer could forge a line.
	text := &logrus.TextFormatter{DisableColors: true, TimestampFormat: stamp}
	switch underSystemd, _ := journal.StderrIsJournalStream(); {
	case c.Format == "json":
		log.SetFormatter(jsonFormat{&logrus.JSONFormatter{TimestampFormat: stamp}})
	case c.Format == "auto" && underSystemd:
		log.SetFormatter(journalFormat{text})
	default:
		log.SetFormatter(text)
	}
}

// jsonFormat also escapes the control characters that JSON allows.
type jsonFormat struct{ inner logrus.Formatter }

func (f jsonFormat) Format(entry *logrus.Entry) ([]byte, error) {
	b, err := f.inner.Format(entry)
	return []byte(escape.JSON(string(b))), err
}

// journalFormat sends each entry to journald, and leaves for standard error only
// what that would not take. As a formatter, unlike a hook, a reload can replace it.
type journalFormat struct{ fallback logrus.Formatter }

var priorities = map[logrus.Level]journal.Priority{
	logrus.PanicLevel: journal.PriCrit, logrus.FatalLevel: journal.PriCrit, logrus.ErrorLevel: journal.PriErr, logrus.WarnLevel: journal.PriWarning,
	logrus.InfoLevel: journal.PriInfo, logrus.DebugLevel: journal.PriDebug, logrus.TraceLevel: journal.PriDebug,
}

func (f journalFormat) Format(entry *logrus.Entry) ([]byte, error) {
	// Plain journalctl shows only the message, so that repeats the fields.
	message, fields := escape.Text(entry.Message), map[string]string{}
	for _, key := range slices.Sorted(maps.Keys(entry.Data)) {
		raw := fmt.Sprint(entry.Data[key])
		value := escape.Text(raw)
		if fields[fieldName(key)] = value; value != raw || strings.ContainsAny(raw, ` "=`) {
			value = strconv.Quote(raw)
		}
		message += " " + key + "=" + value
	}
	if journal.Send(message, priorities[entry.Level], fields) != nil {
		return f.fallback.Format(entry)
	}
	return nil, nil
}

func fieldName(key string) string {
	return strings.TrimLeft(strings.Map(func(r rune) rune {
		if r >= 'A' && r <= 'Z' || r >= '0' && r <= '9' {
			return r
		}
		return '_'
	}, strings.ToUpper(key)), "_")
}
