package config

import (
	"cmp"
	"net/netip"
	"strconv"
	"time"

	"github.com/pcc-agent/pcc-agent/internal/section"
	"github.com/pcc-agent/pcc-agent/internal/tomlfile"
	"github.com/pcc-agent/pcc-agent/pcep"
)

// Server is the config of pce.
type Server struct {
	Listener Listener      `toml:"server"`
	Paths    Paths         `toml:"paths"`
	LSPs     LSPs          `toml:"lsps"`
	Peers    []Peer        `toml:"peer"`
	PCCs     []PCC         `toml:"pcc"`
	Metrics  ServerMetrics `toml:"metrics"`
	Web      Web           `toml:"web"`
	Log      section.Log   `toml:"log"`
}

// ServerMetrics is the PCE's [metrics] table. Its port leaves the agent's free.
type ServerMetrics struct {
	Listen string `toml:"listen" port:"9190"`
}

// Web is the [web] table.
type Web struct {
	Listen string `toml:"listen" port:"8189"`
}

// Listener is the [server] table.
type Listener struct {
	Listen       string   `toml:"listen" port:"4189"`
	SpeakerID    string   `toml:"speaker_id"`
	Reports      []string `toml:"reports" oneof:"ls te"`
	Remote       bool     `toml:"remote"`
	Stateful     bool     `toml:"stateful"`
	RealtimeSync bool     `toml:"realtime_sync"`
	MaxObjects   int      `toml:"max_objects" range:"1 100000000"`
	MaxSessions  int      `toml:"max_sessions" range:"1 1000000"`
	MaxHalfOpen  int      `toml:"max_half_open" range:"1 1000000"`
	section.Session
}

// LoadServer reads a file, if one is named. A listen address overrides its own.
func LoadServer(file, listen string) (*Server, error) {
	c := new(Server)
	if err := tomlfile.Load(file, c); err != nil {
		return nil, err
	}
	if listen != "" {
		var err error
		if c.Listener.Listen, err = tomlfile.ParseHostPort(listen, strconv.Itoa(pcep.Port)); err != nil {
			return nil, tomlfile.Fault("--listen", "got %q, %v", listen, err)
		}
	}
	return c, nil
}

func (c *Server) String() string { return tomlfile.Format(c) }

func (*Server) Defaults() {}

func (c *Server) Check() *tomlfile.Error {
	switch {
	case len(c.Peers) > maxPeers:
		return tomlfile.Fault("peer", "got %d peers, want at most %d", len(c.Peers), maxPeers)
	case len(c.Peers) > 0 && (!c.Listener.Stateful || !c.Listener.RealtimeSync):
		return tomlfile.Fault("peer", "needs server.stateful and server.realtime_sync, which are off")
	}
	return cmp.Or(tomlfile.Unique(c.Peers, "peer", "address", func(p Peer) string { return p.Address }),
		tomlfile.Unique(c.PCCs, "pcc", "address", func(p PCC) netip.Prefix { return p.Address }))
}

func (l *Listener) Defaults() {
	*l = Listener{
		Reports: []string{"ls", "te"}, Remote: true, Stateful: true, RealtimeSync: true, MaxObjects: 4_000_000,
		MaxSessions: 10_000, MaxHalfOpen: 2048, Session: section.DefaultSession(),
	}
}

func (l *Listener) Check() *tomlfile.Error {
	l.Listen = cmp.Or(l.Listen, "127.0.0.1:4189")
	return l.CheckSession()
}

// Paths is the [paths] table.
type Paths struct {
	ERO              string        `toml:"ero" oneof:"interface router-id"`
	AllowUtilization bool          `toml:"allow_utilization"`
	WorkLimit        int           `toml:"work_limit" range:"1000 1000000000"`
	OverloadHigh     int           `toml:"overload_high" range:"1 100000"`
	OverloadLow      *int          `toml:"overload_low" range:"0 100000"`
	OverloadDuration time.Duration `toml:"overload_duration" range:"0s 1h"`
	TEClasses        []TEClass     `toml:"te_class"`
}

// TEClass is one [[paths.te_class]] table.
type TEClass struct {
	ClassType uint8 `toml:"class_type" range:"0 7"`
	Priority  uint8 `toml:"priority" range:"0 7"`
}

func (p *Paths) Defaults() {
	*p = Paths{ERO: "interface", AllowUtilization: true, WorkLimit: 20_000_000, OverloadHigh: 1000, OverloadDuration: 5 * time.Second}
}

func (p *Paths) Check() *tomlfile.Error {
	switch p.OverloadLow = cmp.Or(p.OverloadLow, new(p.OverloadHigh/2)); {
	case *p.OverloadLow >= p.OverloadHigh:
		return tomlfile.Fault("overload_low", "got %d, want less than overload_high, %d", *p.OverloadLow, p.OverloadHigh)
	case p.OverloadDuration%time.Second != 0:
		return tomlfile.Fault("overload_duration", "got %q, want whole seconds", p.OverloadDuration)
	case len(p.TEClasses) > 8:
		return tomlfile.Fault("te_class", "got %d classes, want at most 8", len(p.TEClasses))
	}
	return nil
}

const maxPeers = 64
