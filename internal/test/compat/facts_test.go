package compat

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"testing"
)

// facts describes what a version offers. A key names one thing, such as a flag or a JSON field, and
// its value says what that thing is like.
type facts map[string]string

// present is the value of a thing of which only the existence is promised.
const present = "present"

// include adds other facts under a heading.
func (f facts) include(heading string, other facts) {
	for name, value := range other {
		f[heading+": "+name] = value
	}
}

// compare returns an error that lists each released fact that does not hold today. Additions are fine.
func compare(released, current facts) error {
	if len(released) == 0 {
		return errors.New("found nothing in the release to compare")
	}

	var broken []error
	for _, name := range slices.Sorted(maps.Keys(released)) {
		was := released[name]
		is, exists := current[name]
		switch {
		case !exists:
			broken = append(broken, fmt.Errorf("%s is gone", name))
		case was != present && is != was:
			broken = append(broken, fmt.Errorf("%s changed from %s to %s", name, was, is))
		}
	}
	return errors.Join(broken...)
}

// expectError fails unless err has exactly this text. No text stands for no error.
func expectError(t *testing.T, err error, want string) {
	t.Helper()
	got := ""
	if err != nil {
		got = err.Error()
	}
	if got != want {
		t.Errorf("got  %q\nwant %q", got, want)
	}
}

func expectFacts(t *testing.T, got, want facts) {
	t.Helper()
	if !maps.Equal(got, want) {
		t.Errorf("got  %q\nwant %q", got, want)
	}
}

func TestCompare(t *testing.T) {
	released := facts{"a": "number", "b": present}
	expectError(t, compare(released, facts{"a": "number", "b": "array", "c": "string"}), "")
	expectError(t, compare(released, facts{"a": "string"}), "a changed from number to string\nb is gone")
	expectError(t, compare(facts{}, released), "found nothing in the release to compare")
}
