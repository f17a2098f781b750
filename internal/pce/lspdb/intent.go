package lspdb

import (
	"cmp"
	"encoding/binary"
	"net/netip"
	"reflect"

	"github.com/cespare/xxhash/v2"

	"github.com/pcc-agent/pcc-agent/internal/binding"
	"github.com/pcc-agent/pcc-agent/pcep"
)

// intent is what the operator wants of an LSP, as opposed to what its PCC has made of it.
type intent struct {
	// base holds the LSP's own constraints: those in its PCC's config, or those it was created with.
	base pcep.Attributes
	// added is what "lsp update" has laid over the constraints of a PCC's own LSP.
	added *Constraints
	// pin is the path that an operator chose, or nil.
	pin []pcep.Hop
	// chosen is the disjoint group that an operator chose at a PCE.
	chosen GroupChoice
	// recorded says that an operator has had a say, so that updates carry the intent TLV.
	recorded bool
	// unsent says that the PCC has yet to be told of the intent as it stands.
	unsent bool
	// wantedBinding is the binding SID to ask for, and bindingUnsent says that the next update does so.
	wantedBinding binding.Request
	bindingUnsent bool
	// creation is set if it is up to this PCE that the LSP exists.
	creation *creation
}

// creation is what it takes to initiate an LSP, again if need be.
type creation struct {
	endpoint   netip.Addr
	color      uint32
	preference uint32
	setup      pcep.SetupType
	// declared is the LSP's section in our config, if it has one.
	declared *AddRequest
	// unwanted says that the LSP is to be removed as soon as its PCC can be reached.
	unwanted bool
	// orphaned says that a sync showed the LSP without its delegation, which we are to ask for.
	orphaned bool
}

// newIntent returns the intent of an LSP that this PCE is to create.
func newIntent(r *AddRequest) intent {
	in := intent{
		recorded: true,
		chosen:   r.Group,
		creation: &creation{endpoint: r.Endpoint, color: r.Color, preference: r.Preference, setup: r.Setup},
	}
	in.wantedBinding = r.Binding
	if r.Constraints != nil {
		in.base = r.Constraints.Attributes
	}
	if r.Segments != nil {
		in.pin = pcep.SegmentHops(r.Segments)
	}
	return in
}

// constraints returns those in force.
func (in *intent) constraints() pcep.Attributes {
	if in.creation != nil {
		return markComputed(in.base, in.pin != nil)
	}
	return in.added.over(in.base)
}

func (in *intent) isDeclared() bool { return in.creation != nil && in.creation.declared != nil }

// giveUpCreation leaves it to another PCE that the LSP exists. What our config declares stays ours.
func (in *intent) giveUpCreation() {
	if !in.isDeclared() {
		in.creation = nil
	}
}

// The intent TLV lets an operator's word outlive this PCE, which keeps nothing on disk. A PCC that takes
// it stores it with the LSP and returns it in its reports, and peers hear it too. It holds 32 bits of
// flags, and then the PCEP objects of the added constraints and of the chosen group.
const (
	intentPinned uint32 = 1 << iota
	intentSetupGiven
	intentHoldingGiven
	intentGroupGiven

	intentFlagsLen = 4
)

// encode returns the value of the intent TLV, or nil if there is nothing to record.
func (in *intent) encode() []byte {
	if !in.recorded {
		return nil
	}

	added := cmp.Or(in.added, &Constraints{})
	var flags uint32
	if in.pin != nil {
		flags |= intentPinned
	}
	if added.SetupGiven {
		flags |= intentSetupGiven
	}
	if added.HoldingGiven {
		flags |= intentHoldingGiven
	}

	objects := objectsOf(added.Attributes)
	if in.chosen.Given {
		flags |= intentGroupGiven
	}
	if in.chosen.Association != nil {
		objects = append(objects, in.chosen.Association.Object())
	}

	// A message is a header as long as our flags, and then objects.
	value, err := pcep.Message{Type: pcep.MsgUpdate, Objects: objects}.MarshalBinary()
	if err != nil { // The command line bounds constraints to far less than a message.
		return nil
	}
	binary.BigEndian.PutUint32(value, flags)
	return value
}

