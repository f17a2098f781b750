package cli

import (
	"errors"
	"io/fs"
	"os"
	"runtime/debug"

	"github.com/coreos/go-systemd/v22/journal"
	"golang.org/x/sys/unix"

	"github.com/pcc-agent/pcc-agent/internal/admin"
)

// The exit statuses of a command that did not succeed. The units have systemd
// restart a program after anything but exitBadRequest.
const (
	exitFailed     = 1
	exitBadRequest = 2 // The command line or the config is wrong.
)

// abortOnCrash makes a panic, a fatal error of the runtime and the watchdog's SIGABRT
// end the program by SIGABRT. Go's default is status 2, which is exitBadRequest.
//
// A core file would hold the MD5 and TLS keys, so there is none unless the operator
// asks for it with GOTRACEBACK=crash. RLIMIT_CORE would not do: the kernel ignores
// it when core files go to a pipe.
func abortOnCrash() {
	debug.SetTraceback("crash")

	if os.Getenv("GOTRACEBACK") != "crash" {
		_ = unix.Prctl(unix.PR_SET_DUMPABLE, 0, 0, 0, 0) // It fails only for a wrong value.
	}
}

// exitStatus returns the status for a command that failed with err.
//
// A config, key or certificate that cannot be read may be there a moment later, when
// its file system is mounted or its secret delivered. So a service is to be started
// again, while a person is told that the request was wrong.
func exitStatus(err error, service bool) int {
	_, unreadable := errors.AsType[*fs.PathError](err)
	switch {
	case service && unreadable:
		return exitFailed
	case admin.IsUserError(err):
		return exitBadRequest
	default:
		return exitFailed
	}
}

// isService says whether systemd started the program and waits to hear from it.
func isService() bool { return os.Getenv("NOTIFY_SOCKET") != "" }

// errorMark returns what makes journald file a line of standard error as an error, and not as information.
func errorMark() string {
	if isJournal, _ := journal.StderrIsJournalStream(); isJournal {
		return "<3>"
	}
	return ""
}
