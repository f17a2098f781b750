package kernel

import (
	"errors"
	"io/fs"
	"slices"
	"time"

	"github.com/pcc-agent/pcc-agent/internal/sock"
	"github.com/pcc-agent/pcc-agent/linkstate"
)

// A PCE takes a link that a sync omits as failed, so the first snapshot after a restart
// must equal the last one before it. What netlink cannot tell comes from the state file.
// Without one, neighbouring agents are asked, and the snapshot waits for their answers.

const (
	// answerWait is how long the first snapshot waits for LLDP answers. It is well above
	// minSendGap, for which a neighbour may hold its answer back.
	answerWait = 600 * time.Millisecond
	// saveDelay lets a burst of new neighbours share one write, and rateSaveDelay of new rates.
	saveDelay     = 100 * time.Millisecond
	rateSaveDelay = 5 * time.Second
	// maxRateAge is how old a state file may be for its rates to stand in for a first sample.
	maxRateAge = 10 * time.Minute
)

// restartState is what carries the collector across a restart. Collector.mu guards it.
type restartState struct {
	// namespace identifies this boot of this network namespace.
	namespace string
	// restored says that the state file has been looked for.
	restored bool
	// answersDue ends the wait for LLDP answers. It is zero until that begins.
	answersDue time.Time
	// saveTimer fires at saveDue, which is zero while the state file is up to date.
	saveTimer *time.Timer
	saveDue   time.Time
}

// restore takes over what an earlier run knew, once the interfaces are listed.
func (c *Collector) restore() {
	if c.restored || c.StateFile == "" {
		return
	}
	c.restored = true
	c.namespace = sock.NamespaceID()

	saved, err := readState(c.StateFile)
	if err != nil {
		if !errors.Is(err, fs.ErrNotExist) {
			c.log.WithError(err).WithField("file", c.StateFile).Warn("ignoring the saved LLDP neighbors")
		}
		return
	}
	if saved.Namespace != c.namespace {
		return // After a reboot the same indexes mean other interfaces.
	}

	// Choosing again could give another router ID, and so another key to every object.
	if !c.routerID.IsValid() && c.canStayRouterID(saved.ChosenRouterID) {
		c.routerID = saved.ChosenRouterID
	}
	c.restoreArrivals(saved.Arrivals)

	now := time.Now()
	for _, s := range saved.Interfaces {
		i := c.ifaces[s.Index]
		same := i != nil && i.name() == s.Name && i.MAC.String() == s.MAC
		if !same || !i.carriesTraffic() {
			continue
		}

		if s.Rate != nil && *s.Rate >= 0 && now.Sub(saved.Time) < maxRateAge {
			i.meter.rate = linkstate.Bandwidth(*s.Rate)
			i.meter.known = true
		}
		if saved.Listening && c.settings.LLDP.Enabled {
			c.restoreNeighbors(i, s.Neighbors, now)
		}
	}
}

func (c *Collector) restoreNeighbors(i *iface, saved []savedNeighbor, now time.Time) {
	i.neighborsRestored = true
	for _, s := range saved {
		n, err := s.neighbor(now)
		if err != nil || len(i.neighbors) >= c.settings.LLDP.MaxNeighbors {
			continue
		}
		if at, known := slices.BinarySearchFunc(i.neighbors, n.Packet, compareSender); !known {
			i.neighbors = slices.Insert(i.neighbors, at, n)
		}
	}
}

// awaitAnswers sends the first LLDP frames, and says whether the first snapshot must still
// wait for the answers. It waits in full, as a shared segment has any number of neighbours.
func (c *Collector) awaitAnswers(now time.Time) bool {
	if c.answersDue.IsZero() {
		c.answersDue = now.Add(answerWait)
	}
	if c.published || !now.Before(c.answersDue) {
		return false
	}

	waiting := false
	for _, port := range c.ifaces {
		nextFrame := c.announce(port, now)
		sends := !nextFrame.IsZero()
		if sends && !c.reportedInterface(port).neighborsRestored {
			waiting = true
			c.revisitAt(port, earliest(nextFrame, c.answersDue))
		}
	}
	return waiting
}

// saveWithin has the state file written after at most a delay.
func (c *Collector) saveWithin(delay time.Duration) {
	due := time.Now().Add(delay)
	if c.StateFile != "" && c.published && earliest(c.saveDue, due).Equal(due) {
		c.saveDue = due
		c.saveTimer.Reset(delay)
	}
}

// save writes the state file. Before the first snapshot the old one is the better.
func (c *Collector) save() {
	if c.StateFile == "" || !c.published {
		return
	}

	c.mu.Lock()
	c.saveDue = time.Time{}
	state := c.stateToSave()
	c.mu.Unlock()

	if err := writeState(c.StateFile, state); err != nil {
		c.log.WithError(err).Log(c.once.Level("save"), "cannot save the LLDP neighbors for a restart")
	}
}

func (c *Collector) stateToSave() *savedState {
	state := &savedState{
		Version:   stateVersion,
		Namespace: c.namespace,
		Time:      time.Now(),
		Listening: c.lldpEnabled,
	}
	if !c.settings.Node.RouterID.IsValid() {
		state.ChosenRouterID = c.routerID
	}

	for _, i := range c.ifaces {
		state.Arrivals = append(state.Arrivals, i.arrivalsToSave()...)
		if !i.carriesTraffic() {
			continue
		}

		saved := savedInterface{Index: i.Index, Name: i.name(), MAC: i.MAC.String()}
		if i.meter.known {
			saved.Rate = new(float64(i.meter.rate))
		}
		for _, n := range i.neighbors {
			neighbor := saveNeighbor(n)
			neighbor.Failed = c.isFailedFarEnd(i, n)
			saved.Neighbors = append(saved.Neighbors, neighbor)
		}
		state.Interfaces = append(state.Interfaces, saved)
	}
	return state
}
