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
	// Color is for peers without the association. It is read from there, from
	// TLV 67 or from Cisco's vendor object, and written only if Policy is nil.
	Color uint32
	// Attributes are the intended ones, and the RRO.
	Attributes
	// Err is set by ParseStates if this part must be refused.
	Err *Error
}

const (
	tlvColor TLVType = 67

	cisco              = 9
	ciscoColor TLVType = 1
)

// ParseStates reads a PCRpt, PCUpd or PCInitiate.
func ParseStates(m Message) (states []State, _ error) {
	for i, o := range m.Objects {
		last := len(states) - 1
		if last < 0 || o.Class == ClassSRP || o.Class == ClassLSP && (states[last].LSP != nil || states[last].ERO != nil) {
			states, last = append(states, State{}), last+1
		}
		s := &states[last]
		// In a report, the metrics before the RRO are results, not constraints.
		if o.Class == ClassMetric && m.Type == MsgReport && beforeRRO(m.Objects[i:]) {
			continue
		}
		err := s.add(o)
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

func beforeRRO(rest []Object) bool {
	at := slices.IndexFunc(rest, func(o Object) bool { return o.Class == ClassRRO || o.Class == ClassSRP || o.Class == ClassLSP })
	return at >= 0 && rest[at].Class == ClassRRO
}

func (s *State) add(o Object) (err error) {
	switch o.Class {
	case ClassSRP:
		s.SRP, err = ParseSRP(o)
	case ClassLSP:
		if s.LSP, err = ParseLSP(o); err == nil {
			s.Color, _ = s.LSP.TLVs.Uint32(tlvColor)
			s.LSP.TLVs = slices.DeleteFunc(s.LSP.TLVs, func(t TLV) bool { return t.Type == tlvColor })
		}
	case ClassEndpoints:
		var ends Endpoints
		if ends, err = ParseEndpoints(o); err == nil {
			first(&s.Endpoints, &ends)
		}
	case ClassERO:
		var route *Route
		route, err = ParseRoute(o)
		first(&s.ERO, route)
	case ClassAssociation:
		var policy *Policy
		if policy, err = ParsePolicy(o); err == nil && s.Policy != nil {
			return ErrCannotJoin.Errorf("two SR Policy associations")
		} else if err == nil {
			s.Policy, s.Color = policy, policy.Color
		}
	case ClassVendor:
		if b, tlvs, bad := o.split(4); bad == nil && wire.Uint32(b) == cisco && s.Color == 0 {
			s.Color, _ = tlvs.Uint32(ciscoColor)
		}
	default:
		err = s.Add(o)
	}
	return err
}

// Message builds a PCRpt, PCUpd or PCInitiate for this LSP alone.
func (s State) Message(typ MessageType) Message {
	var head, association, tail []Object
	if s.SRP != nil {
		head = append(head, s.SRP.Object())
	}
	lsp := *s.LSP
	if s.Policy != nil {
		association = []Object{s.Policy.object()}
	} else if s.Color != 0 {
		if lsp.TLVs = append(slices.Clip(lsp.TLVs), Uint32TLV(tlvColor, s.Color)); typ == MsgInitiate {
			tail = []Object{newObject(ClassVendor, words(cisco), TLVs{Uint32TLV(ciscoColor, s.Color)})}
		}
	}
	if head = append(head, lsp.Object()); s.Endpoints != nil {
		head = append(head, s.Endpoints.object(Flags{}))
	}
	// RFC 8697, section 6.3 has the association before the ERO, except in a PCInitiate.
	if typ == MsgInitiate {
		head = append(s.ERO.appendTo(head, ClassERO), association...)
	} else {
		head = s.ERO.appendTo(append(head, association...), ClassERO)
	}
	head, s.Recorded = s.Recorded.appendTo(head, ClassRRO), nil
	return Message{typ, slices.Concat(head, s.objects(false), tail)}
}

// Hops returns the ERO's subobjects, if there is one.
func (s *State) Hops() []Hop { return cmp.Or(s.ERO, &Route{}).Hops }

// Rate returns the bandwidth that the LSP has, or else the one that it asks for.
func (s *State) Rate() linkstate.Bandwidth {
	if rate := cmp.Or(s.Existing, s.Bandwidth, &Bandwidth{}).Rate; rate > 0 && !math.IsInf(float64(rate), 0) {
		return rate
	}
	return 0
}

// Refuse makes an error refer to this part's SRP, and where RFC 8231 asks for it, its LSP.
func (s *State) Refuse(err *Error) *Error {
	if s.SRP != nil {
		err.About = append(err.About, s.SRP.Object())
	}
	if s.LSP != nil && (err.Code == ErrNotDelegated || err.Code == ErrCannotProcessLSP) {
		err.About = append(err.About, (&LSP{ID: s.LSP.ID}).Object())
	}
	return err
}
