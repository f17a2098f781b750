package linkstate

import (
	"cmp"
	"slices"
	"strings"
)

// Canonical returns attributes in the form that Diff needs: sorted by type,
// instances of one type in their given order, and empty TLVs left out.
func (t TLVs) Canonical() TLVs {
	// Attributes that are canonical already are returned without a copy.
	size := 0
	var previous Type
	for typ, value := range t.All() {
		if typ < previous || value == "" {
			return t.Filter(hasValue).sorted()
		}
		size += headerLen + len(value)
		previous = typ
	}
	return t[:size] // This drops a truncated TLV at the end.
}

func hasValue(_ Type, value string) bool { return value != "" }

// sorted orders the TLVs by type, and keeps the order of instances of one type.
func (t TLVs) sorted() TLVs {
	const usualCount = 16 // Up to this many, the list stays off the heap.
	encoded := make([]string, 0, usualCount)
	for {
		_, _, rest, ok := t.cut()
		if !ok {
			break
		}
		encoded = append(encoded, string(t[:len(t)-len(rest)]))
		t = rest
	}

	// Types are big-endian, so their bytes sort as their numbers do.
	slices.SortStableFunc(encoded, func(a, b string) int { return cmp.Compare(a[:typeLen], b[:typeLen]) })
	return TLVs(strings.Join(encoded, ""))
}

// Diff returns the update that turns the canonical attributes t into next:
// every instance of each changed type, and an empty TLV for each removed one.
func (t TLVs) Diff(next TLVs) TLVs {
	var update []byte
	forEachType(t, next, func(typ Type, before, after TLVs) {
		switch after {
		case before: // Unchanged, so the update leaves it out.
		case "":
			update = appendTLV(update, typ, "")
		default:
			update = append(update, after...)
		}
	})
	return TLVs(update)
}

// Apply returns the canonical attributes t after an update: a type that the
// update lacks is unchanged, and one that it holds empty is removed.
func (t TLVs) Apply(update TLVs) TLVs {
	if t == "" {
		return update.Canonical()
	}

	var merged []byte
	forEachType(t, update.sorted(), func(_ Type, current, updated TLVs) {
		merged = append(merged, cmp.Or(updated, current)...)
	})
	// A removal is still an empty TLV here, which Canonical drops.
	return TLVs(merged).Canonical()
}

// forEachType walks two sorted runs together. For each type in either of them, lowest first, it passes
// visit the instances that each run holds.
func forEachType(a, b TLVs, visit func(typ Type, inA, inB TLVs)) {
	for {
		nextA, _, _, moreA := a.cut()
		nextB, _, _, moreB := b.cut()

		var typ Type
		switch {
		case moreA && moreB:
			typ = min(nextA, nextB)
		case moreA:
			typ = nextA
		case moreB:
			typ = nextB
		default:
			return
		}

		inA := a.leading(typ)
		inB := b.leading(typ)
		visit(typ, inA, inB)
		a = a[len(inA):]
		b = b[len(inB):]
	}
}

// leading returns the instances of a type that t starts with.
func (t TLVs) leading(typ Type) TLVs {
	size := 0
	for have, value := range t.All() {
		if have != typ {
			break
		}
		size += headerLen + len(value)
	}
	return t[:size]
}
