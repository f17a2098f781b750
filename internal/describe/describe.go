// Package describe puts protocol values into the words that users read: BGP-LS
// TLVs, path constraints, metrics and durations. Commands, logs and the map
// all use it, so that a value reads the same everywhere.
//
// It holds no state. It does not escape what it returns: text from the network
// must pass through package escape before it reaches a terminal.
//
// Start at Fields for link state, and at Constraints for paths.
package describe

import (
	"fmt"
	"strings"
)

// commaSeparated joins values with commas and no spaces, so that a list stays one word.
func commaSeparated[T any](values []T) string {
	var b strings.Builder
	separator := ""
	for _, value := range values {
		fmt.Fprintf(&b, "%s%v", separator, value)
		separator = ","
	}
	return b.String()
}
