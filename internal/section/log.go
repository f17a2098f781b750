package section

import (
	"github.com/pcc-agent/pcc-agent/internal/logging"
	"github.com/pcc-agent/pcc-agent/internal/tomlfile"
)

// Log is the [log] table. logging.Configure takes it as it is.
type Log logging.Settings

// Defaults implements tomlfile.Table.
func (l *Log) Defaults() {
	*l = Log{Level: "info", Format: "auto"}
}

// Check implements tomlfile.Table. No rule spans these keys.
func (*Log) Check() *tomlfile.Error { return nil }
