package pathquery

import (
	"cmp"
	"fmt"
	"maps"
	"net/netip"
	"slices"
	"strings"
	"sync"

	"github.com/pcc-agent/pcc-agent/internal/describe"
	"github.com/pcc-agent/pcc-agent/internal/table"
	"github.com/pcc-agent/pcc-agent/linkstate"
	"github.com/pcc-agent/pcc-agent/pcep"
)

// Paths is the answer to "path".
type Paths struct {
	PCE   string `json:"pce"`
	Paths []Path `json:"paths"`
	// Skipped says why other PCEs did not answer.
	Skipped []string `json:"skipped,omitempty"`
}

// Path is the reply to one request, with its first path.
type Path struct {
	From  netip.Addr `json:"from"`
	To    netip.Addr `json:"to"`
	Found bool       `json:"found"`
	Hops  []Hop      `json:"hops"`
	// Cost is the total of Metric, the one that was minimised.
	Cost   *float64 `json:"cost,omitempty"`
	Metric string   `json:"metric,omitempty"`
	// Metrics holds all totals by name. Delay and jitter are in microseconds;
	// loss, utilization and reserved-utilization are in percent.
	Metrics map[string]float64 `json:"metrics,omitempty"`
	// Bandwidth is what the path carries, if the PCE says: its share of a split, or less than was asked for.
	Bandwidth *linkstate.Bandwidth `json:"bandwidth_bps,omitempty"`
	// Meets lists the affinities, waypoints and exclusions that the PCE says the path meets.
	Meets []string `json:"meets,omitempty"`
	// Ignored lists the constraints that the PCE left out to find the path.
	Ignored []string `json:"ignored,omitempty"`
	// Failed lists the constraints that no path meets, and Reason says why there is none.
	Failed []string `json:"failed,omitempty"`
	Reason string   `json:"reason,omitempty"`
	// More holds the reply's other paths. If Found is false, they are what the PCE suggests instead.
	More []Path `json:"more_paths,omitempty"`
}

// Hop is one subobject of a path.
type Hop struct {
	// Address is "" for a segment that does not say where it leads.
	Address string `json:"address"`
	// Segment is an MPLS label or an SRv6 SID.
	Segment string `json:"segment,omitempty"`
	Node    string `json:"node,omitempty"`
	Loose   bool   `json:"loose,omitempty"`
}

// NewPaths describes the replies to a PCReq. The nodes of each first path have the names in the PCE's
// TLV, if it has one for each hop. Others are looked up by address; knownNames may be nil, and is
// called once at most.
func NewPaths(
	requests pcep.Requests, replies pcep.Replies, namesTLV pcep.TLVType, knownNames func() map[netip.Addr]string,
) []Path {
	if knownNames == nil {
		knownNames = func() map[netip.Addr]string { return nil }
	}
	knownNames = sync.OnceValue(knownNames)

	var paths []Path
	for i, reply := range replies.List {
		path := NewPath(requests.List[i].Endpoints, reply, replies.Sets)
		fromPCE, _ := reply.TLVs.Get(namesTLV)
		nameHops(path.Hops, string(fromPCE), knownNames)
		for _, other := range path.More {
			nameHops(other.Hops, "", knownNames)
		}
		paths = append(paths, path)
	}
	return paths
}

// nameHops gives each hop its node's name. Those from the PCE are separated by NULs.
func nameHops(hops []Hop, fromPCE string, knownNames func() map[netip.Addr]string) {
	if names := strings.Split(fromPCE, "\x00"); fromPCE != "" && len(names) == len(hops) {
		for i := range hops {
			hops[i].Node = names[i]
		}
		return
	}

	for i, hop := range hops {
		text, _, _ := strings.Cut(hop.Address, "#") // An unnumbered hop is ROUTER-ID#INTERFACE.
		if addr, err := netip.ParseAddr(text); err == nil {
			hops[i].Node = knownNames()[addr]
		}
	}
}

