package pcep

import (
	"cmp"
	"slices"
)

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

// Requests is a PCReq message (RFC 5440, section 6.4).
type Requests struct {
	Sets []SVEC
	List []Request
}

// messageParts is a PCReq or PCRep, divided at its RP objects.
type messageParts struct {
	// sets are the SVECs, wherever they stand. Those before the first RP have the attributes that follow them.
	sets []SVEC
	// stray holds the objects before any SVEC or RP.
	stray []Object
	// groups holds each RP with the objects that follow it.
	groups [][]Object
}

// splitAtRPs divides a PCReq or PCRep. With the first error, it still returns all of the parts.
func splitAtRPs(m Message) (messageParts, error) {
	var parts messageParts
	var firstErr error
	for _, o := range m.Objects {
		switch {
		case o.Class == ClassRP:
			parts.groups = append(parts.groups, []Object{o})
		case o.Class == ClassSVEC:
			set, err := ParseSVEC(o)
			parts.sets = append(parts.sets, set)
			firstErr = cmp.Or(firstErr, err)
		case len(parts.groups) > 0:
			last := len(parts.groups) - 1
			parts.groups[last] = append(parts.groups[last], o)
		case len(parts.sets) > 0 && o.Class != ClassEndpoints:
			err := parts.sets[len(parts.sets)-1].Attributes.Add(o)
			firstErr = cmp.Or(firstErr, err)
		default:
			parts.stray = append(parts.stray, o)
		}
	}

	if len(parts.groups) == 0 && firstErr == nil {
		return parts, ErrRPMissing.Errorf("%v without an RP object", m.Type)
	}
	return parts, firstErr
}

// ParseRequests reads a PCReq. Faults that concern one request are in its Err.
func ParseRequests(m Message) (Requests, error) {
	parts, firstErr := splitAtRPs(m)

	// Objects may come in any order (draft-vasseur-pce-pcep-00, section 7), but only with one RP is it clear
	// whose they are.
	if len(parts.groups) == 1 {
		parts.groups[0] = slices.Insert(parts.groups[0], 1, parts.stray...)
		parts.stray = nil
	}

	all := Requests{Sets: parts.sets}
	for _, objects := range parts.groups {
		r, err := parseRequest(objects)
		// What stands before all of the requests concerns each of them.
		r.Other = append(r.Other, parts.stray...)
		all.List = append(all.List, r)
		firstErr = cmp.Or(firstErr, err)
	}
	return all, firstErr
}

// parseRequest reads an RP and the objects that follow it. Its error is for a malformed object; a request
// that is well formed but must be refused has Err set.
func parseRequest(objects []Object) (Request, error) {
	rpObject := objects[0]
	rp, err := ParseRP(rpObject)
	if err != nil {
		return Request{}, err
	}

	r := Request{RP: rp}
	var endpoints *Object
	var firstErr error
	for _, o := range objects[1:] {
		switch o.Class {
		case ClassEndpoints:
			keepFirst(&endpoints, &o)
		case ClassLSP:
			keepFirst(&r.LSP, &o)
		default:
			err := r.Add(o)
			firstErr = cmp.Or(firstErr, err)
		}
	}

	switch {
	case r.ID == 0: // RFC 5440, section 7.4.1: this ID is invalid.
		r.Err = ErrUnknownRequest.Errorf("request ID 0")
	case endpoints == nil:
		r.Err = &Error{Code: ErrEndpointsMissing}
	case endpoints.Type != typeIPv4 && endpoints.Type != typeIPv6:
		r.Err = endpoints.Unsupported()
	}
	if r.Err != nil {
		return r, firstErr
	}

	r.Endpoints, err = ParseEndpoints(*endpoints)
	firstErr = cmp.Or(firstErr, err)

	// These objects cannot be optional (RFC 5440, sections 7.4 and 7.6; RFC 5455, section 3).
	optionalClassType := r.ClassType != nil && !r.ClassType.Process
	if !rpObject.Process || !endpoints.Process || optionalClassType {
		r.Err = ErrPFlagClear.Errorf("RP, END-POINTS and CLASSTYPE need the P flag")
	}
	return r, firstErr
}

// Message builds the PCReq message.
func (all Requests) Message() Message {
	objects := setObjects(all.Sets)
	for _, r := range all.List {
		objects = append(objects, r.Object(), r.endpointsObject(Flags{Process: true}))
		if r.ClassType != nil {
			objects = append(objects, r.ClassType.object())
		}
		if r.LSP != nil {
			objects = append(objects, *r.LSP)
		}
		objects = slices.Concat(objects, r.objects(objectiveAfterMetrics))
	}
	return Message{Type: MsgRequest, Objects: objects}
}
