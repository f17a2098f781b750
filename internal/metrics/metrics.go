// Package metrics turns what the show commands know into Prometheus metrics.
//
// It keeps no state. For each scrape a [Collector] calls its Read function, on a
// goroutine of the Prometheus library, and that function gives its figures to [Put].
package metrics

import (
	"slices"
	"strings"

	"github.com/prometheus/client_golang/prometheus"
)

// Collector reads its figures anew for each scrape.
type Collector struct {
	// Prefix starts every name.
	Prefix string
	// Read gives every figure to the sink.
	Read func(Sink)
}

// Describe implements prometheus.Collector. It describes nothing, which makes the
// collector an unchecked one: its metrics may differ from scrape to scrape.
func (Collector) Describe(chan<- *prometheus.Desc) {}

// Collect implements prometheus.Collector.
func (c Collector) Collect(out chan<- prometheus.Metric) {
	c.Read(Sink{prefix: c.Prefix, out: out})
}

// Sink takes figures, under the labels that it has been given.
type Sink struct {
	prefix      string
	out         chan<- prometheus.Metric
	labelNames  []string
	labelValues []string
}

// With returns a sink that has one more label.
func (s Sink) With(name, value string) Sink {
	// A value may come from the network, and Prometheus refuses invalid UTF-8.
	value = strings.ToValidUTF8(value, "?")

	// Clip, so that sinks made from the same parent do not share their last label.
	s.labelNames = append(slices.Clip(s.labelNames), name)
	s.labelValues = append(slices.Clip(s.labelValues), value)
	return s
}

// Number is what a figure can be.
type Number interface{ ~int | ~uint64 | ~float64 }

// Put gives one figure. A name that ends in _total is a counter, and any other a gauge.
func Put[T Number](s Sink, name, help string, value T) {
	kind := prometheus.GaugeValue
	if strings.HasSuffix(name, "_total") {
		kind = prometheus.CounterValue
	}

	desc := prometheus.NewDesc(s.prefix+"_"+name, help, s.labelNames, nil)
	s.out <- prometheus.MustNewConstMetric(desc, kind, float64(value), s.labelValues...)
}

// PutEach gives a figure for each value of a label.
func PutEach[T Number](s Sink, name, help, label string, values map[string]T) {
	for key, value := range values {
		Put(s.With(label, key), name, help, value)
	}
}

// PutFlag gives 1 or 0.
func PutFlag(s Sink, name, help string, on bool) {
	value := 0
	if on {
		value = 1
	}
	Put(s, name, help, value)
}

// PutMessages gives the counts of PCEP messages by direction and type.
func PutMessages(s Sink, sent, received map[string]uint64) {
	putMessageCounts(s.With("direction", "sent"), sent)
	putMessageCounts(s.With("direction", "received"), received)
}

// PutMonitoring gives the figures of RFC 5440, section 8.4, that the counts of messages do not.
func PutMonitoring(s Sink, corrupted, responses uint64, waited float64) {
	Put(s, "messages_corrupted_total", "PCEP messages that could not be parsed.", corrupted)
	Put(s, "responses_total", "Path requests that were answered with a PCRep.", responses)
	Put(s, "response_seconds_total", "The time from those requests to their replies.", waited)
}

// unnamedTypePrefix starts what package pcep calls a message type that has no name.
const unnamedTypePrefix = "message-"

// putMessageCounts counts all unnamed types as one, so that a peer cannot create a
// time series for each number that it sends.
func putMessageCounts(s Sink, counts map[string]uint64) {
	byType := map[string]uint64{}
	for name, count := range counts {
		if strings.HasPrefix(name, unnamedTypePrefix) {
			name = "unknown"
		}
		byType[name] += count
	}
	PutEach(s, "messages_total", "PCEP messages.", "type", byType)
}

// Kinds labels counts of link-state objects.
func Kinds(nodes, links, prefixes, sids int) map[string]int {
	return map[string]int{"node": nodes, "link": links, "prefix": prefixes, "sid": sids}
}
