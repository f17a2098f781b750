package agent

import (
	"cmp"
	"errors"
	"fmt"
	"reflect"
	"slices"

	"github.com/pcc-agent/pcc-agent/internal/agent/config"
	"github.com/pcc-agent/pcc-agent/internal/logging"
	"github.com/pcc-agent/pcc-agent/internal/sock"
	"github.com/pcc-agent/pcc-agent/internal/task"
)

func (a *agent) reload() error {
	c, err := a.options.load()
	if err != nil {
		return err
	}
	a.applying.Lock()
	defer a.applying.Unlock()
	if err := a.ctx.Err(); err != nil {
		return errors.New("the agent is stopping")
	}
	if err := a.apply(c); err != nil {
		return errors.Join(err, a.apply(a.config))
	}
	a.config = c
	return nil
}

// apply brings everything in line with a config, and leaves alone what already is.
// What can fail comes first.
func (a *agent) apply(c *config.Agent) error {
	routerID := cmp.Or(c.Node.RouterID, a.kernel.RouterID())
	peers, err := a.planPeers(c, cmp.Or(c.Node.SpeakerID, routerID.String()))
	if err != nil {
		return err
	}
	if err := a.monitor.Set(a.ctx, c.Metrics.Listen, nil); err != nil {
		return fmt.Errorf("metrics.listen: %w", err)
	}
	if err := a.listenBGP(c); err != nil {
		return err
	}
	if err := a.startLSPs(c); err != nil {
		return err
	}
	if a.ready {
		if err := a.configureBGP(c, routerID); err != nil {
			return err
		}
	}
	if a.options.Log == nil {
		logging.Configure(a.log, c.Log)
	}
	if c != a.config {
		a.kernel.Configure(a.kernelSettings(c))
	}
	if a.ready {
		a.configureLSPs(c)
	}
	a.setPeers(peers)
	return nil
}

// planPeers returns the peers that a config wants: those that run and need no
// change, and new ones.
func (a *agent) planPeers(c *config.Agent, speakerID string) (peers []*peer, _ error) {
	running := a.pces()
	for _, pce := range c.PCEs {
		want := settings{config: pce, speakerID: speakerID}
		if pce.Stateful {
			want.msd = c.SR.MSD
		}
		if at := slices.IndexFunc(running, func(p *peer) bool { return reflect.DeepEqual(p.settings, want) }); at >= 0 {
			peers = append(peers, running[at])
			continue
		}
		p, err := newPeer(a, want)
		if err == nil && pce.Key() != "" {
			err = sock.CheckMD5()
		}
		if err != nil {
			return nil, fmt.Errorf("PCE %s: %w", pce.Name, err)
		}
		peers = append(peers, p)
	}
	return peers, nil
}

func (a *agent) setPeers(peers []*peer) {
	for _, p := range a.pces() {
		if !slices.Contains(peers, p) {
			p.task.Stop()
		}
	}
	for _, p := range peers {
		if p.task == nil && a.ready {
			p.task = task.Go(a.ctx, p.run)
		}
	}
	if len(peers) == 0 && a.ready {
		a.log.Warn("no PCE is configured, so nothing is reported; use --pce or [[pce]]")
	}
	a.mu.Lock()
	defer a.mu.Unlock()
	a.peers = peers
}
