package pathquery

import (
	"errors"
	"fmt"
	"net/netip"
	"slices"

	"github.com/pcc-agent/pcc-agent/internal/section"
	"github.com/pcc-agent/pcc-agent/linkstate"
	"github.com/pcc-agent/pcc-agent/pcep"
)

// Query holds the flags that "path" has in both programs.
type Query struct {
	To   []section.Node `toml:"to" help:"the destination NODE, by name or address; several are computed together"`
	From section.Node   `toml:"from" help:"the source NODE (default: this router)"`
	section.Constraints
	ClassType         uint8               `toml:"class_type" range:"1 7" help:"the Diffserv class TYPE, from 1 to 7"`
	Priority          uint8               `toml:"priority" range:"1 7" help:"the request's own PRIORITY, from 1 to 7 (highest)"`
	Bidirectional     bool                `toml:"bidirectional" help:"meet the constraints in both directions"`
	Loose             bool                `toml:"loose" help:"accept a path with loose hops"`
	Reoptimize        []section.Hop       `toml:"reoptimize" help:"the HOPS of an existing path, whose bandwidth is then not counted twice"`
	ExistingBandwidth linkstate.Bandwidth `toml:"existing_bandwidth" help:"the RATE that the existing path holds (default: --bandwidth)"`
	Diverse           []string            `toml:"diverse" oneof:"link node srlg" help:"keep the paths apart by these KINDS: link, node, srlg"`
	Count             int                 `toml:"count" range:"1 16" help:"ask for N paths to each destination (default: 2 for one diverse destination, else 1)"`
	Split             int                 `toml:"split" range:"2 255" help:"let the PCE split --bandwidth over at most N paths"`
	SplitMin          linkstate.Bandwidth `toml:"split_min" help:"the least RATE for each path of a split"`
	Setup             string              `toml:"setup" oneof:"rsvp-te sr-mpls srv6" help:"the KIND of path: rsvp-te (addresses; default), or segments for sr-mpls or srv6"`
	BestEffort        bool                `toml:"best_effort" help:"let the PCE ignore constraints that it cannot meet"`
}

// MaxSet is the most requests that are computed together.
const MaxSet = 16

// Requests builds the PCReq of a query that has no names. Its request IDs count from 1.
// Without --from, the source address is left for the caller to fill in.
func (q *Query) Requests() (pcep.Requests, error) {
	var all pcep.Requests
	if err := q.Check(); err != nil {
		return all, err
	}

	// The P flag obliges the PCE to honour an object (RFC 5440, section 7.2).
	flags := pcep.Flags{Process: !q.BestEffort}
	for _, destination := range q.To {
		for range q.pathsPerDestination() {
			request := q.request(destination.Addr, flags)
			request.ID = uint32(len(all.List) + 1)
			all.List = append(all.List, request)
		}
	}

	if len(all.List) > 1 {
		all.Sets = []pcep.SVEC{q.svec(all.List, flags)}
	}
	return all, nil
}

// Check rejects flags that are missing or do not go together.
func (q *Query) Check() error {
	for _, to := range q.To {
		from := q.From.Addr
		if from.IsValid() && to.Addr.IsValid() && from.Is4() != to.Addr.Is4() {
			return fmt.Errorf("--from %v and --to %v must be of one family", from, to.Addr)
		}
	}

	paths := len(q.To) * q.pathsPerDestination()
	switch {
	case len(q.To) == 0 || slices.Contains(q.To, section.Node{}):
		return errors.New("--to is missing: want the name or address of the destination")
	case paths > MaxSet:
		return fmt.Errorf("%d paths at once; want at most %d", paths, MaxSet)
	case q.ExistingBandwidth > 0 && len(q.Reoptimize) == 0:
		return errors.New("--existing-bandwidth needs --reoptimize")
	case q.SplitMin > 0 && q.Split == 0:
		return errors.New("--split-min needs --split")
	case q.Split > 0 && q.Bandwidth == 0:
		return errors.New("--split needs --bandwidth")
	case q.SplitMin > q.Bandwidth:
		return fmt.Errorf("--split-min %v is more than --bandwidth %v", q.SplitMin, q.Bandwidth)
	default:
		return nil
	}
}

// SetupType returns the kind of path that is asked for.
func (q *Query) SetupType() pcep.SetupType {
	for _, setup := range []pcep.SetupType{pcep.SetupSRMPLS, pcep.SetupSRv6} {
		if q.Setup == setup.String() {
			return setup
		}
	}
	return pcep.SetupRSVP
}

func (q *Query) pathsPerDestination() int {
	switch {
	case q.Count != 0:
		return q.Count
	case len(q.Diverse) > 0 && len(q.To) == 1:
		return 2 // One path has nothing to be diverse from.
	default:
		return 1
	}
}

// request builds one request, except for its ID.
func (q *Query) request(destination netip.Addr, flags pcep.Flags) pcep.Request {
	request := pcep.Request{
		RP: pcep.RP{
			Priority:      q.Priority,
			Bidirectional: q.Bidirectional,
			Loose:         q.Loose,
			Reoptimize:    len(q.Reoptimize) > 0,
		},
		Endpoints:  pcep.Endpoints{Source: q.From.Addr, Destination: destination},
		Attributes: q.Attributes(flags),
	}

	// A PCE need return a cost only if a METRIC object asks for it (RFC 5440,
	// section 7.8), so ask for the TE metric unless another is to be minimised.
	metricChosen := q.Minimize != "" || q.Objective == pcep.MPLP.String()
	if !metricChosen {
		request.Metrics = append(request.Metrics, pcep.Metric{Type: pcep.MetricTE, Computed: true})
	}

	// CLASSTYPE must have the P flag, even with --best-effort (RFC 5455).
	if q.ClassType != 0 {
		request.ClassType = &pcep.ClassType{Flags: pcep.Flags{Process: true}, Class: q.ClassType}
	}

	if setup := q.SetupType(); setup != pcep.SetupRSVP {
		request.TLVs = pcep.TLVs{setup.TLV()}
	}
	if q.Split > 0 {
		request.LoadBalancing = &pcep.LoadBalancing{Flags: flags, MaxPaths: uint8(q.Split), MinBandwidth: q.SplitMin}
	}

	if request.Reoptimize {
		const noXROAttribute = 0
		request.Recorded = &pcep.Route{Flags: flags, Hops: section.Hops(q.Reoptimize, noXROAttribute)}
	}
	if q.ExistingBandwidth > 0 {
		request.Existing = &pcep.Bandwidth{Flags: flags, Rate: q.ExistingBandwidth}
	}
	return request
}

// svec ties requests together, so that the PCE computes them at once (RFC 5440, section 7.13).
func (q *Query) svec(requests []pcep.Request, flags pcep.Flags) pcep.SVEC {
	set := pcep.SVEC{
		Flags: flags,
		Link:  len(q.Diverse) > 0, // Paths that are diverse in any way share no link.
		Node:  slices.Contains(q.Diverse, "node"),
		SRLG:  slices.Contains(q.Diverse, "srlg"),
	}
	for _, request := range requests {
		set.Requests = append(set.Requests, request.ID)
	}
	return set
}
