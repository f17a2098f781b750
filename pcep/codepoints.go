package pcep

import (
	"fmt"
	"slices"

	"github.com/pcc-agent/pcc-agent/linkstate"
)

// Codepoints holds every number that the drafts leave open.
type Codepoints struct {
	LSMessage    MessageType `toml:"ls_message"`
	TEMessage    MessageType `toml:"te_message"`
	LSClass      Class       `toml:"ls_class"`
	TEClass      Class       `toml:"te_class"`
	LSCapability TLVType     `toml:"ls_capability"`
	TECapability TLVType     `toml:"te_capability"`

	RoutingUniverse   TLVType `toml:"routing_universe"`
	LocalNode         TLVType `toml:"local_node_descriptors"`
	RemoteNode        TLVType `toml:"remote_node_descriptors"`
	LinkDescriptors   TLVType `toml:"link_descriptors"`
	PrefixDescriptors TLVType `toml:"prefix_descriptors"`
	NodeAttributes    TLVType `toml:"node_attributes"`
	LinkAttributes    TLVType `toml:"link_attributes"`
	PrefixAttributes  TLVType `toml:"prefix_attributes"`
	RealtimeSync      TLVType `toml:"realtime_sync"`
	RealtimeSyncFlag  uint32  `toml:"realtime_sync_flag"`
	// HopNames is this project's own. Empty in a PCC's Open, it asks for the same
	// TLV in each reply's RP, holding the hops' node names parted by NUL.
	HopNames TLVType `toml:"hop_names"`
	// RemoteState is this project's own, and 0 turns it off. Empty in a PCE's Open, it asks for
	// a PCNtf whenever the state of the PCC's remote feed changes: see NotifyRemoteLoading.
	RemoteState TLVType `toml:"remote_state"`
	// Intent is this project's own, and 0 turns it off. Empty in an Open, it says that the speaker
	// takes the same TLV in an LSP object. A PCC keeps its value with the LSP, unread, and
	// returns it in its reports, so that what an operator told one PCE reaches the next.
	Intent TLVType `toml:"intent"`
	// PathMTU is this project's own, and 0 turns it off. Empty in an Open, it says that the speaker takes
	// LinkMTU among a link's attributes, and the same TLV in an LSP object. There it holds the smallest
	// MTU of the path's links in four bytes, and a PCC returns it in its reports.
	PathMTU TLVType `toml:"path_mtu"`
	// LinkMTU is the number under which linkstate.LinkMTU is sent.
	LinkMTU linkstate.Type `toml:"link_mtu"`
	// ExtendedLS is this project's own, and 0 turns it off. Empty in both Opens, it lets an LSRpt carry
	// SRv6 SID objects, and the PCC's node name the addresses of its interfaces that are down.
	ExtendedLS TLVType `toml:"extended_ls"`
	// Reason is this project's own, and 0 turns it off. Empty in an Open, it says that the speaker takes the
	// same TLV in an LSP object. There it holds text for an operator: why the LSP moves, or is down.
	Reason TLVType `toml:"reason"`
	// LegacyBinding carries a binding label as FRR's pathd and Cisco did before RFC 9604, and 0 turns it off.
	LegacyBinding TLVType `toml:"legacy_binding"`

	ErrCannotProcess       ErrorCode `toml:"error_cannot_process"`
	ErrInternal            ErrorCode `toml:"error_internal"`
	ErrNotNegotiated       ErrorCode `toml:"error_not_negotiated"`
	ErrResourceLimit       ErrorCode `toml:"error_resource_limit"`
	ErrObjectMissing       ErrorCode `toml:"error_object_missing"`
	ErrSpeakerIDMissing    ErrorCode `toml:"error_speaker_id_missing"`
	ErrRealtimeSyncMissing ErrorCode `toml:"error_realtime_sync_missing"`

	NotifyAmountLimit NotificationCode `toml:"notify_amount_limit"`
	NotifyRateLimit   NotificationCode `toml:"notify_rate_limit"`

	// NotifyRemoteLoading says that a remote feed is arriving or being taken away, so that
	// nothing follows from a remote object that is missing or removed. NotifyRemotePartial ends
	// that with some feed still lost, and NotifyRemoteComplete with all of them loaded.
	NotifyRemoteLoading  NotificationCode `toml:"notify_remote_loading"`
	NotifyRemotePartial  NotificationCode `toml:"notify_remote_partial"`
	NotifyRemoteComplete NotificationCode `toml:"notify_remote_complete"`
}

// DefaultDialect returns this project's numbers, which lie in the experimental
// ranges of RFC 8356 and RFC 9756 where there is one.
func DefaultDialect() *Dialect {
	return &Dialect{Codepoints: Codepoints{
		LSMessage:    252,
		TEMessage:    253,
		LSClass:      248,
		TEClass:      249,
		LSCapability: 65520,
		TECapability: 65521,

		RoutingUniverse:   65522,
		LocalNode:         65523,
		RemoteNode:        65524,
		LinkDescriptors:   65525,
		PrefixDescriptors: 65526,
		NodeAttributes:    65527,
		LinkAttributes:    65528,
		PrefixAttributes:  65529,
		RealtimeSync:      65530,
		RealtimeSyncFlag:  1 << 31,
		HopNames:          65531,
		RemoteState:       65532,
		Intent:            65533,
		PathMTU:           65519,
		LinkMTU:           linkstate.LinkMTU,
		ExtendedLS:        65534,
		Reason:            65518,
		LegacyBinding:     65505,

		ErrCannotProcess:       252<<8 | 1,
		ErrInternal:            252<<8 | 5,
		ErrNotNegotiated:       19<<8 | 252,
		ErrResourceLimit:       19<<8 | 4,
		ErrObjectMissing:       6<<8 | 252,
		ErrSpeakerIDMissing:    6<<8 | 253,
		ErrRealtimeSyncMissing: 6<<8 | 254,

		NotifyAmountLimit: 252<<8 | 1,
		NotifyRateLimit:   252<<8 | 2,

		NotifyRemoteLoading:  252<<8 | 3,
		NotifyRemotePartial:  252<<8 | 4,
		NotifyRemoteComplete: 252<<8 | 5,
	}}
}

// Check refuses numbers that clash with each other or with registered ones. It leaves out
// RemoteState, Intent, PathMTU, ExtendedLS, Reason and LegacyBinding, which are optional.
func (c Codepoints) Check() error {
	if err := distinct("message type", messageNames, c.LSMessage, c.TEMessage); err != nil {
		return err
	}
	if err := distinct("object class", classNames, c.LSClass, c.TEClass); err != nil {
		return err
	}
	return distinct("TLV type", tlvNames,
		c.LSCapability, c.TECapability, c.RoutingUniverse,
		c.LocalNode, c.RemoteNode, c.LinkDescriptors, c.PrefixDescriptors,
		c.NodeAttributes, c.LinkAttributes, c.PrefixAttributes,
		c.RealtimeSync, c.HopNames)
}

// distinct refuses a number that is registered, or that is in the list twice.
func distinct[T ~uint8 | ~uint16](what string, registered map[T]string, list ...T) error {
	for i, n := range list {
		if name, taken := registered[n]; taken {
			return fmt.Errorf("%s %d is already %s", what, uint16(n), name)
		}
		if slices.Contains(list[:i], n) {
			return fmt.Errorf("%s %d is used twice", what, uint16(n))
		}
	}
	return nil
}
