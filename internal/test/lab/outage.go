package lab

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"net/netip"
	"time"

	"golang.org/x/sys/unix"
)

const (
	// probeInterval gives 10,000 packets a second.
	probeInterval = 100 * time.Microsecond
	// steadyRun is how many packets in a row must arrive for a path to count as working.
	steadyRun = 1000
)

// Outage is what a fault cost a stream of packets.
type Outage struct {
	Lost int
	// Duration runs from the sending of the first lost packet to that of the one after the last. It is
	// read from the clock, so it disagrees with Lost if the sender could not keep its rate.
	Duration time.Duration
	// Stall is the longest pause between two packets while the fault was under way or being repaired. The other
	// figures may be wrong by that much.
	Stall time.Duration
}

// Outage sends 10,000 numbered packets a second to an IPv4 address of another host. Once they arrive it
// calls fault, and goes on until they arrive again.
func (h *Host) Outage(to *Host, address netip.Addr, fault func()) Outage {
	h.Helper()
	return h.OutageAt(probeInterval, to, address, fault)
}

// OutageAt is Outage with another time between the packets.
func (h *Host) OutageAt(interval time.Duration, to *Host, address netip.Addr, fault func()) Outage {
	h.Helper()
	p := &prober{
		interval: interval,
		to:       unix.SockaddrInet4{Addr: address.As4()},
		sender:   h.socket(unix.AF_INET, unix.SOCK_DGRAM, 0),
		receiver: to.socket(unix.AF_INET, unix.SOCK_DGRAM, 0),
	}
	h.Must(unix.Bind(p.receiver, &p.to))
	bound, err := unix.Getsockname(p.receiver)
	h.Must(err)
	p.to.Port = bound.(*unix.SockaddrInet4).Port

	p.start = time.Now()
	h.Must(p.sendUntilSteady())
	first := len(p.probes)

	faulting, faultDone := context.WithCancel(context.Background())
	defer faultDone()
	sent := make(chan error, 1)
	go func() {
		err := p.sendUntil(func() bool { return faulting.Err() != nil })
		sent <- errors.Join(err, p.sendUntilSteady())
	}()
	fault()
	faultDone()
	h.Must(<-sent)

	// The first packet of the steady run ends the outage.
	return outageIn(p.probes[first-1 : len(p.probes)-steadyRun+1])
}

// outageIn accounts for probes of which the first and the last have arrived.
func outageIn(probes []probe) Outage {
	var outage Outage
	var began time.Duration
	for i, p := range probes[:len(probes)-1] {
		next := probes[i+1]
		outage.Stall = max(outage.Stall, next.sentAt-p.sentAt)
		if p.arrived {
			continue
		}
		if outage.Lost == 0 {
			began = p.sentAt
		}
		outage.Lost++
		outage.Duration = next.sentAt - began
	}
	return outage
}

type probe struct {
	sentAt  time.Duration
	arrived bool
}

// prober empties the receiver's socket after each packet, as a Flow does. One goroutine has it at a time.
type prober struct {
	to               unix.SockaddrInet4
	sender, receiver int
	start            time.Time
	interval         time.Duration
	// probes is indexed by the packets' numbers.
	probes []probe
}

// sendUntilSteady returns once steadyRun new packets in a row have arrived.
func (p *prober) sendUntilSteady() error {
	run := 0
	next := len(p.probes)
	return p.sendUntil(func() bool {
		for _, sent := range p.probes[next:] {
			run++
			if !sent.arrived {
				run = 0
			}
		}
		next = len(p.probes)
		return run >= steadyRun
	})
}

// sendUntil counts what is due from the start, so that waking late does not lower the rate.
func (p *prober) sendUntil(done func() bool) error {
	for !done() {
		elapsed := time.Since(p.start)
		if elapsed > Patience {
			return fmt.Errorf("packets to %v do not arrive steadily", netip.AddrFrom4(p.to.Addr))
		}

		if early := time.Duration(len(p.probes))*p.interval - elapsed; early > 0 {
			// time.Sleep may take a millisecond however little it is asked for.
			_ = unix.Nanosleep(new(unix.NsecToTimespec(early.Nanoseconds())), nil)
		}
		if err := p.exchange(); err != nil {
			return err
		}
	}
	return nil
}

// exchange sends the next packet, and takes in all that have arrived.
func (p *prober) exchange() error {
	packet := binary.BigEndian.AppendUint32(nil, uint32(len(p.probes)))
	p.probes = append(p.probes, probe{sentAt: time.Since(p.start)})
	_ = unix.Sendto(p.sender, packet, 0, &p.to) // A packet that finds no route is lost like any other.

	return drain(p.receiver, packet, func(received []byte) {
		if number := int(binary.BigEndian.Uint32(packet)); len(received) == numberLen && number < len(p.probes) {
			p.probes[number].arrived = true
		}
	})
}
