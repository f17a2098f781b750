package lsp

import (
	"net/netip"
	"time"

	"github.com/pcc-agent/pcc-agent/internal/agent/fib"
	"github.com/pcc-agent/pcc-agent/internal/agent/srv6"
	"github.com/pcc-agent/pcc-agent/internal/binding"
	"github.com/pcc-agent/pcc-agent/pcep"
)

// Settings hold for all LSPs of the router.
type Settings struct {
	// UsesRoutes says that something may write a route. Until it does, the kernel's table is not opened.
	UsesRoutes bool
	// RouteOwner marks our routes in the kernel. It cannot change once the table is open.
	RouteOwner fib.Owner
	// StateFile is where the LSPs are kept for the next run, or "" for nowhere.
	StateFile string
	// Namespace identifies this boot of this network namespace. A state file from another is ignored.
	Namespace string
	// AcceptInitiated says that some PCE may create LSPs.
	AcceptInitiated bool
	// ProbeInitiated has those LSPs probed.
	ProbeInitiated bool

	// AdjacencyLabels gives each adjacency one of the LabelCount labels from FirstLabel on.
	AdjacencyLabels        bool
	FirstLabel, LabelCount uint32
	// Locator, if valid, gives the router and each adjacency their SRv6 SIDs.
	Locator srv6.Locator
	// Binding is for the binding SIDs of the LSPs.
	Binding BindingSettings

	// ASN is the originator's AS in the candidate paths of configured LSPs.
	ASN uint32
	// MSD is the longest segment list that a PCE may give.
	MSD int
	// MaxInitiated bounds the LSPs that all PCEs together may create.
	MaxInitiated int

	// RedelegationTimeout is how long a PCE keeps its LSPs after its session ends.
	RedelegationTimeout time.Duration
	// StateTimeout is how long a path from a PCE stays while no PCE controls the LSP.
	StateTimeout time.Duration

	Requests RequestSettings
}

// BindingSettings hold for the binding SIDs of all LSPs.
type BindingSettings struct {
	// FirstLabel and LabelCount are the labels to allocate from.
	FirstLabel, LabelCount uint32
	// Interfaces are made to accept labelled packets while there is a binding label.
	Interfaces []string
}

// RequestSettings hold for the LSPs that get their paths by PCReq.
type RequestSettings struct {
	// Spread shares the LSPs among PCEs of equal precedence.
	Spread bool
	// Timeout is how long each PCE has to reply.
	Timeout time.Duration
	// Reoptimize is how often an LSP asks again while its path works, or 0 for never.
	Reoptimize time.Duration
	// MaxPending bounds the LSPs that await a reply.
	MaxPending int
}

// isAdjacencyLabel says whether a label is one of those that we give to adjacencies.
func (s *Settings) isAdjacencyLabel(label uint32) bool {
	return s.AdjacencyLabels && label >= s.FirstLabel && label < s.FirstLabel+s.LabelCount
}

// Definition is an LSP as the operator configured it.
type Definition struct {
	Name string
	// Endpoint and Color identify the SR Policy, and Preference ranks the LSP in it.
	Endpoint   netip.Addr
	Color      uint32
	Preference uint32
	// Steer lists the prefixes whose traffic takes the LSP.
	Steer []netip.Prefix
	// Binding is the binding SID. An unspecified one is left to the PCE.
	Binding binding.Request

	Setup pcep.SetupType
	// Segments is the path while no PCE has given one. If it is empty, the LSP may ask for one.
	Segments []pcep.Segment
	// NextHop is used where the first label does not lead to one.
	NextHop netip.Addr
	// MTU is the smallest of the path's links, or 0 to leave that to the PCE.
	MTU uint32
	// Probe has the LSP probed along its segments.
	Probe bool
	// Attributes are the constraints that the PCEs are told of.
	Attributes pcep.Attributes
	// Disjoint is the disjoint group that the LSP is in, or nil.
	Disjoint *pcep.Disjoint

	// Delegate lets a PCE control the LSP.
	Delegate bool
	// PreferredPCE names the PCE that ranks first for this LSP, whatever its precedence.
	PreferredPCE string
}

// SourceFunc returns this router's address in IPv4, or else in IPv6.
type SourceFunc func(v4 bool) netip.Addr

// Session is what the manager needs of a stateful PCEP session.
type Session struct {
	// Name identifies the PCE across its sessions.
	Name string
	// Precedence ranks the PCEs for delegation. The lowest wins.
	Precedence uint8
	// Negotiated is the PCE's capabilities, with only the flags that both sides set.
	Negotiated pcep.Stateful
	// Intent is the type of the intent TLV, or 0 unless both sides advertised it.
	Intent pcep.TLVType
	// PathMTU is the type of the path MTU TLV, or 0 unless both sides advertised it.
	PathMTU pcep.TLVType
	// Reason is the type of the reason TLV, or 0 unless both sides advertised it.
	Reason pcep.TLVType
	// LegacyBinding is the type of the binding TLV from before RFC 9604, or 0.
	LegacyBinding pcep.TLVType
	// Echoed says that the PCE returned our own Open, as pola does, and ONOS that it has that profile.
	Echoed bool
	ONOS   bool

	Source SourceFunc
	// Send queues a message. It is called with the manager's lock held.
	Send func(pcep.Message)
	// Flush waits until all that was queued has been written, and fails once the session has ended.
	Flush func() error
}
