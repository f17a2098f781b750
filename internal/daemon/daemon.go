// Package daemon is what both programs need to run as a service: the admin
// socket, reloads, health checks, and what they tell systemd.
//
// Start reading at [Daemon.Run]. Beside the program it runs two tasks: one serves
// the admin socket, and one handles SIGHUP and systemd's watchdog. The program
// owns its own state; a Daemon holds only a lock that makes reloads take turns
// and an atomic count of health checks.
package daemon

import (
	"context"
	"fmt"
	"net/http"
	"os"
	"sync"
	"sync/atomic"
	"time"

	systemd "github.com/coreos/go-systemd/v22/daemon"
	"github.com/sirupsen/logrus"

	"github.com/pcc-agent/pcc-agent/internal/admin"
	"github.com/pcc-agent/pcc-agent/internal/escape"
	"github.com/pcc-agent/pcc-agent/internal/view"
)

const (
	// pingsPerWatchdogTimeout is more than one, so that a late ping is not fatal.
	pingsPerWatchdogTimeout = 3
	// maxPingInterval keeps the line in "systemctl status" fresh under a long timeout.
	maxPingInterval = 10 * time.Second
)

// Daemon runs one program. Set its exported fields before Run.
type Daemon struct {
	// Name is the program's name.
	Name string
	// Socket is the admin socket's path, or "" for the default.
	Socket string
	Log    *logrus.Logger
	// Commands holds the program's own commands. Run adds reload and health.
	Commands *http.ServeMux
	// Reload reads the config anew. It is never called twice at once.
	Reload func() error
	// Warnings, if not nil, lists the warnings of the config that is in force.
	Warnings func() []string
	// Hangup, if not nil, delivers the signals that ask for a reload.
	Hangup <-chan os.Signal
	// Health says how the program is. It must take the locks that the program
	// cannot work without, so that a deadlock shows as a check that hangs.
	Health func() view.Health

	// reloading is held during a reload.
	reloading sync.Mutex
	// pendingChecks counts the calls of Health that have not returned.
	pendingChecks atomic.Int32
}

// Run calls run, the body of the program, and returns when that and the daemon's
// own tasks have ended.
//
// The program calls started, with fields for the log, once nothing more can stop
// its start. Only then are commands served and systemd told that it is ready.
func (d *Daemon) Run(ctx context.Context, run func(ctx context.Context, started func(logrus.Fields)) error) error {
	// The socket comes first: it is what stops a second copy of the program.
	listener, err := admin.Listen(ctx, d.Name, d.Socket)
	if err != nil {
		return err
	}
	defer listener.Close()
	d.addCommands()

	ctx, cancel := context.WithCancel(ctx)
	var tasks sync.WaitGroup
	defer func() {
		cancel()
		tasks.Wait()
	}()

	started := func(fields logrus.Fields) {
		d.Log.WithFields(fields).WithField("socket", listener.Addr().String()).Info(d.Name + " started")
		d.logWarnings()
		tasks.Go(func() { admin.Serve(ctx, listener, admin.Only(d.Name, d.Commands)) })
		tasks.Go(func() { d.supervise(ctx) })
	}
	return run(ctx, started)
}

// addCommands serves the commands that the daemon answers for the program.
func (d *Daemon) addCommands() {
	admin.Reload.Handle(d.Commands, func(context.Context, admin.None) (admin.Reloaded, error) {
		return d.reload()
	})
	admin.Health.Handle(d.Commands, func(context.Context, admin.None) (view.Health, error) {
		return d.checkHealth()
	})
}

// supervise reloads on SIGHUP and keeps systemd informed, until ctx ends.
func (d *Daemon) supervise(ctx context.Context) {
	notifySystemd(systemd.SdNotifyReady)
	defer notifySystemd(systemd.SdNotifyStopping)

	var pingDue <-chan time.Time // Without a watchdog it stays nil and never fires.
	if timeout, _ := systemd.SdWatchdogEnabled(false); timeout > 0 {
		pingDue = time.Tick(min(timeout/pingsPerWatchdogTimeout, maxPingInterval))
	}

	for {
		select {
		case <-d.Hangup:
			_, _ = d.reload() // It logs its failure, and a signal has nobody to answer.
		case <-pingDue:
			d.pingWatchdog()
		case <-ctx.Done():
			return
		}
	}
}

// pingWatchdog tells systemd that the program is alive. If the program is stuck
// it says nothing, and the watchdog runs out.
func (d *Daemon) pingWatchdog() {
	health, err := d.checkHealth()
	if err != nil {
		return
	}
	notifySystemd(systemd.SdNotifyWatchdog + "\nSTATUS=" + escape.Text(health.Status))
}

// reload has the program read its config anew, and logs the outcome.
func (d *Daemon) reload() (admin.Reloaded, error) {
	d.reloading.Lock()
	defer d.reloading.Unlock()

	// The program is ready again even if the reload fails: it keeps its config.
	notifySystemd(systemd.SdNotifyReloading)
	defer notifySystemd(systemd.SdNotifyReady)

	if err := d.Reload(); err != nil {
		d.Log.WithError(err).Error("reload failed; the running config stays")
		return admin.Reloaded{}, fmt.Errorf("%w (the running config stays)", err)
	}
	d.Log.Info("config reloaded")
	return admin.Reloaded{Warnings: d.logWarnings()}, nil
}

// logWarnings logs the warnings of the config that is in force, and returns them.
func (d *Daemon) logWarnings() []string {
	if d.Warnings == nil {
		return nil
	}

	warnings := d.Warnings()
	for _, warning := range warnings {
		d.Log.Warn(escape.Text(warning))
	}
	return warnings
}

func notifySystemd(state string) {
	_, _ = systemd.SdNotify(false, state) // There may be no systemd.
}
