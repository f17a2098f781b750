package pcep

import (
	"fmt"
	"slices"
)

// Form is one of the two encodings of link-state reports.
type Form uint8

// The forms.
const (
	// LS is LSRpt: nodes, links and prefixes under 64-bit IDs.
	LS Form = iota
	// TE is TERpt: nodes and links under 32-bit IDs.
	TE
)

func (f Form) String() string { return [...]string{"LS", "TE"}[f] }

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

	ErrCannotProcess       ErrorCode `toml:"error_cannot_process"`
	ErrInternal            ErrorCode `toml:"error_internal"`
	ErrNotNegotiated       ErrorCode `toml:"error_not_negotiated"`
	ErrResourceLimit       ErrorCode `toml:"error_resource_limit"`
	ErrObjectMissing       ErrorCode `toml:"error_object_missing"`
	ErrSpeakerIDMissing    ErrorCode `toml:"error_speaker_id_missing"`
	ErrRealtimeSyncMissing ErrorCode `toml:"error_realtime_sync_missing"`

	NotifyAmountLimit NotificationCode `toml:"notify_amount_limit"`
	NotifyRateLimit   NotificationCode `toml:"notify_rate_limit"`
}

// Dialect is how one peer speaks the drafts: its numbers and its limits.
type Dialect struct {
	Codepoints
	onos bool
}

// DefaultDialect returns this project's numbers, which lie in the experimental
// ranges of RFC 8356 and RFC 9756 where there is one.
func DefaultDialect() *Dialect {
	return &Dialect{Codepoints: Codepoints{
		LSMessage: 252, TEMessage: 253, LSClass: 248, TEClass: 249, LSCapability: 65520, TECapability: 65521,
		RoutingUniverse: 65522, LocalNode: 65523, RemoteNode: 65524, LinkDescriptors: 65525,
		PrefixDescriptors: 65526, NodeAttributes: 65527, LinkAttributes: 65528, PrefixAttributes: 65529,
		RealtimeSync: 65530, RealtimeSyncFlag: 1 << 31, HopNames: 65531,
		ErrCannotProcess: 252<<8 | 1, ErrInternal: 252<<8 | 5, ErrNotNegotiated: 19<<8 | 252,
		ErrResourceLimit: 19<<8 | 4, ErrObjectMissing: 6<<8 | 252, ErrSpeakerIDMissing: 6<<8 | 253,
		ErrRealtimeSyncMissing: 6<<8 | 254,
		NotifyAmountLimit:      252<<8 | 1, NotifyRateLimit: 252<<8 | 2,
	}}
}

// Check refuses numbers that clash with each other or with registered ones.
func (c Codepoints) Check() error {
	if err := distinct("message type", messageNames, c.LSMessage, c.TEMessage); err != nil {
		return err
	}
	if err := distinct("object class", classNames, c.LSClass, c.TEClass); err != nil {
		return err
	}
	return distinct("TLV type", tlvNames, c.LSCapability, c.TECapability, c.RoutingUniverse, c.LocalNode, c.RemoteNode,
		c.LinkDescriptors, c.PrefixDescriptors, c.NodeAttributes, c.LinkAttributes, c.PrefixAttributes, c.RealtimeSync, c.HopNames)
}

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

// MessageType returns the type of a form's reports.
func (d *Dialect) MessageType(f Form) MessageType {
	return [...]MessageType{d.LSMessage, d.TEMessage}[f]
}

// Class returns the class of a form's objects.
func (d *Dialect) Class(f Form) Class { return [...]Class{d.LSClass, d.TEClass}[f] }

// FormOf says which form of report a message type is, if it is one.
func (d *Dialect) FormOf(t MessageType) (Form, bool) {
	if t == d.TEMessage {
		return TE, true
	}
	return LS, t == d.LSMessage
}

// MessageName is MessageType.String with the two reports added.
func (d *Dialect) MessageName(t MessageType) string {
	if form, ok := d.FormOf(t); ok {
		return form.String() + "Rpt"
	}
	return t.String()
}

const capabilityRemote = 1

func (d *Dialect) capabilityType(f Form) TLVType {
	return [...]TLVType{d.LSCapability, d.TECapability}[f]
}

// CapabilityTLV builds a form's capability TLV; remote is its R flag.
func (d *Dialect) CapabilityTLV(f Form, remote bool) TLV {
	return Uint32TLV(d.capabilityType(f), bit[uint32](remote, capabilityRemote))
}

// Capability says whether an Open advertises a form, and with the R flag.
func (d *Dialect) Capability(o Open, f Form) (advertised, remote bool) {
	flags, ok := o.TLVs.Uint32(d.capabilityType(f))
	return ok, flags&capabilityRemote != 0
}
