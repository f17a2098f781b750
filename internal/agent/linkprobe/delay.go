package linkprobe

import (
	"slices"
	"time"
)

const (
	// maxDelay is the most that the 24 bits of a delay can say (RFC 7471, section 4.1).
	maxDelay = (1<<24 - 1) * time.Microsecond
	// stepSamples in a row make the first figures, and show a sudden change.
	stepSamples = 5
	// blockSamples make the figures that show a gradual change.
	blockSamples = 30
	// One sample in outlierShare, the slowest, is left out. It tells of a busy processor more often than of the link.
	outlierShare = 10
)

// delayFigures sum up some samples.
type delayFigures struct {
	mean, lowest, highest time.Duration
	// variation is the mean difference between one sample and the next.
	variation time.Duration
}

// delayMeter turns samples into figures that change only when it matters.
type delayMeter struct {
	figures delayFigures
	known   bool

	// block collects samples until there are blockSamples, and recent has the last stepSamples.
	block, recent []time.Duration
	// doubted says that the last block disagreed with the figures, or that they rest on few samples.
	doubted bool
}

func (m *delayMeter) add(sample time.Duration, settings Settings) {
	m.block = append(m.block, sample)
	if len(m.recent) == stepSamples {
		m.recent = slices.Delete(m.recent, 0, 1)
	}
	m.recent = append(m.recent, sample)

	if len(m.recent) == stepSamples && (!m.known || m.hasStepped(settings)) {
		m.figures = summarize(m.recent)
		m.known = true
		m.doubted = true
		m.block = m.block[:0]
		m.recent = m.recent[:0]
	}
	if len(m.block) < blockSamples {
		return
	}

	latest := summarize(m.block)
	m.block = m.block[:0]
	differs := latest.differsFrom(m.figures, settings)
	if differs && m.doubted {
		m.figures = latest
	}
	m.doubted = differs && !m.doubted
}

// hasStepped says that the recent samples all lie well to one side of the figures.
func (m *delayMeter) hasStepped(settings Settings) bool {
	f := m.figures
	margin := max(settings.margin(f.mean), 2*f.variation)
	return slices.Min(m.recent) > max(f.highest, f.mean+margin) || slices.Max(m.recent) < min(f.lowest, f.mean-margin)
}

// margin returns how far a figure may move without a report.
func (s Settings) margin(figure time.Duration) time.Duration {
	return max(s.Floor, time.Duration(float64(figure)*s.Threshold/100))
}

// differsFrom says that a figure has moved by more than its margin, and by more than the link's
// own variation would make it.
func (f delayFigures) differsFrom(old delayFigures, settings Settings) bool {
	moved := func(from, to, noise time.Duration) bool { return (to - from).Abs() > max(settings.margin(from), noise) }
	return moved(old.mean, f.mean, f.variation/2) ||
		moved(old.variation, f.variation, f.variation/2) ||
		moved(old.lowest, f.lowest, 2*f.variation) ||
		moved(old.highest, f.highest, 2*f.variation)
}

// summarize needs at least stepSamples.
func summarize(samples []time.Duration) delayFigures {
	sorted := slices.Sorted(slices.Values(samples))
	outliers := max(1, len(sorted)/outlierShare)
	f := delayFigures{lowest: sorted[0], highest: sorted[len(sorted)-outliers-1]}

	kept := slices.DeleteFunc(slices.Clone(samples), func(sample time.Duration) bool { return sample > f.highest })
	for n, sample := range kept {
		f.mean += sample
		if n > 0 {
			f.variation += (sample - kept[n-1]).Abs()
		}
	}
	f.mean /= time.Duration(len(kept))
	f.variation /= time.Duration(len(kept) - 1)
	return f
}
