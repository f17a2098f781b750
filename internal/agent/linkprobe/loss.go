package linkprobe

import "math"

const (
	// Loss is looked for over the last minWindow probes, twice as many, and so on up to maxWindow.
	minWindow = 100
	maxWindow = 1600
	// outageProbes lost in a row are an outage of the link or of the reflector, and no measure of loss.
	outageProbes = 10
	// significance is the log-likelihood ratio above which a window disproves the reported loss.
	// Chance takes about one window in 20,000 that far.
	significance = 8
	// leastShare stands in for no loss in that test. With it, three losses in minWindow are significant.
	leastShare = 0.0005
)

// tally is what a reply says of the probes so far.
type tally struct {
	sequence uint32
	// received is how many have reached the reflector, if it has counted them.
	received uint32
	counted  bool
}

// lossMeter turns tallies into a share of lost probes that changes only on good evidence.
type lossMeter struct {
	// percent is the figure to report.
	percent float64

	// last is the newest tally. It is good as a base for the next if continuous.
	last       tally
	continuous bool

	// probes counts those that are accounted for. For each of the latest, lostBy has the losses up to it.
	probes int
	lostBy [maxWindow + 1]float64
	// The last change lies between these two values of probes.
	changedAt, noticedAt int
	// refineAt is how many probes after changedAt the share is worked out anew, or 0 for never.
	refineAt int
}

// interrupt leaves out the probes from the last reply to the next, as the link was not what lost them.
func (m *lossMeter) interrupt() { m.continuous = false }

func (m *lossMeter) add(t tally, settings Settings) {
	sent := int(int32(t.sequence - m.last.sequence))
	if m.continuous && sent <= 0 {
		return // A later reply has overtaken it.
	}
	counted := t.counted && m.last.counted
	received := int(int32(t.received - m.last.received))
	restarted := counted && (received <= 0 || received > sent+outageProbes)
	usable := m.continuous && !restarted && sent <= outageProbes
	m.last = t
	m.continuous = true
	if !usable {
		return
	}

	// Without the reflector's count, each direction is taken to have lost half.
	lost := float64(sent-1) / 2
	if counted {
		lost = float64(sent - received)
	}
	for range sent - 1 {
		m.record(0)
	}
	m.record(lost)
	m.update(settings)
}

func (m *lossMeter) record(lost float64) {
	total := m.lostBy[m.probes%len(m.lostBy)] + lost
	m.probes++
	m.lostBy[m.probes%len(m.lostBy)] = total
}

// shareOfLast returns the share that was lost of the last n probes.
func (m *lossMeter) shareOfLast(n int) float64 {
	lost := m.lostBy[m.probes%len(m.lostBy)] - m.lostBy[(m.probes-n)%len(m.lostBy)]
	return max(0, lost/float64(n))
}

// update takes the share of the shortest window that disproves the present one. Few probes give
// only a rough figure, so that is refined each time that their number has doubled.
func (m *lossMeter) update(settings Settings) {
	reported := m.percent / 100
	available := m.probes - m.changedAt
	for window := minWindow; window <= maxWindow; window *= 2 {
		n := min(window, available)
		if share := m.shareOfLast(n); float64(n)*divergence(share, reported) > significance {
			m.percent = 100 * share
			m.changedAt = m.probes - n
			m.noticedAt = m.probes
			m.refineAt = 2 * n
			return
		}
	}

	if available >= maxWindow && m.shareOfLast(maxWindow) == 0 {
		m.percent = 0
	}
	if m.refineAt == 0 || available < m.refineAt {
		return
	}

	// The window that showed the change is left out, as part of it may be from before.
	n := min(m.probes-m.noticedAt, maxWindow)
	if share := m.shareOfLast(n); math.Abs(share-reported) > reported*settings.Threshold/100 {
		m.percent = 100 * share
	}
	m.refineAt *= 2
	if m.refineAt > maxWindow {
		m.refineAt = 0
	}
}

// divergence is the Kullback-Leibler divergence of a seen share of losses from an expected one.
func divergence(seen, expected float64) float64 {
	seen = min(max(seen, leastShare), 1-leastShare)
	expected = min(max(expected, leastShare), 1-leastShare)
	return seen*math.Log(seen/expected) + (1-seen)*math.Log((1-seen)/(1-expected))
}
