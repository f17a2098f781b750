package netif

import (
	"context"
	"errors"
	"fmt"

	"github.com/vishvananda/netlink"
	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"
)

const (
	// eventQueueLen and socketBufferBytes absorb a burst of events while the
	// subscriber is busy. Beyond them the kernel drops events.
	eventQueueLen     = 1024
	socketBufferBytes = 2 << 20
	// dumpAttempts bounds how often a listing is started.
	dumpAttempts = 5
)

// Subscribe delivers the rtnetlink events that parse accepts. The channel is
// closed when ctx ends or the socket overflows.
func Subscribe[T any](
	ctx context.Context, parse func(unix.NlMsghdr, []byte) (T, bool), groups ...uint,
) (<-chan T, error) {
	socket, err := nl.Subscribe(unix.NETLINK_ROUTE, groups...)
	if err != nil {
		return nil, fmt.Errorf("subscribe to netlink: %w", err)
	}
	// If this fails, the smaller buffer only means listing everything more often.
	_ = socket.SetReceiveBufferSize(socketBufferBytes, false)

	events := make(chan T, eventQueueLen)
	go forwardEvents(ctx, socket, parse, events)
	return events, nil
}

// forwardEvents reads the socket until that fails, and then closes it and events.
func forwardEvents[T any](
	ctx context.Context, socket *nl.NetlinkSocket, parse func(unix.NlMsghdr, []byte) (T, bool), events chan<- T,
) {
	defer close(events)
	defer socket.Close()
	disarm := context.AfterFunc(ctx, socket.Close) // Closing is what interrupts Receive.
	defer disarm()

	for {
		messages, sender, err := socket.Receive()
		if err != nil {
			return
		}

		for _, m := range messages {
			event, ok := parse(unix.NlMsghdr(m.Header), m.Data)
			// Other processes can send to a netlink socket too.
			if !ok || sender.Pid != nl.PidKernel {
				continue
			}
			select {
			case events <- event:
			case <-ctx.Done():
			}
		}
	}
}

// Dump returns a whole listing or an error, never a part. It repeats a listing
// that a change in the kernel has interrupted.
func Dump[T any](list func() ([]T, error)) (items []T, err error) {
	for range dumpAttempts {
		items, err = list()
		if !errors.Is(err, netlink.ErrDumpInterrupted) {
			break
		}
	}
	if err != nil {
		return nil, err
	}
	return items, nil
}