// NewPath describes a reply and all of its paths. The hops' nodes are left to the caller.
func NewPath(ends pcep.Endpoints, reply pcep.Reply, sets []pcep.SVEC) Path {
	constraints := replyConstraints(reply, sets)
	var paths []Path
	for _, path := range reply.Paths {
		paths = append(paths, describePath(ends, path, constraints))
	}

	if reply.NoPath != nil || len(paths) == 0 {
		why := cmp.Or(reply.NoPath, &pcep.NoPath{})
		p := Path{From: ends.Source, To: ends.Destination, Hops: []Hop{}, Reason: describe.NoPath(why), More: paths}
		p.Ignored = describe.Texts(constraints, true)
		// With the C flag, the reply's constraints are the unmet ones (RFC 5440, section 7.5).
		if why.Constraints {
			p.Failed = describe.Texts(constraints, false)
		}
		return p
	}

	// Some PCEs put the figures of the first path before its ERO.
	first := paths[0]
	first.addMetrics(reply.Metrics)
	if len(paths) == 1 {
		first.Bandwidth = cmp.Or(first.Bandwidth, rateOf(reply.Bandwidth))
	} else {
		first.More = paths[1:]
	}
	return first
}

// describePath describes one path of a reply that names some constraints for all of them.
func describePath(ends pcep.Endpoints, path pcep.Path, ofReply []describe.Constraint) Path {
	met := pcep.Attributes{LSPA: path.LSPA, Include: path.Include, Exclude: path.Exclude}
	p := Path{
		From:      ends.Source,
		To:        ends.Destination,
		Found:     true,
		Hops:      []Hop{},
		Metrics:   map[string]float64{},
		Bandwidth: rateOf(path.Bandwidth),
		Meets:     describe.Texts(describe.Constraints(met), false),
		Ignored:   describe.Texts(slices.Concat(ofReply, constraintsOf(path.Attributes)), true),
	}
	for _, hop := range path.Hops {
		p.Hops = append(p.Hops, newHop(hop))
	}

	p.addMetrics(path.Metrics)
	p.addUtilizations(path.Attributes)
	return p
}

// rateOf returns the rate of a BANDWIDTH object that describes a path, or nil.
func rateOf(bandwidth *pcep.Bandwidth) *linkstate.Bandwidth {
	if bandwidth == nil || bandwidth.Ignored || !describe.IsFinite(float32(bandwidth.Rate)) {
		return nil
	}
	return &bandwidth.Rate
}

// newHop describes a subobject. A segment's address is that of the node or interface which it leads to.
func newHop(hop pcep.Hop) Hop {
	segments, _ := pcep.Segments([]pcep.Hop{hop}, pcep.ClassERO) // A malformed one is shown as hex.
	if segments == nil {
		return Hop{Address: hop.String(), Loose: hop.Loose}
	}

	segment := segments[0]
	described := Hop{Loose: hop.Loose}
	if !segment.NoSID {
		described.Segment = segment.String()
	}
	switch {
	case segment.RemoteID != 0:
		described.Address = fmt.Sprintf("%v#%d", segment.Remote, segment.RemoteID)
	case segment.Remote.IsValid():
		described.Address = segment.Remote.String()
	}
	return described
}

// constraintsOf describes attributes, with the objects of other classes that the PCE has ignored.
func constraintsOf(attrs pcep.Attributes) []describe.Constraint {
	constraints := describe.Constraints(attrs)
	for _, o := range attrs.Other {
		if o.Ignored {
			constraints = append(constraints, describe.Constraint{Text: fmt.Sprint(o.Class, " object"), Ignored: true})
		}
	}
	return constraints
}

// replyConstraints lists the constraints that a reply names outside its paths,
// with the diversity of each set that its request belongs to.
func replyConstraints(reply pcep.Reply, sets []pcep.SVEC) []describe.Constraint {
	constraints := constraintsOf(reply.Attributes)
	for _, set := range sets {
		if slices.Contains(set.Requests, reply.ID) {
			diversity := describe.Constraint{Text: describe.Diversity(set), Ignored: set.Ignored}
			constraints = append(constraints, diversity)
		}
	}
	return constraints
}

