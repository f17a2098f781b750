package pcep

import (
	"cmp"
	"errors"
	"math"
	"slices"

	"github.com/pcc-agent/pcc-agent/linkstate"
)

// State is one LSP's part of a PCRpt, PCUpd or PCInitiate. What is nil is absent.
type State struct {
	SRP       *SRP
	LSP       *LSP
	Endpoints *Endpoints
	ERO       *Route
	Policy    *Policy
	// Disjoint is the disjoint group that the LSP is in, and LeftGroups holds those with the R flag.
	Disjoint   *Disjoint
	LeftGroups []Disjoint
	// Color is for peers without the association. It is read from there, from
	// TLV 67 or from Cisco's vendor object, and written only if Policy is nil.
	Color uint32
	// Attributes are the intended ones, and the RRO.
	Attributes
	// Err is set by ParseStates if this part must be refused.
	Err *Error
}

const (
	// tlvColor is the COLOR TLV of an LSP object (RFC 9863, section 3.2).
	tlvColor TLVType = 67

	// Cisco carries the color in a TLV of a VENDOR-INFORMATION object (RFC 7470).
	enterpriseCisco         = 9
	tlvCiscoColor   TLVType = 1
)

// ParseStates reads a PCRpt, PCUpd or PCInitiate. Faults that concern one LSP are in its Err.
// A message without objects gives one empty State, so that the caller can say what is missing.
func ParseStates(m Message) (states []State, _ error) {
	for i, o := range m.Objects {
		if len(states) == 0 || states[len(states)-1].endsBefore(o) {
			states = append(states, State{})
		}
		s := &states[len(states)-1]

		// In a report, what comes before the RRO is a result, not a constraint (RFC 8231, section 6.1).
		// A lone BANDWIDTH there is both.
		switch {
		case m.Type != MsgReport:
		case o.Class == ClassMetric && fromRRO(m.Objects[i:]) != nil:
			continue
		case isRequestedBandwidth(o) && slices.ContainsFunc(fromRRO(m.Objects[i:]), isRequestedBandwidth):
			o.Type = typeExistingBandwidth
		}

		err := s.addObject(o, m.Type)
		if refusal, ok := errors.AsType[*Error](err); ok {
			s.Err = cmp.Or(s.Err, refusal)
		} else if err != nil {
			return nil, err
		}
	}

	if states == nil {
		states = []State{{}}
	}
	return states, nil
}

// endsBefore says whether o starts the next LSP's part. A part starts with its SRP or, since a report
// need not have one, with its LSP object.
func (s *State) endsBefore(o Object) bool {
	pastLSP := s.LSP != nil || s.ERO != nil
	return o.Class == ClassSRP || (o.Class == ClassLSP && pastLSP)
}

// fromRRO returns the rest of an LSP's part from its RRO on, or nil if no RRO follows.
func fromRRO(rest []Object) []Object {
	startsPart := func(o Object) bool { return o.Class == ClassSRP || o.Class == ClassLSP }
	if end := slices.IndexFunc(rest, startsPart); end >= 0 {
		rest = rest[:end]
	}

	at := slices.IndexFunc(rest, func(o Object) bool { return o.Class == ClassRRO })
	if at < 0 {
		return nil
	}
	return rest[at:]
}

func isRequestedBandwidth(o Object) bool {
	return o.Class == ClassBandwidth && o.Type == typeRequestedBandwidth
}

// addObject parses an object into its field.
func (s *State) addObject(o Object, typ MessageType) error {
	switch o.Class {
	case ClassSRP:
		srp, err := ParseSRP(o)
		s.SRP = srp
		return err
	case ClassLSP:
		return s.addLSP(o)
	case ClassEndpoints:
		return s.addEndpoints(o)
	case ClassERO:
		return keepFirstRoute(&s.ERO, o)
	case ClassAssociation:
		return s.addAssociation(o, typ)
	case ClassVendor:
		s.addCiscoColor(o)
		return nil
	}
	return s.Add(o)
}

// addLSP moves the COLOR TLV out of the LSP object into Color, so that Message does not write it twice.
func (s *State) addLSP(o Object) error {
	lsp, err := ParseLSP(o)
	if err != nil {
		return err
	}

	s.Color, _ = lsp.TLVs.Uint32(tlvColor)
	lsp.TLVs = slices.DeleteFunc(lsp.TLVs, func(t TLV) bool { return t.Type == tlvColor })
	s.LSP = lsp
	return nil
}

