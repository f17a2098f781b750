package agent

import (
	"cmp"
	"errors"
	"fmt"
	"reflect"
	"slices"

	"github.com/pcc-agent/pcc-agent/internal/agent/config"
	"github.com/pcc-agent/pcc-agent/internal/task"
)

// reload reads the config again. If it cannot be applied, the old one stays in force.
func (a *agent) reload() error {
	c, err := a.options.load()
	if err != nil {
		return err
	}

	a.applying.Lock()
	defer a.applying.Unlock()
	if a.stopping {
		return errors.New("the agent is stopping")
	}

	if err := a.apply(c); err != nil {
		rollbackErr := a.apply(a.config)
		return errors.Join(err, rollbackErr)
	}
	a.config = c
	return nil
}

// configWarnings lists the warnings of the config that is in force.
func (a *agent) configWarnings() []string {
	a.applying.Lock()
	defer a.applying.Unlock()
	return a.config.Warnings()
}

// apply brings everything in line with a config, and leaves alone what already is.
// The caller holds a.applying.
func (a *agent) apply(c *config.Agent) error {
	if a.stopping {
		return nil
	}

	routerID := cmp.Or(c.Node.RouterID, a.kernel.RouterID())
	speakerID := cmp.Or(c.Node.SpeakerID, routerID.String())

	// What can fail comes first, so that a bad config disturbs no PCEP session.
	peers, err := a.planPeers(c, speakerID)
	if err != nil {
		return err
	}
	if err := a.monitor.Set(a.ctx, c.Metrics.Listen, nil); err != nil {
		return fmt.Errorf("metrics.listen: %w", err)
	}
	if err := a.answerLinkProbes(c.Probes.Enabled); err != nil {
		return err
	}
	if err := a.listenBGP(c); err != nil {
		return err
	}
	if err := a.configureProtection(c); err != nil {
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

	a.configureLog(c)
	a.requestSettings.Store(&c.Requests)
	a.linkProber.Configure(a.probeSettings(&c.Probes))
	// The kernel collector has the config in force, and would describe every interface anew.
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
// change, and new ones that have not started.
func (a *agent) planPeers(c *config.Agent, speakerID string) ([]*peer, error) {
	running := a.pces()

	var peers []*peer
	for _, pce := range c.PCEs {
		want := peerSettings{config: pce, speakerID: speakerID}
		// A change of MSD must not reset a session that never advertised it.
		if c.OffersSegmentRouting(&pce) {
			want.msd = c.SR.MSD
		}

		unchanged := func(p *peer) bool { return reflect.DeepEqual(p.peerSettings, want) }
		if at := slices.IndexFunc(running, unchanged); at >= 0 {
			peers = append(peers, running[at])
			continue
		}

		p, err := newPeer(a, want)
		if err != nil {
			return nil, fmt.Errorf("PCE %s: %w", pce.Name, err)
		}
		peers = append(peers, p)
	}
	return peers, nil
}

// setPeers stops the peers that are no longer wanted, and only then starts the new
// ones, so that a PCE never sees two sessions from us.
func (a *agent) setPeers(peers []*peer) {
	for _, p := range a.pces() {
		if !slices.Contains(peers, p) {
			p.dismissLSPs(peers)
			p.task.Stop()
		}
	}

	if a.ready {
		for _, p := range peers {
			if p.task == nil {
				p.task = task.Go(a.ctx, p.run)
			}
		}
		if len(peers) == 0 {
			a.log.Warn("no PCE is configured, so nothing is reported; use --pce or [[pce]]")
		}
	}

	a.mu.Lock()
	defer a.mu.Unlock()
	a.peers = peers
}
