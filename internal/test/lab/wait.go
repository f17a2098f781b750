package lab

import (
	"fmt"
	"time"
)

// Patience is how long Wait waits. It is a bound, never a measure.
var Patience = time.Minute

// The pause between polls doubles from the first to the longest.
const (
	firstPause   = time.Millisecond
	longestPause = 100 * time.Millisecond
)

// Wait polls until check returns nil, and fails with its last error.
func Wait(t T, what string, check func() error) {
	t.Helper()
	deadline := time.Now().Add(Patience)
	pause := firstPause
	for {
		err := check()
		if err == nil {
			return
		}
		if time.Now().After(deadline) {
			t.Fatalf("waiting for %s: %v", what, err)
		}

		time.Sleep(pause)
		pause = min(2*pause, longestPause)
	}
}

// Expect returns an error with the given text unless ok.
func Expect(ok bool, format string, args ...any) error {
	if ok {
		return nil
	}
	return fmt.Errorf(format, args...)
}