func (s *State) addEndpoints(o Object) error {
	endpoints, err := ParseEndpoints(o)
	if err != nil {
		return err
	}
	keepFirst(&s.Endpoints, &endpoints)
	return nil
}

func (s *State) addAssociation(o Object, typ MessageType) error {
	a, err := parseAssociation(o)
	if err != nil {
		return err
	}
	if typ == MsgInitiate { // Only a PCRpt and a PCUpd have an R flag (RFC 8697, section 6.1).
		a.remove = false
	}

	if a.typ == associationDisjoint {
		return s.addDisjoint(a)
	}
	return s.addPolicy(a)
}

// addPolicy refuses a second association: a candidate path belongs to one SR Policy (RFC 9862, section 4).
func (s *State) addPolicy(a association) error {
	policy, err := a.policy()
	if err != nil {
		return err
	}
	if s.Policy != nil {
		return ErrCannotJoin.Errorf("two SR Policy associations")
	}

	s.Policy = policy
	s.Color = policy.Color
	return nil
}

// addCiscoColor takes the color from Cisco's vendor object, unless a standard source has given one.
// Any other vendor object is ignored, even if it is not made of TLVs.
func (s *State) addCiscoColor(o Object) {
	enterprise, tlvs, err := o.split(wordLen)
	isCisco := err == nil && wire.Uint32(enterprise) == enterpriseCisco
	if isCisco && s.Color == 0 {
		s.Color, _ = tlvs.Uint32(tlvCiscoColor)
	}
}

// Message builds a PCRpt, PCUpd or PCInitiate for this LSP alone.
func (s State) Message(typ MessageType) Message {
	// The color goes in the association or, without one, in the LSP object and Cisco's vendor object.
	lsp := *s.LSP
	var associations, vendor []Object
	if s.Policy != nil {
		associations = []Object{s.Policy.object()}
	} else if s.Color != 0 {
		// Clip makes append copy, which leaves the caller's TLVs alone.
		lsp.TLVs = append(slices.Clip(lsp.TLVs), Uint32TLV(tlvColor, s.Color))
		if typ == MsgInitiate {
			vendor = []Object{newObject(ClassVendor, words(enterpriseCisco), TLVs{Uint32TLV(tlvCiscoColor, s.Color)})}
		}
	}
	associations = append(associations, s.disjointObjects(typ)...)

	var objects []Object
	if s.SRP != nil {
		objects = append(objects, s.SRP.Object())
	}
	objects = append(objects, lsp.Object())
	if s.Endpoints != nil {
		objects = append(objects, s.Endpoints.endpointsObject(Flags{}))
	}

	// RFC 8697, section 6.3 has the associations before the ERO, except in a PCInitiate.
	if typ == MsgInitiate {
		objects = appendRoute(objects, ClassERO, s.ERO)
		objects = append(objects, associations...)
	} else {
		objects = append(objects, associations...)
		objects = appendRoute(objects, ClassERO, s.ERO)
	}

	// The intended attributes follow the RRO; before it they would be results (RFC 8231, section 6.1).
	objects = appendRoute(objects, ClassRRO, s.Recorded)
	intended := s.Attributes
	intended.Recorded = nil
	return Message{Type: typ, Objects: slices.Concat(objects, intended.objects(objectiveFirst), vendor)}
}

// Hops returns the ERO's subobjects, if there is one.
func (s *State) Hops() []Hop {
	if s.ERO == nil {
		return nil
	}
	return s.ERO.Hops
}

// Rate returns the bandwidth that the LSP has, or else the one that it asks for.
// One that is negative, infinite or NaN counts as 0.
func (s *State) Rate() linkstate.Bandwidth {
	bandwidth := cmp.Or(s.Existing, s.Bandwidth)
	if bandwidth == nil {
		return 0
	}

	usable := bandwidth.Rate > 0 && !math.IsInf(float64(bandwidth.Rate), 0)
	if !usable {
		return 0
	}
	return bandwidth.Rate
}

// Refuse makes an error refer to this part's SRP, and where RFC 8231 asks for it, its LSP.
func (s *State) Refuse(err *Error) *Error {
	if s.SRP != nil {
		err.About = append(err.About, s.SRP.Object())
	}

	needsLSP := err.Code == ErrNotDelegated || err.Code == ErrCannotProcessLSP
	if needsLSP && s.LSP != nil {
		idOnly := LSP{ID: s.LSP.ID}
		err.About = append(err.About, idOnly.Object())
	}
	return err
}
