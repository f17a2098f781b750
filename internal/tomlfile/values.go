package tomlfile

import (
	"encoding"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"path"
	"path/filepath"
	"reflect"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/pcc-agent/pcc-agent/internal/sock"
	"github.com/pcc-agent/pcc-agent/linkstate"
	"github.com/pcc-agent/pcc-agent/pcep"
)

// Secret is text that no output may show. Convert it to a string to use it.
type Secret string

func (Secret) String() string { return "<hidden>" }

// Path is a file's name. A relative one starts at the config file's folder.
type Path string

// Glob is a shell pattern for interface names.
type Glob string

// Matches says whether the pattern matches one of the names.
func (g Glob) Matches(names []string) bool {
	return slices.ContainsFunc(names, func(name string) bool {
		ok, _ := path.Match(string(g), name)
		return ok
	})
}

func (b binder) setValue(v reflect.Value, tag reflect.StructTag, raw any) (err error) {
	text, isText := raw.(string)
	if n, ok := raw.(int64); ok && n == 0 {
		text = "0" // Zero needs no unit.
	}
	switch into := v.Addr().Interface().(type) {
	case *time.Duration:
		*into, err = parseBoundedDuration(text, tag.Get("range"))
	case *linkstate.Bandwidth:
		*into, err = linkstate.ParseBandwidth(text)
	case *netip.Addr:
		*into, err = ParseAddr(text)
	case *netip.Prefix:
		*into, err = ParsePrefix(text)
	case *pcep.ErrorCode, *pcep.NotificationCode:
		err = setCodePair(v, text)
	case encoding.TextUnmarshaler:
		err = into.UnmarshalText(fmt.Append(nil, raw))
	case *bool:
		var ok bool
		if *into, ok = raw.(bool); !ok {
			err = errors.New("want true or false, without quotes")
		}
	default:
		if v.Kind() != reflect.String {
			return setNumber(v, tag.Get("range"), raw)
		}
		text, err = b.checkText(v.Type(), tag, text)
		if !isText && (err == nil || text == "") && tag.Get("oneof") == "" {
			err = errors.New("want text in double quotes")
		}
		v.SetString(text)
	}
	return err
}

func (b binder) checkText(t reflect.Type, tag reflect.StructTag, text string) (string, error) {
	switch {
	case tag.Get("oneof") != "":
		text = strings.ToLower(strings.TrimSpace(text))
		if allowed := strings.Fields(tag.Get("oneof")); !slices.Contains(allowed, text) {
			return "", fmt.Errorf(`want one of "%s"`, strings.Join(allowed, `", "`))
		}
	case text == "":
	case tag.Get("port") != "":
		return ParseHostPort(text, tag.Get("port"))
	case t == reflect.TypeFor[Path]():
		if !filepath.IsAbs(text) {
			return filepath.Abs(filepath.Join(filepath.Dir(b.file), text))
		}
	case len(text) > 255:
		return text, errors.New("want at most 255 bytes")
	case t == reflect.TypeFor[Glob]():
		text = strings.TrimSpace(text)
		if _, err := path.Match(text, ""); err != nil {
			return text, errors.New(`want a name or a glob such as "eth*" or "swp[1-4]"`)
		}
	}
	return text, nil
}

func setNumber(v reflect.Value, bounds string, raw any) error {
	lowest, highest := 0.0, float64(uint64(1)<<min(v.Type().Bits(), 32)-1)
	if bounds != "" {
		if _, err := fmt.Sscan(bounds, &lowest, &highest); err != nil {
			return err
		}
	}
	n, ok := raw.(float64)
	if whole, isWhole := raw.(int64); isWhole {
		n, ok = float64(whole), true
	}
	if want := "number"; !ok || !(n >= lowest && n <= highest) || !v.CanFloat() && n != float64(int64(n)) {
		if !v.CanFloat() {
			want = "whole number"
		}
		return fmt.Errorf("want a %s from %s to %s, without quotes", want, formatFloat(lowest), formatFloat(highest))
	}
	v.Set(reflect.ValueOf(n).Convert(v.Type()))
	return nil
}

