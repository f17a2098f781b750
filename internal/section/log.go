package section

import (
	"github.com/pcc-agent/pcc-agent/internal/tomlfile"
)

// Log is the [log] table.
type Log struct {
	Level  string `toml:"level" oneof:"debug info warn error"`
	Format string `toml:"format" oneof:"auto text json"`
}

func (l *Log) Defaults()            { *l = Log{Level: "info", Format: "auto"} }
func (*Log) Check() *tomlfile.Error { return nil }
