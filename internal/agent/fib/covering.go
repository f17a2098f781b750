package fib

import (
	"errors"
	"math/rand/v2"
	"net/netip"

	"golang.org/x/sys/unix"
)

// maxSamples bounds the addresses that are tried in one prefix.
const maxSamples = 16

var errNotFound = errors.New("no lookup reaches the route")

// covering returns the longest route that covers all of a prefix. The kernel looks up only
// addresses, so this tries some until one is not taken by a more specific route. If none is,
// and some are discarded, it returns the kernel's error for those.
func (k *kernel) covering(prefix netip.Prefix) (entry, error) {
	samples := 1 << min(prefix.Addr().BitLen()-prefix.Bits(), maxSamples)
	samples = min(samples, maxSamples)

	failure := errNotFound
	discarded := 0
	for n := range samples {
		e, err := k.get(hostKey(sampleAddress(prefix, uint8(n))))
		switch {
		case isDiscard(err):
			failure = err
			discarded++
		case err != nil:
			return entry{}, err
		case e.kind == unix.RTN_UNICAST && e.Prefix.Bits() <= prefix.Bits():
			return e, nil
		}
	}

	// A router with a full table hides most of a default route, and discards some addresses.
	if prefix.Bits() == 0 && discarded < samples/2 {
		return entry{}, errNotFound
	}
	return entry{}, failure
}

// sampleAddress returns an address in the nth of maxSamples parts of a prefix. The parts are taken
// from far apart first, and the rest of the address is arbitrary, but the same each time.
func sampleAddress(prefix netip.Prefix, n uint8) netip.Addr {
	const partBits = 4
	filler := rand.NewPCG(uint64(n), 0)

	addr := prefix.Addr().AsSlice()
	for i := range prefix.Addr().BitLen() - prefix.Bits() {
		set := n>>i&1 == 1
		if i >= partBits {
			set = filler.Uint64()&1 == 1
		}
		if set {
			bit := prefix.Bits() + i
			addr[bit/8] |= 0x80 >> (bit % 8)
		}
	}

	sample, _ := netip.AddrFromSlice(addr)
	return sample
}
