// Package compute answers PCEP path requests, and says where a given path leads and whether it is still good.
//
// A Network is the TED's join made ready for searching, and is kept up to date with it in place. A link's
// attributes depend on who asks, so a request is computed on a Plane: one application and one address family.
// A segment list is judged by every way that the IGP may send packets along it, which is a Route.
//
//	request ─▶ query, constraints ─▶ cspf: the best path ─▶ an adjacency SID for each hop, if they fit
//	                                                     └▶ else the search over segments
//
// The TED's reading lock guards a Network: use one only between Read and its release. Readers share it, so
// what they compute on demand has a lock of its own. Start at Network.Answer, or at Network.Follow.
package compute

import (
	"cmp"
	"hash/maphash"
	"math"
	"net/netip"
	"slices"
	"strings"
	"sync"
	"sync/atomic"

	"github.com/pcc-agent/pcc-agent/internal/pce/cspf"
	"github.com/pcc-agent/pcc-agent/internal/pce/ted"
)

var (
	inf = math.Inf(1)
	// unknown is a figure that nobody reported. It fails every comparison.
	unknown = math.NaN()
)

// Network is a topology made ready for searching. Its nodes and links have the numbers of the join's.
type Network struct {
	db    *ted.DB
	join  *ted.Join
	watch func(update func() *Delta)

	graph cspf.Graph
	// links is nil where there is no two-way link.
	links   []*link
	nodes   []nodeState
	domains map[domainKey]*domain
	sids    sidIndex

	// planes are by application and family. Each is made when it is first needed.
	planes [2][2]atomic.Pointer[Plane]

	// mu guards the making of planes, and these two caches.
	mu       sync.Mutex
	routings map[routingKey]*routing
	trees    map[treeKey]*cspf.Tree
}

// link is a two-way link as of its last change.
type link struct {
	*ted.Link
	name              LinkName
	from, to, reverse int32
	// port is the link that stands for its interface.
	port int32
	// virtual marks a link out of a pseudonode. It costs nothing and meets every constraint: the link into the
	// pseudonode stands for the whole crossing.
	virtual bool

	// farMTU is that of the interface at the other end.
	farMTU uint32

	// reports are those that the rest was read from.
	reports []*ted.Report
	facets  []facet
	sids    []adjacencySID
	// leg is what a trail remembers of the link. It is made when it is first needed.
	leg atomic.Pointer[leg]
}

// NewNetwork follows a TED from now on.
func NewNetwork(db *ted.DB) *Network {
	n := &Network{
		db:      db,
		watch:   func(update func() *Delta) { update() },
		domains: map[domainKey]*domain{},
		sids:    newSIDIndex(),
	}
	db.Watch(func(update func() *ted.Changes) {
		n.watch(func() *Delta { return n.apply(update()) })
	})
	return n
}

// Watch has every update made through a function, which must call update once. No reader is about meanwhile.
// Call it before the first Read.
func (n *Network) Watch(watch func(update func() *Delta)) { n.watch = watch }

// Read brings the network up to date, and keeps it as it is until release is called. A goroutine must not
// call Read again before that.
func (n *Network) Read() (release func()) {
	_, release = n.db.Read()
	return release
}

// Size returns a number above those of all links.
func (n *Network) Size() int { return len(n.links) }

// Link returns a link by its number.
func (n *Network) Link(i int32) *ted.Link { return n.links[i].Link }

// Port returns the link under which the bandwidth of a link's interface is booked.
func (n *Network) Port(i int32) int32 { return n.links[i].port }

// Reserves says whether routers report a link's RSVP reservations themselves.
func (n *Network) Reserves(i int32) bool {
	for _, r := range n.links[i].reports {
		if !r.IsDirect() {
			return true
		}
	}
	return false
}

// LinkName names a link whatever its number. It is a hash, as LSPs look names up at every move.
type LinkName uint64

// Name returns a link's name.
func (n *Network) Name(i int32) LinkName { return n.links[i].name }

func nameOf(l *ted.Link) LinkName {
	type identity struct {
		from, to string
		local    netip.Addr
		id       uint32
	}
	id := identity{from: l.From.ID, to: l.To.ID, local: cmp.Or(l.Local[0], l.Local[1]), id: l.LocalID}
	return LinkName(maphash.Comparable(nameSeed, id))
}

var nameSeed = maphash.MakeSeed()

// Head returns the node where a PCC's LSP starts, or nil.
func (n *Network) Head(pcc string, source netip.Addr) *ted.Node {
	if home := n.join.Home(pcc); home != nil {
		return home
	}
	if owner := n.join.Owner(source); owner != nil {
		return owner
	}

	addr, _ := netip.ParseAddr(strings.TrimPrefix(pcc, ted.AddressMark))
	return cmp.Or(n.join.Owner(addr), n.join.NodeByName(pcc))
}

// Node returns the node that an address belongs to, or nil.
func (n *Network) Node(addr netip.Addr) *ted.Node { return n.join.Locate(addr) }

// AwaitsRouters says whether an agent has a neighbour of which nothing else is known. Soon after this PCE's
// start, that is a sign that not every PCC has come back.
func (n *Network) AwaitsRouters() bool { return n.join.Unheard() > 0 }

// HasRemoteRouters says whether some router is known only by what others say of it.
func (n *Network) HasRemoteRouters() bool {
	return slices.ContainsFunc(n.join.Nodes, func(node *ted.Node) bool {
		return node != nil && !node.Pseudo && !slices.ContainsFunc(node.Reports, (*ted.Report).IsDirect)
	})
}

func index(node *ted.Node) int32 { return int32(node.Index) }
