package tomlfile

import (
	"errors"
	"fmt"
	"regexp"
	"strings"
)

// Error is a fault in a config, with its place if it has one.
type Error struct {
	File string
	// Line counts from 1, and is 0 if unknown.
	Line int
	// Key is a path such as "pce[0].address".
	Key     string
	Problem string

	// cause is the error that Fault was given with %w, if any.
	cause error
}

// Fault returns an Error about a key. In a Table's Check the key is relative to
// that table; Parse adds the rest of the path, the file and the line.
func Fault(key, format string, args ...any) *Error {
	problem := fmt.Errorf(format, args...)
	return &Error{Key: key, Problem: problem.Error(), cause: errors.Unwrap(problem)}
}

// Unwrap returns the cause, which tells a file that cannot be read from one that is wrong.
func (e *Error) Unwrap() error { return e.cause }

// Error returns "file:line: key: problem", without the parts that are unknown.
func (e *Error) Error() string {
	place := e.File
	if e.Line > 0 {
		place = fmt.Sprintf("%s:%d", e.File, e.Line)
	}

	var parts []string
	for _, part := range []string{place, withoutIndexes(e.Key), e.Problem} {
		if part != "" {
			parts = append(parts, part)
		}
	}
	return strings.Join(parts, ": ")
}

// joinPath returns the path of a key, or of an "[index]", below path.
func joinPath(path, key string) string {
	if path == "" || key == "" || key[0] == '[' {
		return path + key
	}
	return path + "." + key
}

// itemPath returns the path of one item of a list, such as "pce[0]".
func itemPath(list string, index int) string {
	return fmt.Sprintf("%s[%d]", list, index)
}

// parentPath drops the last key or index of a path: "pce[0].address" gives
// "pce[0]", which gives "pce", which gives "".
func parentPath(path string) string {
	end := strings.LastIndexAny(path, ".[")
	if end < 0 {
		return ""
	}
	return path[:end]
}

var listIndex = regexp.MustCompile(`\[\d+\]`)

// withoutIndexes spells a path as the file does: "pce.address" for "pce[0].address".
func withoutIndexes(path string) string {
	return listIndex.ReplaceAllString(path, "")
}
