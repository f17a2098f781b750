// Package pcetest runs a PCE inside a test, on loopback, and makes up topologies for it.
//
// Start reading at Start, which returns a running PCE. Its Connect plays a PCC, and its Feed reports a
// Network. The PCE runs on goroutines of its own until the test ends; all else belongs to the test's.
package pcetest

import (
	"context"
	"net"
	"os"
	"path/filepath"
	"sync"
	"testing"

	"github.com/pcc-agent/pcc-agent/internal/pce"
	"github.com/pcc-agent/pcc-agent/internal/pce/config"
	"github.com/pcc-agent/pcc-agent/internal/pce/present"
	"github.com/pcc-agent/pcc-agent/internal/test/testenv"
	"github.com/pcc-agent/pcc-agent/internal/view"
	"github.com/pcc-agent/pcc-agent/pcep"
)

// PCE is a running PCE.
type PCE struct {
	*pce.Server
	// Address is where it listens for PCEP.
	Address string
	// Stop ends it and waits. The end of the test does so too.
	Stop func()

	t testing.TB
}

// File writes a config file for the length of a test, and returns its path.
func File(t testing.TB, text string) string {
	t.Helper()
	file := filepath.Join(t.TempDir(), "config.toml")
	if err := os.WriteFile(file, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	return file
}

// Listen opens a free port on loopback for the length of a test.
func Listen(t testing.TB) net.Listener {
	t.Helper()
	l, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = l.Close() })
	return l
}

// Start runs a PCE with this TOML as its config, on a free port.
func Start(t testing.TB, toml string) *PCE { return StartOn(t, Listen(t), toml) }

// StartOn is Start with a given listener.
func StartOn(t testing.TB, l net.Listener, toml string) *PCE {
	t.Helper()
	c, err := config.LoadServer(File(t, toml), "")
	if err != nil {
		t.Fatal(err)
	}
	server, err := pce.New(c, testenv.Quiet())
	if err != nil {
		t.Fatal(err)
	}

	ctx, cancel := context.WithCancel(context.Background())
	var running sync.WaitGroup
	accepting := make(chan struct{})
	watched := watchedListener{Listener: l, onAccept: sync.OnceFunc(func() { close(accepting) })}
	running.Go(func() { server.Serve(ctx, watched) })
	<-accepting // By then its peers, upstream PCEs and BGP neighbours are set up.

	stop := func() {
		cancel()
		running.Wait()
	}
	t.Cleanup(stop)
	return &PCE{Server: server, Address: l.Addr().String(), Stop: stop, t: t}
}

// watchedListener tells of each call of Accept.
type watchedListener struct {
	net.Listener
	onAccept func()
}

func (l watchedListener) Accept() (net.Conn, error) {
	l.onAccept()
	return l.Listener.Accept()
}

// Dial connects from a loopback address, with no handshake.
func (p *PCE) Dial(from string) *testenv.Peer {
	p.t.Helper()
	dialer := net.Dialer{LocalAddr: &net.TCPAddr{IP: net.ParseIP(from)}}
	conn, err := dialer.Dial("tcp", p.Address)
	if err != nil {
		p.t.Fatal(err)
	}
	return testenv.NewPeer(p.t, conn)
}

// SpeakerID builds a Speaker Entity Identifier TLV, which gives a PCC its name.
func SpeakerID(name string) pcep.TLV { return pcep.TLV{Type: pcep.TLVSpeakerID, Value: []byte(name)} }

// Connect brings up a session as the PCC with this name, whose Open has these TLVs too.
func (p *PCE) Connect(name string, tlvs ...pcep.TLV) *testenv.Peer {
	p.t.Helper()
	peer := p.Dial("127.0.0.1")
	peer.Handshake(append(tlvs, SpeakerID(name))...)
	return peer
}

// ShowTopology returns what "show topology" would stream.
func (p *PCE) ShowTopology(_ context.Context, f view.Filter) (view.Topology, error) {
	return present.Topology(p.TED.Topology(), f)
}
