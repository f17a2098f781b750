package requester

import (
	"cmp"
	"context"
	"net/netip"

	"github.com/pcc-agent/pcc-agent/internal/admin"
	"github.com/pcc-agent/pcc-agent/internal/pathquery"
	"github.com/pcc-agent/pcc-agent/internal/section"
	"github.com/pcc-agent/pcc-agent/pcep"
)

// Resolver returns what asks the PCE for the address of a node, or nil if its Open lacks the names TLV.
//
// The question is a PCReq with the name in that TLV, and end points that only give the family. The answer
// is a path whose one hop is the node.
func (r *Requester) Resolver(ctx context.Context, namesTLV pcep.TLVType) section.Resolver {
	if _, knowsNames := r.session.Peer().TLVs.Get(namesTLV); !knowsNames {
		return nil
	}

	return func(name string, like netip.Addr) (netip.Addr, error) {
		for _, family := range []netip.Addr{netip.IPv4Unspecified(), netip.IPv6Unspecified()} {
			if cmp.Or(like, family).Is4() != family.Is4() {
				continue
			}

			question := pcep.Request{
				RP:        pcep.RP{TLVs: pcep.TLVs{{Type: namesTLV, Value: []byte(name)}}},
				Endpoints: pcep.Endpoints{Source: family, Destination: family},
			}
			replies, err := r.Ask(ctx, pcep.Requests{List: []pcep.Request{question}})
			if err != nil {
				return netip.Addr{}, err
			}
			if paths := replies.List[0].Paths; len(paths) > 0 && len(paths[0].Hops) > 0 {
				return paths[0].Hops[0].Prefix.Addr(), nil
			}
		}
		return netip.Addr{}, admin.Usagef(
			"the PCE knows no single node named %q with a router ID of that family; give an address", name)
	}
}

// NoResolver is for a PCE that cannot be asked.
func NoResolver(name string, _ netip.Addr) (netip.Addr, error) {
	return netip.Addr{}, admin.Usagef(
		"no single node is known as %q, and this PCE takes no names; give an address", name)
}

// Build returns a query's PCReq. An error that is not the user's is one of the PCE that resolves names.
func Build(query pathquery.Query, resolve section.Resolver) (pcep.Requests, error) {
	query, err := query.Resolved(resolve)
	if err != nil {
		return pcep.Requests{}, err
	}

	requests, err := query.Requests()
	if err != nil {
		return requests, admin.UsageError{Err: err}
	}
	return requests, nil
}
