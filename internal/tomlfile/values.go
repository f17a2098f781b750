package tomlfile

import (
	"encoding"
	"errors"
	"fmt"
	"math"
	"net/netip"
	"path"
	"path/filepath"
	"reflect"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/pcc-agent/pcc-agent/internal/plaintext"
	"github.com/pcc-agent/pcc-agent/linkstate"
	"github.com/pcc-agent/pcc-agent/pcep"
)

const (
	// maxTextLength bounds names and other free text, in bytes.
	maxTextLength = 255
	// maxDefaultBits caps the range of a number that has no range tag.
	maxDefaultBits = 32
)

// Secret is text that no output may show. Convert it to a string to use it.
type Secret string

// String hides the secret.
func (Secret) String() string { return "<hidden>" }

// Path is a file's name. A relative one starts at the config file's folder.
type Path string

// Glob is a shell pattern for interface names.
type Glob string

// Matches says whether the pattern matches one of the names.
func (g Glob) Matches(names []string) bool {
	return slices.ContainsFunc(names, func(name string) bool {
		matched, _ := path.Match(string(g), name) // A bad pattern is refused when it is read.
		return matched
	})
}

// setValue parses a single value by the type of v. Its error says only what is
// wanted; the caller adds the key and what was given.
func (b binder) setValue(v reflect.Value, tag reflect.StructTag, raw any) error {
	if text, ok := raw.(string); ok && !isFreeText(v, tag) {
		raw = plaintext.PlainSpaces(text)
	}
	text := textOf(raw)

	var err error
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
		// The value need not be a string: an MPLS label, for one, is a number.
		err = into.UnmarshalText(fmt.Append(nil, raw))
	case *bool:
		*into, err = boolOf(raw)
	default:
		if v.Kind() == reflect.String {
			return b.setText(v, tag, raw)
		}
		return setNumber(v, tag.Get("range"), raw)
	}
	return err
}

// isFreeText says whether a key takes any text, so that every character of it counts.
func isFreeText(v reflect.Value, tag reflect.StructTag) bool {
	return v.Kind() == reflect.String && tag.Get("oneof") == "" && tag.Get("port") == ""
}

// textOf returns a TOML string as it is, and a bare 0 as "0", since zero needs
// no unit. Anything else gives "", for the parser to refuse.
func textOf(raw any) string {
	if raw == int64(0) {
		return "0"
	}
	text, _ := raw.(string)
	return text
}

// boolOf takes a boolean, also in quotes and in any case.
func boolOf(raw any) (bool, error) {
	switch strings.ToLower(strings.TrimSpace(fmt.Sprint(raw))) {
	case "true":
		return true, nil
	case "false":
		return false, nil
	default:
		return false, errors.New("want true or false")
	}
}

// setText stores a value of any string type.
func (b binder) setText(v reflect.Value, tag reflect.StructTag, raw any) error {
	text, isText := raw.(string)

	var err error
	switch {
	case tag.Get("oneof") != "":
		text, err = parseChoice(text, strings.Fields(tag.Get("oneof")))
	case !isText && tag.Get("port") != "":
		// Quotes alone would not make an address of it.
		_, err = ParseHostPort("", tag.Get("port"))
	case !isText:
		err = errors.New("want text in double quotes")
	case text == "":
		// Empty text means "not set", whatever the type.
	case tag.Get("port") != "":
		text, err = ParseHostPort(text, tag.Get("port"))
	case v.Type() == reflect.TypeFor[Path]():
		text, err = b.absolutePath(text)
	case len(text) > maxTextLength:
		err = fmt.Errorf("want at most %d bytes", maxTextLength)
	case v.Type() == reflect.TypeFor[Glob]():
		text, err = parseGlob(text)
	}
	if err != nil {
		return err
	}

	v.SetString(text)
	return nil
}

// absolutePath resolves a file's name from the config file's folder.
func (b binder) absolutePath(name string) (string, error) {
	if filepath.IsAbs(name) {
		return name, nil
	}
	return filepath.Abs(filepath.Join(filepath.Dir(b.file), name))
}

// setNumber stores an integer or a float that lies within bounds, a range tag.
func setNumber(v reflect.Value, bounds string, raw any) error {
	lowest, highest, err := numberRange(v.Type(), bounds)
	if err != nil {
		return err
	}

	if text, ok := raw.(string); ok {
		isPercentage := v.CanFloat() && lowest == 0
		raw = unquoteNumber(text, v.CanFloat(), isPercentage)
	}

	n, isNumber := numberOf(raw)
	valid := isNumber && n >= lowest && n <= highest // NaN fails both comparisons.
	want := "number"
	if !v.CanFloat() {
		valid = valid && n == math.Trunc(n)
		want = "whole number"
	}
	if !valid {
		return fmt.Errorf("want a %s from %s to %s", want, formatFloat(lowest), formatFloat(highest))
	}

	v.Set(reflect.ValueOf(n).Convert(v.Type()))
	return nil
}

// unquoteNumber returns the number that a text spells, or else the text.
func unquoteNumber(text string, mayHaveFraction, isPercentage bool) any {
	digits := strings.TrimSpace(text)
	if isPercentage {
		digits = strings.TrimSpace(strings.TrimSuffix(digits, "%"))
	}

	// A mask may be in hex, but a leading zero must not mean octal.
	base := 10
	if strings.HasPrefix(strings.ToLower(digits), "0x") {
		base = 0 // ParseInt then reads the prefix.
	}
	if whole, err := strconv.ParseInt(digits, base, 64); err == nil {
		return whole
	}
	if number, err := strconv.ParseFloat(digits, 64); err == nil && mayHaveFraction {
		return number
	}
	return text
}

// numberRange reads a range tag. Without one, a number may be anything unsigned
// that fits both its type and 32 bits.
func numberRange(t reflect.Type, bounds string) (lowest, highest float64, err error) {
	if bounds == "" {
		bits := min(t.Bits(), maxDefaultBits)
		return 0, float64(uint64(1)<<bits - 1), nil
	}
	_, err = fmt.Sscan(bounds, &lowest, &highest)
	return lowest, highest, err
}

// numberOf returns a TOML integer or float, and false for anything else.
func numberOf(raw any) (float64, bool) {
	switch n := raw.(type) {
	case int64:
		return float64(n), true
	case float64:
		return n, true
	default:
		return 0, false
	}
}

// setCodePair stores a PCEP error or notification code, given as "type/value".
// A code holds the type in its high byte and the value in its low byte.
func setCodePair(v reflect.Value, text string) error {
	typeText, valueText, _ := strings.Cut(text, "/")
	codeType, typeErr := strconv.ParseUint(typeText, 10, 8)
	codeValue, valueErr := strconv.ParseUint(valueText, 10, 8)
	if typeErr != nil || valueErr != nil || codeType == 0 {
		return errors.New(`want "type/value", such as "252/1"`)
	}

	v.SetUint(codeType<<8 | codeValue)
	return nil
}
