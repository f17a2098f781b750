package pcep

import (
	"iter"
	"slices"
)

// A PCErr or PCNtf says what it is about by quoting objects, such as a request's RP. This file calls
// them references.

// references copies objects for a PCNtf or PCErr, where the P flag is clear.
func references(objects []Object) []Object {
	objects = slices.Clone(objects)
	for i := range objects {
		objects[i].Process = false
		objects[i].Ignored = false
	}
	return objects
}

// withReferences yields each object of a class with the objects that it refers to. A run of objects of
// the class shares the references before it. The last run also gets those after it, because FRR puts
// the RP last, and the grammar puts OPEN there (RFC 5440, section 6.7).
func (m Message) withReferences(class Class) iter.Seq2[Object, []Object] {
	inClass := func(o Object) bool { return o.Class == class }
	return func(yield func(Object, []Object) bool) {
		rest := m.Objects
		for {
			start := slices.IndexFunc(rest, inClass)
			if start < 0 {
				return
			}
			end := start
			for end < len(rest) && inClass(rest[end]) {
				end++
			}
			run := rest[start:end]

			// The capacity is clipped so that an append, here or by the caller, makes a copy.
			about := rest[:start:start]
			rest = rest[end:]
			isLastRun := !slices.ContainsFunc(rest, inClass)
			if isLastRun {
				about = slices.Clip(append(about, rest...))
			}

			for _, o := range run {
				more := yield(o, about)
				if !more {
					return
				}
			}
		}
	}
}
