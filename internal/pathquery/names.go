package pathquery

import (
	"cmp"
	"net/netip"
	"slices"

	"github.com/pcc-agent/pcc-agent/internal/section"
	"github.com/pcc-agent/pcc-agent/pcep"
)

// Resolved returns the query with an address in place of each name. Both ends get the family of the one that
// was given as an address. Failing that, SRv6 prefers IPv6, though with a locator a router needs no IPv6 router ID.
func (q Query) Resolved(resolve section.Resolver) (Query, error) {
	like := q.From.Addr
	for _, end := range q.To {
		like = cmp.Or(like, end.Addr)
	}

	if !like.IsValid() && q.SetupType() == pcep.SetupSRv6 {
		if resolved, err := q.resolvedLike(netip.IPv6Unspecified(), resolve); err == nil {
			return resolved, nil
		}
	}
	return q.resolvedLike(like, resolve)
}

// resolvedLike gives the ends the family of an address, or if that is zero the family of the first end.
func (q Query) resolvedLike(like netip.Addr, resolve section.Resolver) (Query, error) {
	q.To = slices.Clone(q.To)
	ends := []*section.Node{&q.From}
	for i := range q.To {
		ends = append(ends, &q.To[i])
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
