// Package metrics turns what the show commands know into Prometheus metrics.
package metrics

import (
	"strings"

	"github.com/prometheus/client_golang/prometheus"
)

// Collector reads its figures anew for each scrape.
type Collector struct {
	// Prefix starts every name.
	Prefix string
	Read   func(Sink)
}

// Describe implements prometheus.Collector. Saying nothing makes it an unchecked one.
func (Collector) Describe(chan<- *prometheus.Desc) {}

// Collect implements prometheus.Collector.
func (c Collector) Collect(out chan<- prometheus.Metric) { c.Read(Sink{prefix: c.Prefix, out: out}) }

// Sink takes figures, under the labels that it has been given.
type Sink struct {
	prefix        string
	out           chan<- prometheus.Metric
	names, values []string
}

// With returns a sink that has one more label.
func (s Sink) With(name, value string) Sink {
	n := len(s.names)
	s.names, s.values = append(s.names[:n:n], name), append(s.values[:n:n], strings.ToValidUTF8(value, "?"))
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
	s.out <- prometheus.MustNewConstMetric(prometheus.NewDesc(s.prefix+"_"+name, help, s.names, nil), kind, float64(value), s.values...)
}

// PutEach gives a figure for each value of a label.
func PutEach[T Number](s Sink, name, help, label string, values map[string]T) {
	for key, value := range values {
		Put(s.With(label, key), name, help, value)
	}
}

// PutFlag gives 1 or 0.
func PutFlag(s Sink, name, help string, on bool) {
	Put(s, name, help, map[bool]int{true: 1}[on])
}

// PutMessages gives the counts of PCEP messages by direction and type.
func PutMessages(s Sink, sent, received map[string]uint64) {
	for direction, counts := range map[string]map[string]uint64{"sent": sent, "received": received} {
		byType := map[string]uint64{}
		for name, n := range counts {
			if strings.HasPrefix(name, "message-") {
				name = "unknown"
			}
			byType[name] += n
		}
		PutEach(s.With("direction", direction), "messages_total", "PCEP messages.", "type", byType)
	}
}

// Kinds labels counts of link-state objects.
func Kinds(nodes, links, prefixes int) map[string]int {
	return map[string]int{"node": nodes, "link": links, "prefix": prefixes}
}