func formatFloat(n float64) string { return strconv.FormatFloat(n, 'f', -1, 64) }

func setCodePair(v reflect.Value, text string) error {
	typeText, valueText, _ := strings.Cut(text, "/")
	typ, badType := strconv.ParseUint(typeText, 10, 8)
	value, badValue := strconv.ParseUint(valueText, 10, 8)
	if badType != nil || badValue != nil || typ == 0 {
		return errors.New(`want "type/value", such as "252/1"`)
	}
	v.SetUint(typ<<8 | value)
	return nil
}

var longUnits = strings.NewReplacer(" ", "", "microseconds", "us", "milliseconds", "ms", "seconds", "s", "second", "s",
	"secs", "s", "sec", "s", "minutes", "m", "minute", "m", "mins", "m", "min", "m", "hours", "h", "hour", "h")

// ParseDuration reads "30s", "2MS" or "1 min", in any case.
func ParseDuration(text string) (time.Duration, error) {
	d, err := time.ParseDuration(longUnits.Replace(strings.ToLower(strings.TrimSpace(text))))
	if err != nil || d < 0 {
		return 0, errors.New(`want a duration with a unit, such as "500ms", "30s" or "2m"`)
	}
	return d, nil
}

func parseBoundedDuration(text, bounds string) (time.Duration, error) {
	lowText, highText, _ := strings.Cut(bounds, " ")
	lowest, _ := time.ParseDuration(lowText)
	highest, _ := time.ParseDuration(highText)
	d, err := ParseDuration(text)
	if err != nil || d < lowest || d > highest {
		return 0, fmt.Errorf("want a duration with a unit, from %q to %q", lowText, highText)
	}
	return d, nil
}

// ParseAddr reads an IP address.
func ParseAddr(text string) (netip.Addr, error) {
	addr, err := netip.ParseAddr(strings.TrimSpace(text))
	if err != nil || addr.Zone() != "" {
		return netip.Addr{}, errors.New(`want an IP address such as "192.0.2.1" or "2001:db8::1"`)
	}
	return addr.Unmap(), nil
}

// ParsePrefix reads a prefix, or an address as the prefix of itself alone.
func ParsePrefix(text string) (netip.Prefix, error) {
	if addr, err := ParseAddr(text); err == nil {
		return sock.Host(addr), nil
	}
	prefix, err := netip.ParsePrefix(strings.TrimSpace(text))
	if err != nil {
		return prefix, errors.New(`want an address or a prefix such as "192.0.2.0/24"`)
	}
	if prefix != prefix.Masked() {
		return prefix, fmt.Errorf("want no host bits: %q or %q", prefix.Masked(), prefix.Addr())
	}
	return prefix, nil
}

// A name needs a letter, or a mistyped address would pass for one.
var hostName = regexp.MustCompile(`^[\w.-]*[A-Za-z][\w.-]*$`)

// ParseHostPort reads HOST[:PORT], where HOST is a name or an address and may be
// empty if there is a port.
func ParseHostPort(text, defaultPort string) (string, error) {
	text = strings.TrimSpace(text)
	host, port, err := net.SplitHostPort(text)
	if err != nil {
		host, port = strings.TrimSuffix(strings.TrimPrefix(text, "["), "]"), defaultPort
	}
	_, notAddr := netip.ParseAddr(host)
	if _, err := strconv.ParseUint(port, 10, 16); err != nil || text == "" || notAddr != nil && host != "" && !hostName.MatchString(host) {
		return "", fmt.Errorf(`want HOST or HOST:PORT, such as "192.0.2.1", "[2001:db8::1]:%s" or a name, with a port up to 65535; to listen on every address, ":%[1]s"`, defaultPort)
	}
	return net.JoinHostPort(host, port), nil
}
