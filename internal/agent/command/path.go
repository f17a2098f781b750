package command

import (
	"strings"
	"time"

	"github.com/pcc-agent/pcc-agent/internal/admin"
	"github.com/pcc-agent/pcc-agent/internal/pathquery"
)

// PathQuery holds the flags of "pcc-agent path".
type PathQuery struct {
	pathquery.Query
	PCE     string        `toml:"pce" help:"ask only this PCE: a NAME from the config, or HOST[:PORT], which needs no running agent"`
	Timeout time.Duration `toml:"timeout" range:"10ms 1m" help:"wait this DURATION for each PCE (default: requests.timeout, 10s)"`
}

// noSuchPCE begins the error for a --pce that the running agent does not have.
const noSuchPCE = "--pce: no PCE is named "

// NoSuchPCE returns that error.
func NoSuchPCE(name string) error { return admin.Usagef("%s%q; see show sessions", noSuchPCE, name) }

// IsNoSuchPCE recognises it at the other end of the admin socket, where only its text arrives.
func IsNoSuchPCE(err error) bool { return err != nil && strings.HasPrefix(err.Error(), noSuchPCE) }
