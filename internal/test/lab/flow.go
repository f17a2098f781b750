package lab

import (
	"encoding/binary"
	"errors"
	"net/netip"
	"sync"
	"time"

	"golang.org/x/sys/unix"
)

const (
	// flowInterval is the time between two packets of a flow.
	flowInterval = 20 * time.Millisecond
	// longestFlow is the most packets that a flow sends.
	longestFlow = int(longestTraffic / flowInterval)
	// reorderWindow is how many later packets must have been sent before a missing one counts as lost.
	reorderWindow = 2
	flowPort      = 5001
	numberLen     = 4
)

// Flow is a steady stream of numbered datagrams, each of which is accounted for.
//
// One goroutine both sends and receives, and empties the receiver's socket after each packet. However
// slow the machine is, that socket thus cannot overflow, and a missing number was lost in the network.
type Flow struct {
	lab              *Lab
	address          netip.Addr
	to               unix.Sockaddr
	sender, receiver int

	mu sync.Mutex
	// arrived has an entry for each packet that was sent, or that the sender's kernel refused.
	arrived []bool
	// highest is the highest number that has arrived.
	highest int
	// settled is the first number that Settle has yet to account for.
	settled int
	err     error
}

// Flow sends numbered packets to an address of another host until the lab goes, or ten minutes pass.
func (h *Host) Flow(to *Host, address string) *Flow {
	h.Helper()
	addr := netip.MustParseAddr(address)
	domain := unix.AF_INET6
	var destination unix.Sockaddr = &unix.SockaddrInet6{Addr: addr.As16(), Port: flowPort}
	if addr.Is4() {
		domain = unix.AF_INET
		destination = &unix.SockaddrInet4{Addr: addr.As4(), Port: flowPort}
	}

	f := &Flow{
		lab:      h.Lab,
		address:  addr,
		to:       destination,
		sender:   h.socket(domain, unix.SOCK_DGRAM, 0),
		receiver: to.socket(domain, unix.SOCK_DGRAM, 0),
		highest:  -1,
	}
	h.Must(unix.Bind(f.receiver, f.to))

	done := make(chan struct{})
	var running sync.WaitGroup
	running.Go(func() { f.run(done) })
	h.Cleanup(func() {
		close(done)
		running.Wait()
	})
	return f
}

func (f *Flow) run(done <-chan struct{}) {
	tick := time.NewTicker(flowInterval)
	defer tick.Stop()

	for range longestFlow {
		f.exchange()
		select {
		case <-tick.C:
		case <-done:
			return
		}
	}
}

// exchange sends the next packet, and takes in all that have arrived.
func (f *Flow) exchange() {
	f.mu.Lock()
	defer f.mu.Unlock()

	packet := binary.BigEndian.AppendUint32(nil, uint32(len(f.arrived)))
	f.arrived = append(f.arrived, false)
	_ = unix.Sendto(f.sender, packet, 0, f.to) // A packet that finds no route is lost like any other.

	err := drain(f.receiver, packet, func(received []byte) {
		number := int(binary.BigEndian.Uint32(packet))
		if len(received) == numberLen && number < len(f.arrived) {
			f.arrived[number] = true
			f.highest = max(f.highest, number)
		}
	})
	f.err = errors.Join(f.err, err)
}

// Settle waits until packets that are sent from here on arrive. It then accounts for those sent since it
// was last called: how many they were, and the numbers of the lost ones.
func (f *Flow) Settle() (sent int, lost []int) {
	f.lab.Helper()
	f.mu.Lock()
	end := len(f.arrived)
	f.mu.Unlock()

	Wait(f.lab, "packets to "+f.address.String(), func() error {
		f.mu.Lock()
		defer f.mu.Unlock()
		return Expect(f.highest >= end+reorderWindow, "none of %d to %d arrived", f.highest+1, len(f.arrived)-1)
	})

	f.mu.Lock()
	defer f.mu.Unlock()
	f.lab.Must(f.err)
	for number := f.settled; number < end; number++ {
		if !f.arrived[number] {
			lost = append(lost, number)
		}
	}
	sent = end - f.settled
	f.settled = end
	return sent, lost
}

// Resume waits until packets arrive again, and leaves all earlier ones out of the account.
func (f *Flow) Resume() {
	f.lab.Helper()
	f.Settle()

	f.mu.Lock()
	defer f.mu.Unlock()
	f.settled = f.highest
}