// decode takes the intent TLV of a report or an update that has these hops. It says whether it could.
func (in *intent) decode(value []byte, hops []pcep.Hop) bool {
	if len(value) < intentFlagsLen {
		return false
	}
	flags := binary.BigEndian.Uint32(value)

	const version1 = 0x20
	header := binary.BigEndian.AppendUint16([]byte{version1, byte(pcep.MsgUpdate)}, uint16(len(value)))
	m, err := pcep.Parse(append(header, value[intentFlagsLen:]...))
	if err != nil {
		return false
	}

	added := &Constraints{SetupGiven: flags&intentSetupGiven != 0, HoldingGiven: flags&intentHoldingGiven != 0}
	chosen := GroupChoice{Given: flags&intentGroupGiven != 0}
	hasConstraints := false
	for _, o := range m.Objects {
		if o.Class == pcep.ClassAssociation {
			chosen.Association, err = pcep.ParseDisjoint(o)
		} else {
			hasConstraints = true
			err = added.Add(o)
		}
		if err != nil {
			return false
		}
	}

	in.recorded = true
	in.chosen = chosen
	in.added = nil
	if hasConstraints {
		in.added = added
	}

	switch {
	case flags&intentPinned == 0:
		in.pin = nil
	case len(hops) > 0:
		in.pin = hops
	}
	return true
}

// discriminator identifies a candidate path that one of our PCEs created (RFC 9256, section 2.5).
func discriminator(name string) uint32 { return uint32(xxhash.Sum64String(name)) }

// wasInitiated says whether a report is of an LSP that some PCE created. The C flag alone does not tell:
// FRR's pathd sets it on the paths of its own policies once a PCE has computed them.
func wasInitiated(s *pcep.State) bool {
	return s.LSP.Create && s.Policy != nil && s.Policy.Origin == pcep.OriginPCEP
}

// learnIntent takes from a report what we do not know better ourselves. It comes before the report is stored.
func (l *lsp) learnIntent(s *pcep.State, from *PCC, delegated bool) {
	if !l.isControlled() && !l.awaitsAnswer() {
		l.adoptIntent(s, from, delegated)
	}
	if l.creation != nil {
		return
	}

	// A PCC may echo the constraints of our updates, so only a change of its own tells of its config.
	reported := constraintsOf(s)
	switch {
	case l.report == nil:
		l.base = reported
	case l.isAnsweredBy(s):
	case !reflect.DeepEqual(reported, constraintsOf(&l.report.State)):
		l.base = reported
		l.verified = true // The operator asks for this, so a link that cannot show it will not do.
		l.unsent = l.unsent || l.added != nil && (from.IsAgent || !l.isEchoedBy(s))
	}
}

// adoptIntent deals with a report of an LSP that we have not been in control of.
func (l *lsp) adoptIntent(s *pcep.State, from *PCC, delegated bool) {
	if l.creation != nil && !s.LSP.Create { // The PCC's own config has taken the name.
		l.intent = intent{}
	}
	if l.isDeclared() {
		l.unsent = l.unsent || !l.isAsDeclared(s)
		return
	}

	value, _ := s.LSP.TLVs.Get(from.Dialect.Intent)
	switch {
	case from.KeepsIntent && l.decode(value, s.Hops()):
		if l.creation != nil {
			l.base = constraintsOf(s)
		}
	case l.recorded:
		// It is our memory or nothing, unless another PCE has moved the LSP since.
		l.unsent = l.unsent || from.KeepsIntent
		if !delegated && len(s.Hops()) > 0 && !sameHops(l.pin, s.Hops()) {
			l.pin = nil
		}
	case from.IsAgent && wasInitiated(s) && s.Policy.Discriminator == discriminator(l.name):
		// See markComputed.
		l.recorded = true
		if !minimizes(&s.Attributes) && len(s.Hops()) > 0 {
			l.pin = s.Hops()
		}
	}

	if delegated && l.creation == nil && wasInitiated(s) {
		l.base = constraintsOf(s)
		if !from.IsAgent { // See forPeers.
			l.base = l.added.over(l.base)
			l.added = nil
		}
		l.creation = &creation{
			endpoint:   s.Policy.Endpoint,
			color:      s.Policy.Color,
			preference: s.Policy.Preference,
			setup:      s.SRP.Setup,
		}
	}
}
