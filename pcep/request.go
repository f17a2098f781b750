package pcep

import (
	"cmp"
	"net/netip"
	"slices"
)

// RP is the Request Parameters object.
type RP struct {
	ID uint32
	// Priority is 1 to 7, highest last, or 0 for none.
	Priority                         uint8
	Reoptimize, Bidirectional, Loose bool
	// SupplyObjective asks for, or announces, the OF in the reply (RFC 5541).
	SupplyObjective bool
	TLVs            TLVs
}

// ParseRP reads an RP object.
func ParseRP(o Object) (RP, error) {
	b, tlvs, err := o.split(8)
	if err != nil {
		return RP{}, err
	}
	return RP{wire.Uint32(b[4:]), b[3] & 7, b[3]&0x08 != 0, b[3]&0x10 != 0, b[3]&0x20 != 0, b[3]&0x80 != 0, tlvs}, nil
}

// Object encodes the RP object, with the P flag of requests and replies.
func (r RP) Object() Object {
	flags := r.Priority&7 | bit[byte](r.Reoptimize, 0x08) | bit[byte](r.Bidirectional, 0x10) | bit[byte](r.Loose, 0x20) | bit[byte](r.SupplyObjective, 0x80)
	return Flags{Process: true}.object(ClassRP, 1, r.TLVs.append(words(uint32(flags), r.ID)))
}

// RequestIDs returns the IDs of the RP objects in a list.
func RequestIDs(objects []Object) (ids []uint32) {
	for _, o := range objects {
		if rp, err := ParseRP(o); o.Class == ClassRP && err == nil {
			ids = append(ids, rp.ID)
		}
	}
	return ids
}

// Endpoints is the END-POINTS object. Both addresses are of one family.
type Endpoints struct{ Source, Destination netip.Addr }

// ParseEndpoints reads an END-POINTS object. For a type other than IPv4 and IPv6
// the error is an *Error.
func ParseEndpoints(o Object) (Endpoints, error) {
	size, known := map[uint8]int{1: 4, 2: 16}[o.Type]
	switch {
	case !known:
		return Endpoints{}, o.Unsupported()
	case len(o.Body) != 2*size:
		return Endpoints{}, malformed("END-POINTS object has %d bytes, want %d", len(o.Body), 2*size)
	}
	return Endpoints{addrOf(o.Body[:size]), addrOf(o.Body[size:])}, nil
}

func (e Endpoints) object(flags Flags) Object {
	return flags.object(ClassEndpoints, 1+bit[uint8](e.Destination.Is6(), 1), append(e.Source.AsSlice(), e.Destination.AsSlice()...))
}

// SVEC ties requests together, to be computed at once and perhaps diverse.
type SVEC struct {
	Flags
	Link, Node, SRLG bool
	Requests         []uint32
	// Attributes hold for the set as a whole (RFC 5541).
	Attributes Attributes
}

// ParseSVEC reads an SVEC object.
func ParseSVEC(o Object) (SVEC, error) {
	if len(o.Body) < 4 {
		return SVEC{}, malformed("SVEC object is empty")
	}
	flags := o.Body[3]
	s := SVEC{Flags: o.flags(), Link: flags&1 != 0, Node: flags&2 != 0, SRLG: flags&4 != 0}
	for b := o.Body[4:]; len(b) >= 4; b = b[4:] {
		s.Requests = append(s.Requests, wire.Uint32(b))
	}
	return s, nil
}

func setObjects(sets []SVEC) (list []Object) {
	for _, s := range sets {
		flags := bit[uint32](s.Link, 1) | bit[uint32](s.Node, 2) | bit[uint32](s.SRLG, 4)
		list = append(append(list, s.object(ClassSVEC, 1, append(words(flags), words(s.Requests...)...))), s.Attributes.objects(false)...)
	}
	return list
}

// Request is one path request.
type Request struct {
	RP
	Endpoints
	// LSP is that object, if the request is for a known LSP (RFC 8231).
	LSP *Object
	Attributes
	// Err is set by ParseRequests if this request must be refused.
	Err *Error
}

// Requests is a PCReq message.
type Requests struct {
	Sets []SVEC
	List []Request
}

// splitAtRPs returns the sets at the head of a message, and then each RP with
// the objects that follow it.
func splitAtRPs(m Message) (sets []SVEC, stray []Object, groups [][]Object, err error) {
	for _, o := range m.Objects {
		switch {
		case o.Class == ClassRP:
			groups = append(groups, []Object{o})
		case len(groups) > 0:
			groups[len(groups)-1] = append(groups[len(groups)-1], o)
		case o.Class == ClassSVEC:
			set, bad := ParseSVEC(o)
			sets, err = append(sets, set), cmp.Or(err, bad)
		case len(sets) > 0:
			err = cmp.Or(err, sets[len(sets)-1].Attributes.Add(o))
		default:
			stray = append(stray, o)
		}
	}
	if len(groups) == 0 && err == nil {
		err = ErrRPMissing.Errorf("%v without an RP object", m.Type)
	}
	return sets, stray, groups, err
}

// ParseRequests reads a PCReq. Faults that concern one request are in its Err.
func ParseRequests(m Message) (Requests, error) {
	sets, stray, groups, err := splitAtRPs(m)
	all := Requests{Sets: sets}
	for _, objects := range groups {
		r, bad := parseRequest(objects)
		r.Other = append(r.Other, stray...)
		all.List, err = append(all.List, r), cmp.Or(err, bad)
	}
	return all, err
}

func parseRequest(objects []Object) (r Request, err error) {
	if r.RP, err = ParseRP(objects[0]); err != nil {
		return r, err
	}
	var endpoints *Object
	for _, o := range objects[1:] {
		switch o.Class {
		case ClassEndpoints:
			first(&endpoints, &o)
		case ClassLSP:
			first(&r.LSP, &o)
		default:
			err = cmp.Or(err, r.Add(o))
		}
	}
	switch {
	case r.ID == 0:
		r.Err = ErrUnknownRequest.Errorf("request ID 0")
	case endpoints == nil:
		r.Err = &Error{Code: ErrEndpointsMissing}
	case endpoints.Type != 1 && endpoints.Type != 2:
		r.Err = endpoints.Unsupported()
	default:
		var bad error
		r.Endpoints, bad = ParseEndpoints(*endpoints)
		if err = cmp.Or(err, bad); !objects[0].Process || !endpoints.Process || r.ClassType != nil && !r.ClassType.Process {
			r.Err = ErrPFlagClear.Errorf("RP, END-POINTS and CLASSTYPE need the P flag")
		}
	}
	return r, err
}

// Message builds the PCReq message.
func (all Requests) Message() Message {
	objects := setObjects(all.Sets)
	for _, r := range all.List {
		objects = append(objects, r.Object(), r.object(Flags{Process: true}))
		if c := r.ClassType; c != nil {
			objects = append(objects, c.object(ClassClassType, 1, words(uint32(c.Class))))
		}
		if r.LSP != nil {
			objects = append(objects, *r.LSP)
		}
		objects = slices.Concat(objects, r.objects(true))
	}
	return Message{MsgRequest, objects}
}
