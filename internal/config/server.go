package config

import (
	"cmp"
	"strconv"

	"github.com/pcc-agent/pcc-agent/pcep"
)

// Server is the config of pce.
type Server struct {
	Listener Listener `toml:"server"`
	Log      Log      `toml:"log"`
}

// Listener is the [server] table.
type Listener struct {
	Listen     string   `toml:"listen" port:"4189"`
	SpeakerID  string   `toml:"speaker_id"`
	Reports    []string `toml:"reports" oneof:"ls te"`
	Remote     bool     `toml:"remote"`
	MaxObjects int      `toml:"max_objects" range:"1 100000000"`
	Session
}

// LoadServer reads a file, if one is named. A listen address overrides its own.
func LoadServer(file, listen string) (*Server, error) {
	c := new(Server)
	if err := load(file, c); err != nil {
		return nil, err
	}
	if listen != "" {
		var err error
		if c.Listener.Listen, err = ParseHostPort(listen, strconv.Itoa(pcep.Port)); err != nil {
			return nil, fault("--listen", "got %q, %v", listen, err)
		}
	}
	return c, nil
}

func (c *Server) String() string { return format(c) }

func (*Server) defaults() {}

func (*Server) check() *Error { return nil }

func (l *Listener) defaults() {
	*l = Listener{Reports: []string{"ls", "te"}, Remote: true, MaxObjects: 4_000_000, Session: defaultSession()}
}

func (l *Listener) check() *Error {
	l.Listen = cmp.Or(l.Listen, "127.0.0.1:4189")
	return l.checkSession()
}
