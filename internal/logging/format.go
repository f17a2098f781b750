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
)

// jsonFormat is logrus's JSON, but also escapes the control characters that JSON allows.
type jsonFormat struct {
	inner logrus.Formatter
}

func (f jsonFormat) Format(entry *logrus.Entry) ([]byte, error) {
	line, err := f.inner.Format(entry)
	return []byte(escape.JSON(string(line))), err
}

// journalFormat sends each entry to journald. It is a formatter and not a hook,
// so that a reload can replace it.
type journalFormat struct {
	// fallback formats, for standard error, an entry that journald did not take.
	fallback logrus.Formatter
}

var journalPriorities = map[logrus.Level]journal.Priority{
	logrus.PanicLevel: journal.PriCrit,
	logrus.FatalLevel: journal.PriCrit,
	logrus.ErrorLevel: journal.PriErr,
	logrus.WarnLevel:  journal.PriWarning,
	logrus.InfoLevel:  journal.PriInfo,
	logrus.DebugLevel: journal.PriDebug,
	logrus.TraceLevel: journal.PriDebug,
}

// Format sends the entry, and returns nothing for logrus to write if that worked.
func (f journalFormat) Format(entry *logrus.Entry) ([]byte, error) {
	message := escape.Text(entry.Message)
	fields := map[string]string{}
	for _, key := range slices.Sorted(maps.Keys(entry.Data)) {
		value := fmt.Sprint(entry.Data[key])
		fields[journalFieldName(key)] = escape.Text(value)
		// Plain journalctl shows only the message, so that repeats the fields.
		message += " " + key + "=" + quoteIfNeeded(value)
	}

	if err := journal.Send(message, journalPriorities[entry.Level], fields); err != nil {
		return f.fallback.Format(entry)
	}
	return nil, nil
}

// quoteIfNeeded quotes a value that would not read as one word in key=value.
func quoteIfNeeded(value string) string {
	needsEscapes := escape.Text(value) != value
	if needsEscapes || strings.ContainsAny(value, ` "=`) {
		return strconv.Quote(value)
	}
	return value
}

// journalFieldName turns a key into a name that journald takes: capitals, digits
// and underscores. A leading underscore is kept for journald's own fields.
func journalFieldName(key string) string {
	replaceOthers := func(r rune) rune {
		isCapital := r >= 'A' && r <= 'Z'
		isDigit := r >= '0' && r <= '9'
		if isCapital || isDigit {
			return r
		}
		return '_'
	}
	name := strings.Map(replaceOthers, strings.ToUpper(key))
	return strings.TrimLeft(name, "_")
}
