// Package admin carries commands to a running program over a Unix socket.
//
// A [Command] is an HTTP POST to its name, with JSON for the request and the
// answer. The program serves it with [Command.Handle], and the command line runs
// it with [Command.Call]. Status 400 carries a fault of the user's, and 500 any
// other failure. A [Feed] is a command whose answer goes on until it is stopped.
//
// The mode of the socket is its only access control. A client can use the PCE's
// API in its place (remote.go), which has rules of its own.
//
// The package keeps no state. Each request has a goroutine of its own, so a
// handler must lock what it touches. Start reading at Command; socket.go says
// where the socket is, and state.go where the state files are.
package admin

import (
	"errors"
	"fmt"

	"github.com/pcc-agent/pcc-agent/internal/tomlfile"
)

// Command ties a command's name to its types, for the client and the server.
type Command[Request, Answer any] string

// None is the request or answer of a command that has none.
type None struct{}

// UsageError is a fault in what the user gave: exit status 2.
type UsageError struct {
	Err error
}

// Error returns the text of the fault.
func (e UsageError) Error() string { return e.Err.Error() }

// Unwrap returns the fault.
func (e UsageError) Unwrap() error { return e.Err }

// Usagef returns a UsageError.
func Usagef(format string, args ...any) error {
	return UsageError{Err: fmt.Errorf(format, args...)}
}

// IsUserError says whether the user can mend an error by changing the command
// line or the config.
func IsUserError(err error) bool {
	_, badUsage := errors.AsType[UsageError](err)
	_, badConfig := errors.AsType[*tomlfile.Error](err)
	return badUsage || badConfig
}
