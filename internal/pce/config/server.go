// Package config is the config file of pce: one struct for each table, with its
// defaults and its rules. pce.toml.example says what each key means, and package
// tomlfile explains the struct tags.
//
// Each load makes a new [Server], which belongs to the caller; the package keeps
// no state. Start reading at [LoadServer].
package config

import (
	"cmp"
	"net/netip"
	"os"
	"strconv"
	"time"

	"github.com/pcc-agent/pcc-agent/internal/section"
	"github.com/pcc-agent/pcc-agent/internal/tomlfile"
	"github.com/pcc-agent/pcc-agent/pcep"
)

const (
	maxPeers = 64
	// defaultListen is on loopback, so that an empty config is closed to the network.
	defaultListen = "127.0.0.1:4189"
	// listenVariable replaces defaultListen. The image sets it, since nobody can reach a container's loopback.
	listenVariable = "PCE_DEFAULT_LISTEN"

	// defaultSettleTime outlasts the 10 s that an agent may wait before it connects again.
	defaultSettleTime = 12 * time.Second

	// The default limit on the sum of objects leaves room for fullFeeders PCCs at max_objects.
	defaultTotalObjects = 12_000_000
	fullFeeders         = 3
)

// Server is the config of pce.
type Server struct {
	Listener  Listener      `toml:"server"`
	Paths     Paths         `toml:"paths"`
	LSPs      LSPs          `toml:"lsps"`
	Declared  []LSP         `toml:"lsp"`
	Peers     []Peer        `toml:"peer"`
	PCCs      []PCC         `toml:"pcc"`
	Upstreams []Upstream    `toml:"pce"`
	BGP       BGP           `toml:"bgp"`
	Metrics   ServerMetrics `toml:"metrics"`
	Web       Web           `toml:"web"`
	API       API           `toml:"api"`
	Log       section.Log   `toml:"log"`

	tomlfile.Source
}

// LoadServer reads a file, or takes the defaults if file is "". The --listen flag,
// if not "", overrides server.listen, which in turn overrides PCE_DEFAULT_LISTEN.
func LoadServer(file, listen string) (*Server, error) {
	c := new(Server)
	if err := tomlfile.Load(file, c); err != nil {
		return nil, err
	}

	if listen != "" {
		address, err := tomlfile.ParseHostPort(listen, strconv.Itoa(pcep.Port))
		if err != nil {
			return nil, tomlfile.Fault("--listen", "got %q, %v", listen, err)
		}
		c.Listener.Listen = address
		c.DoubtHostPort("--listen", listen)
	}
	return c, nil
}

// String returns the config as TOML, with its secrets hidden.
func (c *Server) String() string { return tomlfile.Format(c) }

// Defaults implements tomlfile.Table. Each table sets its own.
func (*Server) Defaults() {}

// Check implements tomlfile.Table, with the rules that span tables.
func (c *Server) Check() *tomlfile.Error {
	if len(c.Peers) > maxPeers {
		return tomlfile.Fault("peer", "got %d peers, want at most %d", len(c.Peers), maxPeers)
	}
	canSyncWithPeers := c.Listener.Stateful && c.Listener.RealtimeSync
	if len(c.Peers) > 0 && !canSyncWithPeers {
		return tomlfile.Fault("peer", "needs server.stateful and server.realtime_sync, which are off")
	}

	return cmp.Or(
		c.checkDeclared(),
		c.checkUpstreams(),
		c.BGP.check(),
		tomlfile.Unique(c.Peers, "peer", "address", func(p Peer) string { return p.Address }),
		tomlfile.Unique(c.PCCs, "pcc", "address", func(p PCC) netip.Prefix { return p.Address }),
	)
}

// Listener is the [server] table: where the PCE takes sessions, and what it offers on them.
type Listener struct {
	Listen       string        `toml:"listen" port:"4189"`
	SpeakerID    string        `toml:"speaker_id"`
	Reports      []string      `toml:"reports" oneof:"ls te"`
	Remote       bool          `toml:"remote"`
	Stateful     bool          `toml:"stateful"`
	RealtimeSync bool          `toml:"realtime_sync"`
	MaxObjects   int           `toml:"max_objects" range:"1 100000000"`
	MaxRate      int           `toml:"max_rate" range:"0 100000000"`
	MaxSessions  int           `toml:"max_sessions" range:"1 1000000"`
	MaxHalfOpen  int           `toml:"max_half_open" range:"1 1000000"`
	StaleTime    time.Duration `toml:"stale_time" range:"0s 24h"`
	SettleTime   time.Duration `toml:"settle_time" range:"0s 1h"`
	// MaxTotalObjects is set by Check if the file leaves it out.
	MaxTotalObjects *int `toml:"max_total_objects" range:"1 1000000000"`
	section.Session
}

// Defaults implements tomlfile.Table.
func (l *Listener) Defaults() {
	*l = Listener{
		Reports:      []string{"ls", "te"},
		Remote:       true,
		Stateful:     true,
		RealtimeSync: true,
		MaxObjects:   4_000_000,
		MaxSessions:  10_000,
		MaxHalfOpen:  2048,
		StaleTime:    2 * time.Minute,
		SettleTime:   defaultSettleTime,
		Session:      section.DefaultSession(),
	}
}

// Check implements tomlfile.Table. An empty listen address means the default.
func (l *Listener) Check() *tomlfile.Error {
	if l.Listen == "" {
		fallback := cmp.Or(os.Getenv(listenVariable), defaultListen)
		address, err := tomlfile.ParseHostPort(fallback, strconv.Itoa(pcep.Port))
		if err != nil {
			return tomlfile.Fault("listen", "got %q from the variable %s, %v", fallback, listenVariable, err)
		}
		l.Listen = address
	}

	if l.MaxTotalObjects == nil {
		l.MaxTotalObjects = new(max(defaultTotalObjects, fullFeeders*l.MaxObjects))
	}
	return l.CheckSession()
}

// ServerMetrics is the PCE's [metrics] table. Its default port is not the agent's,
// so that both can run on one host.
type ServerMetrics struct {
	Listen string `toml:"listen" port:"9190"`
}

// Web is the [web] table: where the map is served.
type Web struct {
	Listen string `toml:"listen" port:"8189"`
}
