package pcep

import "cmp"

// NoPath is the NO-PATH object (RFC 5440, section 7.5).
type NoPath struct {
	// ChainBroken says that the NI field is 1.
	ChainBroken bool
	// Constraints is the C flag: the reply's attributes are those that failed.
	Constraints bool
	// These are the bits of the NO-PATH-VECTOR TLV.
	Unavailable, UnknownDestination, UnknownSource bool
}

const (
	// natureChainBroken is the Nature of Issue "PCE chain broken".
	natureChainBroken = 1
	// noPathConstraints is the C flag.
	noPathConstraints = 0x80

	tlvNoPathVector TLVType = 1

	// The bits of the NO-PATH-VECTOR TLV.
	vectorUnavailable        = 0x01
	vectorUnknownDestination = 0x02
	vectorUnknownSource      = 0x04
)

// ParseNoPath reads a NO-PATH object.
func ParseNoPath(o Object) (*NoPath, error) {
	// Nature of Issue, flags (2 bytes), reserved.
	fixed, tlvs, err := o.split(wordLen)
	if err != nil {
		return nil, err
	}

	vector, _ := tlvs.Uint32(tlvNoPathVector)
	return &NoPath{
		ChainBroken:        fixed[0] == natureChainBroken,
		Constraints:        fixed[1]&noPathConstraints != 0,
		Unavailable:        vector&vectorUnavailable != 0,
		UnknownDestination: vector&vectorUnknownDestination != 0,
		UnknownSource:      vector&vectorUnknownSource != 0,
	}, nil
}

func (n *NoPath) object() Object {
	vector := bit[uint32](n.Unavailable, vectorUnavailable) |
		bit[uint32](n.UnknownDestination, vectorUnknownDestination) |
		bit[uint32](n.UnknownSource, vectorUnknownSource)
	var tlvs TLVs
	if vector != 0 {
		tlvs = TLVs{Uint32TLV(tlvNoPathVector, vector)}
	}

	nature := bit[byte](n.ChainBroken, natureChainBroken)
	flags := bit[byte](n.Constraints, noPathConstraints)
	return newObject(ClassNoPath, []byte{nature, flags, 0, 0}, tlvs)
}

// Path is an ERO and the attributes that follow it.
type Path struct {
	Hops []Hop
	Attributes
}

// Reply is the answer to one request.
type Reply struct {
	RP
	LSP    *Object
	NoPath *NoPath
	// Attributes are those before the first path.
	Attributes
	Paths []Path
}

// Replies is a PCRep message (RFC 5440, section 6.5).
type Replies struct {
	// Sets holds the SVECs that failed or were ignored.
	Sets []SVEC
	List []Reply
}

// ParseReplies reads a PCRep. With the first error, it still returns all that it could read.
func ParseReplies(m Message) (Replies, error) {
	parts, firstErr := splitAtRPs(m)

	all := Replies{Sets: parts.sets}
	for _, objects := range parts.groups {
		r, err := parseReply(objects)
		all.List = append(all.List, r)
		firstErr = cmp.Or(firstErr, err)
	}
	return all, firstErr
}

// parseReply reads an RP and the objects that follow it, as far as the first fault.
func parseReply(objects []Object) (Reply, error) {
	rp, err := ParseRP(objects[0])
	if err != nil {
		return Reply{}, err
	}

	r := Reply{RP: rp}
	for _, o := range objects[1:] {
		if err := r.addObject(o); err != nil {
			return r, err
		}
	}
	return r, nil
}

// addObject parses one of the objects after the RP. Each ERO starts a path.
func (r *Reply) addObject(o Object) error {
	switch o.Class {
	case ClassNoPath:
		noPath, err := ParseNoPath(o)
		r.NoPath = noPath
		return err
	case ClassLSP:
		r.LSP = new(o)
		return nil
	case ClassERO:
		route, err := ParseRoute(o)
		if err != nil {
			return err
		}
		r.Paths = append(r.Paths, Path{Hops: route.Hops})
		return nil
	}

	// An attribute describes the path before it, or the whole reply if there is none.
	if len(r.Paths) == 0 {
		return r.Add(o)
	}
	return r.Paths[len(r.Paths)-1].Add(o)
}

// Message builds the PCRep message.
func (all Replies) Message() Message {
	objects := setObjects(all.Sets)
	for _, r := range all.List {
		objects = append(objects, r.Object())
		if r.LSP != nil {
			objects = append(objects, *r.LSP)
		}
		if r.NoPath != nil {
			objects = append(objects, r.NoPath.object())
		}
		objects = append(objects, r.objects(objectiveFirst)...)

		for _, path := range r.Paths {
			objects = appendRoute(objects, ClassERO, &Route{Hops: path.Hops})
			objects = append(objects, path.objects(objectiveFirst)...)
		}
	}
	return Message{Type: MsgReply, Objects: objects}
}
