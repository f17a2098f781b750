package client_test

import (
	"context"
	"fmt"
	"log"
	"net"
	"net/netip"
	"sync"
	"time"

	"github.com/pcc-agent/pcc-agent/pcep"
	"github.com/pcc-agent/pcc-agent/pcep/client"
	"github.com/pcc-agent/pcc-agent/pcep/session"
)

// A PCC connects to a PCE, asks for one path, prints it and shuts down.
func Example() {
	ctx, shutDown := context.WithTimeout(context.Background(), time.Minute)
	defer shutDown()

	// A real PCE listens on port 4189. This one takes any free port on loopback.
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		fmt.Println(err)
		return
	}
	var pce sync.WaitGroup
	pce.Go(func() { runPCE(listener) })

	pcc := client.Client{
		Dial: func(ctx context.Context) (net.Conn, error) {
			var dialer net.Dialer
			return dialer.DialContext(ctx, "tcp", listener.Addr().String())
		},
		Session:   session.Config{Open: pcep.Open{Keepalive: 30, DeadTimer: 120}},
		OnFailure: func(status client.Status) { log.Println("PCC:", status.LastError) },
	}

	// Serve is called for each session that comes up, so also after a reconnect.
	pcc.Serve = func(s *session.Session) error {
		fmt.Printf("session up, the PCE's keepalive is %d s\n", s.Peer().Keepalive)

		request := pcep.Request{
			RP: pcep.RP{ID: 1},
			Endpoints: pcep.Endpoints{
				Source:      netip.MustParseAddr("192.0.2.1"),
				Destination: netip.MustParseAddr("192.0.2.9"),
			},
		}
		s.Send(pcep.Requests{List: []pcep.Request{request}}.Message())

		return s.Run(func(m pcep.Message) error {
			if m.Type != pcep.MsgReply {
				return session.ErrUnknownMessage
			}
			defer shutDown()
			return printPaths(m)
		})
	}

	// Run returns once ctx has ended and the session is closed.
	pcc.Run(ctx)

	_ = listener.Close()
	pce.Wait()

	// Output:
	// session up, the PCE's keepalive is 10 s
	// path for request 1: [192.0.2.5 192.0.2.9]
	// PCE: received Close: the peer shut the session down
}

func printPaths(m pcep.Message) error {
	replies, err := pcep.ParseReplies(m)
	if err != nil {
		return err
	}

	for _, reply := range replies.List {
		for _, path := range reply.Paths {
			fmt.Printf("path for request %d: %v\n", reply.ID, path.Hops)
		}
	}
	return nil
}

// runPCE serves one session, with the same state machine as the PCC's.
func runPCE(listener net.Listener) {
	conn, err := listener.Accept()
	if err != nil {
		fmt.Println("PCE:", err)
		return
	}

	config := session.Config{Open: pcep.Open{Keepalive: 10, DeadTimer: 40}}
	s, err := session.Open(context.Background(), conn, config)
	if err != nil {
		fmt.Println("PCE:", err)
		return
	}

	reason := s.Run(func(m pcep.Message) error {
		if m.Type != pcep.MsgRequest {
			return session.ErrUnknownMessage
		}
		return answerRequests(s, m)
	})
	fmt.Println("PCE:", reason)
}

// answerRequests routes every request through the same transit router.
func answerRequests(s *session.Session, m pcep.Message) error {
	requests, err := pcep.ParseRequests(m)
	if err != nil {
		return err
	}

	transit := netip.MustParseAddr("192.0.2.5")
	for _, request := range requests.List {
		if request.Err != nil {
			return request.Err // The session sends it as a PCErr.
		}

		path := pcep.Path{Hops: []pcep.Hop{hopTo(transit), hopTo(request.Destination)}}
		reply := pcep.Reply{RP: request.RP, Paths: []pcep.Path{path}}
		s.Send(pcep.Replies{List: []pcep.Reply{reply}}.Message())
	}
	return nil
}

func hopTo(router netip.Addr) pcep.Hop {
	return pcep.PrefixHop(netip.PrefixFrom(router, router.BitLen()))
}
