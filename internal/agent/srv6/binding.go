package srv6

import (
	"fmt"
	"math"
	"net/netip"
)

// BindingCount is how many functions are for binding SIDs.
const BindingCount = math.MaxUint16 + 1 - uint64(FirstBinding)

// CheckBinding says why an address cannot be a binding SID. Without a locator any can.
func (l Locator) CheckBinding(sid netip.Addr) error {
	if !sid.IsValid() || !l.IsValid() {
		return nil
	}

	if function, inLocator := l.FunctionOf(sid); !inLocator || function < FirstBinding {
		return fmt.Errorf("%v is not among the binding SIDs of sr.locator, from %v to %v",
			sid, l.SID(FirstBinding), l.SID(math.MaxUint16))
	}
	return nil
}
