package table

import (
	"fmt"
	"strings"
)

// Cell formats a value whose zero means "none", and gives "" for that zero.
func Cell[T comparable](value T) string {
	var zero T
	if value == zero {
		return ""
	}
	return fmt.Sprint(value)
}

// Optional formats a value that may be missing, and gives "" for nil.
func Optional[T any](value *T) string {
	if value == nil {
		return ""
	}
	return fmt.Sprint(*value)
}

// List joins values with commas and no spaces, so that the cell stays one word.
func List[T any](values []T) string {
	parts := make([]string, len(values))
	for i, value := range values {
		parts[i] = fmt.Sprint(value)
	}
	return strings.Join(parts, ",")
}

// YesNo formats a flag.
func YesNo(set bool) string {
	if set {
		return "yes"
	}
	return "no"
}
