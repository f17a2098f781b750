package pathquery

import (
	"cmp"
	"net/netip"
	"slices"

	"github.com/pcc-agent/pcc-agent/internal/section"
	"github.com/pcc-agent/pcc-agent/pcep"
)

// Resolved returns the query with an address in place of each name. Both ends get the family of the one that
// was given as an address. Failing that, SRv6 takes IPv6.
func (q Query) Resolved(resolve section.Resolver) (Query, error) {
	q.To = slices.Clone(q.To)
	ends := []*section.Node{&q.From}
	for i := range q.To {
		ends = append(ends, &q.To[i])
	}

	var like netip.Addr
	for _, end := range ends {
		like = cmp.Or(like, end.Addr)
	}
	if q.SetupType() == pcep.SetupSRv6 {
		like = cmp.Or(like, netip.IPv6Unspecified())
	}

	for _, end := range ends {
		if err := end.Resolve(resolve, like); err != nil {
			return q, err
		}
		like = cmp.Or(like, end.Addr)
	}

	var err error
	q.Reoptimize, err = section.ResolveHops(q.Reoptimize, resolve)
	if err != nil {
		return q, err
	}
	return q, q.ResolveNames(resolve)
}
