package pcep

import "cmp"

// NoPath is the NO-PATH object.
type NoPath struct {
	// ChainBroken says that the NI field is 1.
	ChainBroken bool
	// Constraints is the C flag: the reply's attributes are those that failed.
	Constraints bool
	// These are the bits of the NO-PATH-VECTOR TLV.
	Unavailable, UnknownDestination, UnknownSource bool
}

const tlvNoPathVector TLVType = 1

// ParseNoPath reads a NO-PATH object.
func ParseNoPath(o Object) (*NoPath, error) {
	b, tlvs, err := o.split(4)
	if err != nil {
		return nil, err
	}
	vector, _ := tlvs.Uint32(tlvNoPathVector)
	return &NoPath{b[0] == 1, b[1]&0x80 != 0, vector&1 != 0, vector&2 != 0, vector&4 != 0}, nil
}

func (n *NoPath) object() Object {
	var tlvs TLVs
	if vector := bit[uint32](n.Unavailable, 1) | bit[uint32](n.UnknownDestination, 2) | bit[uint32](n.UnknownSource, 4); vector != 0 {
		tlvs = TLVs{Uint32TLV(tlvNoPathVector, vector)}
	}
	return newObject(ClassNoPath, []byte{bit[byte](n.ChainBroken, 1), bit[byte](n.Constraints, 0x80), 0, 0}, tlvs)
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

// Replies is a PCRep message.
type Replies struct {
	// Sets holds the SVECs that failed or were ignored.
	Sets []SVEC
	List []Reply
}

// ParseReplies reads a PCRep.
func ParseReplies(m Message) (Replies, error) {
	sets, _, groups, err := splitAtRPs(m)
	all := Replies{Sets: sets}
	for _, objects := range groups {
		r, bad := parseReply(objects)
		all.List, err = append(all.List, r), cmp.Or(err, bad)
	}
	return all, err
}

func parseReply(objects []Object) (r Reply, err error) {
	r.RP, err = ParseRP(objects[0])
	into := &r.Attributes
	for _, o := range objects[1:] {
		if err != nil {
			break
		}
		switch o.Class {
		case ClassNoPath:
			r.NoPath, err = ParseNoPath(o)
		case ClassLSP:
			r.LSP = &o
		case ClassERO:
			var route *Route
			if route, err = ParseRoute(o); err == nil {
				r.Paths = append(r.Paths, Path{Hops: route.Hops})
				into = &r.Paths[len(r.Paths)-1].Attributes
			}
		default:
			err = into.Add(o)
		}
	}
	return r, err
}

// Message builds the PCRep message.
func (all Replies) Message() Message {
	objects := setObjects(all.Sets)
	for _, r := range all.List {
		if objects = append(objects, r.Object()); r.LSP != nil {
			objects = append(objects, *r.LSP)
		}
		if r.NoPath != nil {
			objects = append(objects, r.NoPath.object())
		}
		objects = append(objects, r.objects(false)...)
		for _, p := range r.Paths {
			objects = append(append(objects, (&Route{Hops: p.Hops}).object(ClassERO)), p.objects(false)...)
		}
	}
	return Message{MsgReply, objects}
}
