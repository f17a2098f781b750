package config

import (
	"fmt"
	"math"
	"net"
	"time"

	"github.com/pcc-agent/pcc-agent/pcep"
	"github.com/pcc-agent/pcc-agent/pcep/session"
)

// Log is the [log] table.
type Log struct {
	Level  string `toml:"level" oneof:"debug info warn error"`
	Format string `toml:"format" oneof:"auto text json"`
}

func (l *Log) defaults()   { *l = Log{Level: "info", Format: "auto"} }
func (*Log) check() *Error { return nil }

// Metrics is the [metrics] table.
type Metrics struct {
	Listen string `toml:"listen" port:"9189"`
}

// Session holds the keys that both ends of a PCEP session have.
type Session struct {
	Profile      string         `toml:"profile" oneof:"default onos"`
	Keepalive    time.Duration  `toml:"keepalive" range:"0s 255s"`
	DeadTimer    *time.Duration `toml:"dead_timer" range:"0s 255s"`
	MinKeepalive time.Duration  `toml:"min_keepalive" range:"0s 255s"`
	MaxKeepalive time.Duration  `toml:"max_keepalive" range:"1s 255s"`
	WriteTimeout time.Duration  `toml:"write_timeout" range:"100ms 1h"`
	MD5
	TLS        *TLS            `toml:"tls"`
	Codepoints pcep.Codepoints `toml:"codepoints"`
}

func defaultSession() Session {
	return Session{Profile: "default", Keepalive: 30 * time.Second, MaxKeepalive: 255 * time.Second, WriteTimeout: 30 * time.Second}
}

func (s *Session) checkSession() *Error {
	if s.DeadTimer == nil {
		s.DeadTimer = new(min(4*s.Keepalive, math.MaxUint8*time.Second))
	}
	keys := []string{"keepalive", "dead_timer", "min_keepalive", "max_keepalive"}
	for i, d := range []time.Duration{s.Keepalive, *s.DeadTimer, s.MinKeepalive, s.MaxKeepalive} {
		if d%time.Second != 0 {
			return fault(keys[i], "got %q, want whole seconds", d)
		}
	}
	if s.Keepalive != 0 && *s.DeadTimer != 0 && *s.DeadTimer < s.Keepalive {
		return fault("dead_timer", "got %q, want at least the keepalive, %q", *s.DeadTimer, s.Keepalive)
	}
	if s.MinKeepalive > s.MaxKeepalive {
		return fault("min_keepalive", "got %q, want at most max_keepalive, %q", s.MinKeepalive, s.MaxKeepalive)
	}
	if err := s.Dialect().Check(); err != nil {
		return fault("codepoints", "%v", err)
	}
	return s.loadKey()
}

// Dialect returns the profile with the code points that override it.
func (s *Session) Dialect() *pcep.Dialect {
	d := pcep.DefaultDialect()
	if s.Profile == "onos" {
		d = pcep.ONOSDialect()
	}
	overlay(&d.Codepoints, s.Codepoints)
	return d
}

// SessionConfig returns the timers, with an Open that has the given TLVs.
func (s *Session) SessionConfig(speakerID string, tlvs ...pcep.TLV) session.Config {
	seconds := func(d time.Duration) uint8 { return uint8(d / time.Second) }
	return session.Config{
		Open: pcep.Open{
			Keepalive: seconds(s.Keepalive), DeadTimer: seconds(*s.DeadTimer),
			TLVs: append(tlvs, pcep.TLV{Type: pcep.TLVSpeakerID, Value: []byte(speakerID)}),
		},
		MinKeepalive: seconds(s.MinKeepalive), MaxKeepalive: seconds(s.MaxKeepalive), WriteTimeout: s.WriteTimeout,
	}
}

// checkDialable refuses an address that could only be listened on.
func checkDialable(key, address string) *Error {
	if host, port, _ := net.SplitHostPort(address); host == "" || port == "0" {
		return fault(key, "got %q, want a host, and a port from 1 to 65535 or none", address)
	}
	return nil
}

// unique checks that no two tables of a list have the same value for a key.
func unique[T any, V comparable](list []T, listKey, key string, value func(T) V) *Error {
	seen := map[V]bool{}
	for i, item := range list {
		if seen[value(item)] {
			return fault(fmt.Sprintf("%s[%d].%s", listKey, i, key), "%q is used twice; each must differ", fmt.Sprint(value(item)))
		}
		seen[value(item)] = true
	}
	return nil
}
