package tomlfile

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"path"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/pcc-agent/pcc-agent/internal/plaintext"
	"github.com/pcc-agent/pcc-agent/internal/sock"
)

// shortenUnits turns units as people write them into those of time.ParseDuration.
// The first match wins, so a word stands before any word that it begins with.
var shortenUnits = strings.NewReplacer(
	" ", "",
	"microseconds", "us", "microsecond", "us",
	"milliseconds", "ms", "millisecond", "ms",
	"seconds", "s", "second", "s", "secs", "s", "sec", "s",
	"minutes", "m", "minute", "m", "mins", "m", "min", "m",
	"hours", "h", "hour", "h", "hrs", "h", "hr", "h",
)

// parseDuration reads "30s", "2MS" or "1 min", in any case.
func parseDuration(text string) (time.Duration, error) {
	text = strings.ToLower(strings.TrimSpace(text))
	d, err := time.ParseDuration(shortenUnits.Replace(text))
	if err != nil || d < 0 {
		return 0, errors.New(`want a duration with a unit, such as "500ms", "30s" or "2m"`)
	}
	return d, nil
}

// parseBoundedDuration reads a duration that lies within bounds, a range tag
// such as "1s 1h".
func parseBoundedDuration(text, bounds string) (time.Duration, error) {
	lowText, highText, _ := strings.Cut(bounds, " ")
	lowest, _ := time.ParseDuration(lowText)
	highest, _ := time.ParseDuration(highText)

	d, err := parseDuration(text)
	if err != nil || d < lowest || d > highest {
		return 0, fmt.Errorf("want a duration with a unit, from %q to %q", lowText, highText)
	}
	return d, nil
}

// parseChoice reads one of the allowed words, in any case.
func parseChoice(text string, allowed []string) (string, error) {
	word := strings.ToLower(strings.TrimSpace(text))
	if !slices.Contains(allowed, word) {
		return "", fmt.Errorf(`want one of "%s"`, strings.Join(allowed, `", "`))
	}
	return word, nil
}

// parseGlob reads a shell pattern.
func parseGlob(text string) (string, error) {
	pattern := strings.TrimSpace(text)
	if _, err := path.Match(pattern, ""); err != nil {
		return "", errors.New(`want a name or a glob such as "eth*" or "swp[1-4]"`)
	}
	return pattern, nil
}

// ParseAddr reads an IP address without a zone. An IPv4-mapped address becomes IPv4.
func ParseAddr(text string) (netip.Addr, error) {
	addr, err := netip.ParseAddr(strings.TrimSpace(plaintext.PlainSpaces(text)))
	if err != nil || addr.Zone() != "" {
		return netip.Addr{}, errors.New(`want an IP address such as "192.0.2.1" or "2001:db8::1"`)
	}
	return addr.Unmap(), nil
}

// ParsePrefix reads a prefix, or an address as its host prefix (/32 or /128).
func ParsePrefix(text string) (netip.Prefix, error) {
	if addr, err := ParseAddr(text); err == nil {
		return sock.Host(addr), nil
	}

	prefix, err := netip.ParsePrefix(strings.TrimSpace(text))
	if err != nil {
		return prefix, errors.New(`want an address or a prefix such as "192.0.2.0/24"`)
	}
	if prefix != prefix.Masked() {
		// It could mean the subnet or the host, so the user must say which.
		return prefix, fmt.Errorf("want no host bits: %q or %q", prefix.Masked(), prefix.Addr())
	}
	return prefix, nil
}

// ParseHostPort reads HOST[:PORT] and returns HOST:PORT. HOST is a name or an
// address, and may be empty if there is a port.
func ParseHostPort(text, defaultPort string) (string, error) {
	text = strings.TrimSpace(plaintext.PlainSpaces(text))
	host, port, err := net.SplitHostPort(text)
	if err != nil {
		// There is no port. An IPv6 address may still be in brackets.
		host = strings.TrimSuffix(strings.TrimPrefix(text, "["), "]")
		port = defaultPort
	}

	valid := text != "" && isHost(host) && isPort(port)
	if !valid {
		return "", fmt.Errorf(`want HOST or HOST:PORT, such as "192.0.2.1", "[2001:db8::1]:%s" or a name, `+
			`with a port up to 65535; only a listen address may be ":%[1]s", for every address`, defaultPort)
	}
	return net.JoinHostPort(host, port), nil
}

// hostName needs a letter, or a mistyped address would pass for a name.
var hostName = regexp.MustCompile(`^[\w.-]*[A-Za-z][\w.-]*$`)

// isHost accepts an address, a name, or "" for every address.
func isHost(host string) bool {
	if _, err := netip.ParseAddr(host); err == nil {
		return true
	}
	return host == "" || hostName.MatchString(host)
}

func isPort(port string) bool {
	_, err := strconv.ParseUint(port, 10, 16)
	return err == nil
}
