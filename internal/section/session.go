package section

import (
	"math"
	"net"
	"time"

	"github.com/pcc-agent/pcc-agent/internal/tomlfile"
	"github.com/pcc-agent/pcc-agent/pcep"
	"github.com/pcc-agent/pcc-agent/pcep/session"
)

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

func DefaultSession() Session {
	return Session{Profile: "default", Keepalive: 30 * time.Second, MaxKeepalive: 255 * time.Second, WriteTimeout: 30 * time.Second}
}

func (s *Session) CheckSession() *tomlfile.Error {
	if s.DeadTimer == nil {
		s.DeadTimer = new(min(4*s.Keepalive, math.MaxUint8*time.Second))
	}
	keys := []string{"keepalive", "dead_timer", "min_keepalive", "max_keepalive"}
	for i, d := range []time.Duration{s.Keepalive, *s.DeadTimer, s.MinKeepalive, s.MaxKeepalive} {
		if d%time.Second != 0 {
			return tomlfile.Fault(keys[i], "got %q, want whole seconds", d)
		}
	}
	if s.Keepalive != 0 && *s.DeadTimer != 0 && *s.DeadTimer < s.Keepalive {
		return tomlfile.Fault("dead_timer", "got %q, want at least the keepalive, %q", *s.DeadTimer, s.Keepalive)
	}
	if s.MinKeepalive > s.MaxKeepalive {
		return tomlfile.Fault("min_keepalive", "got %q, want at most max_keepalive, %q", s.MinKeepalive, s.MaxKeepalive)
	}
	if err := s.Dialect().Check(); err != nil {
		return tomlfile.Fault("codepoints", "%v", err)
	}
	return s.LoadKey()
}

// Dialect returns the profile with the code points that override it.
func (s *Session) Dialect() *pcep.Dialect {
	d := pcep.DefaultDialect()
	if s.Profile == "onos" {
		d = pcep.ONOSDialect()
	}
	tomlfile.Overlay(&d.Codepoints, s.Codepoints)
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

// CheckDialable refuses an address that could only be listened on.
func CheckDialable(key, address string) *tomlfile.Error {
	if host, port, _ := net.SplitHostPort(address); host == "" || port == "0" {
		return tomlfile.Fault(key, "got %q, want a host, and a port from 1 to 65535 or none", address)
	}
	return nil
}