// addMetrics records the first usable total of each metric. The first of all is the path's cost.
func (p *Path) addMetrics(metrics []pcep.Metric) {
	for _, metric := range metrics {
		name := metric.Type.String()
		_, recorded := p.Metrics[name]
		usable := !metric.Ignored && describe.IsFinite(metric.Value)
		if recorded || !usable {
			continue
		}

		total := describe.Widen(metric.Value)
		p.Metrics[name] = total
		if p.Cost == nil {
			p.Cost = &total
			p.Metric = name
		}
	}
}

// addUtilizations records the path's BU objects (RFC 8233) among its metrics.
func (p *Path) addUtilizations(attrs pcep.Attributes) {
	for _, utilization := range attrs.Utilizations {
		name, known := describe.UtilizationNames[utilization.Type]
		usable := !utilization.Ignored && describe.IsFinite(utilization.Percent)
		if known && usable {
			p.Metrics[name] = describe.Widen(utilization.Percent)
		}
	}
}

// Found reports whether every request got a path.
func (all Paths) Found() bool {
	return !slices.ContainsFunc(all.Paths, func(p Path) bool { return !p.Found })
}

// Text renders each path as a table of hops under its costs.
func (all Paths) Text() string {
	var paths []string
	for _, p := range all.Paths {
		paths = append(paths, p.text(all.PCE))
	}

	var notes strings.Builder
	for _, why := range all.Skipped {
		notes.WriteString(table.Note("skipped", "", why))
	}
	return strings.Join(paths, "\n") + notes.String()
}

func (p Path) text(pce string) string {
	ends := fmt.Sprintf("from %v to %v (PCE %s)", p.From, p.To, pce)
	switch {
	case !p.Found:
		return table.Note("No path "+ends, "", p.Reason) +
			table.Note("failed", "", strings.Join(p.Failed, "; ")) +
			table.Note("ignored", "", strings.Join(p.Ignored, "; ")) +
			numbered("Suggested path", ends, p.More)
	case len(p.More) > 0:
		return numbered("Path", ends, append([]Path{p}, p.More...))
	default:
		return p.textUnder("Path " + ends)
	}
}

// numbered renders several paths of one reply.
func numbered(kind, ends string, paths []Path) string {
	var texts []string
	for i, p := range paths {
		texts = append(texts, p.textUnder(fmt.Sprintf("%s %d of %d %s", kind, i+1, len(paths), ends)))
	}
	return strings.Join(texts, "\n")
}

func (p Path) textUnder(title string) string {
	figures := p.costs()
	if p.Bandwidth != nil {
		figures += fmt.Sprint(", bandwidth ", *p.Bandwidth)
	}

	return table.Note(title, "", figures) +
		p.hopTable() +
		table.Note("meets", "", strings.Join(p.Meets, "; ")) +
		table.Note("ignored", "", strings.Join(p.Ignored, "; "))
}

// costs lists the path's cost, then its other totals in order of name.
func (p Path) costs() string {
	var costs []string
	if p.Cost != nil {
		costs = append(costs, fmt.Sprintf("cost %s (%s)", describe.MetricValue(p.Metric, *p.Cost), p.Metric))
	}
	for _, name := range slices.Sorted(maps.Keys(p.Metrics)) {
		if name != p.Metric {
			costs = append(costs, name+" "+describe.MetricValue(name, p.Metrics[name]))
		}
	}
	return cmp.Or(strings.Join(costs, ", "), "no cost given")
}

// hopTable has a column for segments only if there are any.
func (p Path) hopTable() string {
	columns := []string{"HOP", "NODE", "ADDRESS"}
	if slices.ContainsFunc(p.Hops, func(hop Hop) bool { return hop.Segment != "" }) {
		columns = append(columns, "SEGMENT")
	}

	rows := table.New(columns...)
	for i, hop := range p.Hops {
		address := hop.Address
		if hop.Loose {
			address = strings.TrimSpace(address + " (loose)")
		}
		cells := []string{fmt.Sprint(i + 1), hop.Node, address, hop.Segment}
		rows.Row(cells[:len(columns)]...)
	}
	return rows.String()
}
