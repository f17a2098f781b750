package section

import (
	"math"
	"net"
	"strings"
	"time"

	"github.com/pcc-agent/pcc-agent/internal/tomlfile"
	"github.com/pcc-agent/pcc-agent/pcep"
	"github.com/pcc-agent/pcc-agent/pcep/session"
)

const (
	// maxTimer is the most that an Open can carry: its timers are one byte of seconds.
	maxTimer = math.MaxUint8 * time.Second
	// keepalivesPerDeadTimer gives the dead timer that RFC 5440, section 7.3, recommends.
	keepalivesPerDeadTimer = 4
	// maxDeviceName is the longest interface name that Linux has (IFNAMSIZ, less the terminator).
	maxDeviceName = 15
)

// Session holds the keys that both ends of a PCEP session have.
type Session struct {
	Profile      string         `toml:"profile" oneof:"default onos"`
	Keepalive    time.Duration  `toml:"keepalive" range:"0s 255s"`
	DeadTimer    *time.Duration `toml:"dead_timer" range:"0s 255s"`
	MinKeepalive time.Duration  `toml:"min_keepalive" range:"0s 255s"`
	MaxKeepalive time.Duration  `toml:"max_keepalive" range:"1s 255s"`
	WriteTimeout time.Duration  `toml:"write_timeout" range:"100ms 1h"`
	Device       string         `toml:"device"`
	MD5
	TLS        *TLS            `toml:"tls"`
	Codepoints pcep.Codepoints `toml:"codepoints"`
}

// DefaultSession returns the defaults, for the table that embeds a Session.
func DefaultSession() Session {
	return Session{
		Profile:      "default",
		Keepalive:    30 * time.Second,
		MaxKeepalive: maxTimer,
		WriteTimeout: 30 * time.Second,
	}
}

// CheckSession derives the dead timer if it was left out, checks the keys
// together and loads the TCP-MD5 key. It is for the Check of the table that
// embeds a Session to call.
func (s *Session) CheckSession() *tomlfile.Error {
	if s.DeadTimer == nil {
		s.DeadTimer = new(min(keepalivesPerDeadTimer*s.Keepalive, maxTimer))
	}

	if fault := CheckDevice("device", s.Device); fault != nil {
		return fault
	}
	if fault := s.checkTimers(); fault != nil {
		return fault
	}
	if err := s.Dialect().Check(); err != nil {
		return tomlfile.Fault("codepoints", "%v", err)
	}
	if fault := s.checkExtensions(); fault != nil {
		return fault
	}
	return s.LoadKey()
}

// checkTimers checks that the timers fit in an Open and agree with each other.
func (s *Session) checkTimers() *tomlfile.Error {
	deadTimer := *s.DeadTimer
	timers := []struct {
		key   string
		value time.Duration
	}{
		{"keepalive", s.Keepalive},
		{"dead_timer", deadTimer},
		{"min_keepalive", s.MinKeepalive},
		{"max_keepalive", s.MaxKeepalive},
	}
	for _, timer := range timers {
		if timer.value%time.Second != 0 {
			return tomlfile.Fault(timer.key, "got %q, want whole seconds", timer.value)
		}
	}

	// Zero switches a timer off.
	expiresBetweenKeepalives := deadTimer != 0 && deadTimer < s.Keepalive
	if expiresBetweenKeepalives {
		return tomlfile.Fault("dead_timer", "got %q, want at least the keepalive, %q", deadTimer, s.Keepalive)
	}
	if s.MinKeepalive > s.MaxKeepalive {
		return tomlfile.Fault("min_keepalive", "got %q, want at most max_keepalive, %q", s.MinKeepalive, s.MaxKeepalive)
	}
	return nil
}

// Dialect returns the profile's dialect, with the configured code points over its own.
func (s *Session) Dialect() *pcep.Dialect {
	dialect := pcep.DefaultDialect()
	if s.Profile == "onos" {
		dialect = pcep.ONOSDialect()
	}
	tomlfile.Overlay(&dialect.Codepoints, s.Codepoints)
	dropClashingExtensions(&dialect.Codepoints)
	return dialect
}

// SessionConfig returns the session's timers, with an Open that carries the
// given TLVs and then the speaker ID. CheckSession must have passed.
func (s *Session) SessionConfig(speakerID string, tlvs ...pcep.TLV) session.Config {
	speaker := pcep.TLV{Type: pcep.TLVSpeakerID, Value: []byte(speakerID)}
	return session.Config{
		Open: pcep.Open{
			Keepalive: timerSeconds(s.Keepalive),
			DeadTimer: timerSeconds(*s.DeadTimer),
			TLVs:      append(tlvs, speaker),
		},
		MinKeepalive: timerSeconds(s.MinKeepalive),
		MaxKeepalive: timerSeconds(s.MaxKeepalive),
		WriteTimeout: s.WriteTimeout,
	}
}

func timerSeconds(timer time.Duration) uint8 {
	return uint8(timer / time.Second)
}

// CheckDialable refuses a HOST:PORT that is missing, or could only be listened
// on: one with no host, or with port 0.
func CheckDialable(key, address string) *tomlfile.Error {
	host, port, _ := net.SplitHostPort(address) // An error leaves the host empty.
	if host == "" || port == "0" {
		return tomlfile.Fault(key, "got %q, want a host, and a port from 1 to 65535 or none", address)
	}
	return nil
}

// CheckDevice refuses what cannot be the name of an interface or a VRF. The kernel would
// cut a long one short, and so might bind to another device.
func CheckDevice(key, name string) *tomlfile.Error {
	if len(name) > maxDeviceName || strings.ContainsAny(name, "/: \t\r\n\x00") {
		return tomlfile.Fault(key, "got %q, want the name of an interface or a VRF, of at most %d bytes",
			name, maxDeviceName)
	}
	return nil
}
