package agent

import (
	"context"
	"errors"
	"maps"
	"net"
	"net/netip"
	"slices"
	"sync"
	"testing"

	"github.com/sirupsen/logrus"

	"go.uber.org/goleak"

	"github.com/pcc-agent/pcc-agent/internal/agent/fib"
	"github.com/pcc-agent/pcc-agent/internal/netif"
	"github.com/pcc-agent/pcc-agent/internal/sock"
	"github.com/pcc-agent/pcc-agent/internal/test/bgptest"
	"github.com/pcc-agent/pcc-agent/internal/test/fibtest"
	"github.com/pcc-agent/pcc-agent/internal/test/pcetest"
	"github.com/pcc-agent/pcc-agent/internal/test/testenv"
	"github.com/pcc-agent/pcc-agent/linkstate"
)

func TestMain(m *testing.M) {
	goleak.VerifyTestMain(m, bgptest.GoBGPLeaks...)
}

// fakeKernel is a netif.System whose event buffer is small enough to overflow.
type fakeKernel struct {
	mu     sync.Mutex
	links  map[int]netif.Link
	addrs  map[netif.Addr]bool
	events chan netif.Event
	// interrupted is the number of listings that will fail.
	interrupted int
	routes      *fibtest.Table
}

func newFakeKernel() *fakeKernel {
	return &fakeKernel{links: map[int]netif.Link{}, addrs: map[netif.Addr]bool{}, routes: fibtest.New()}
}

func (k *fakeKernel) Watch(context.Context) (<-chan netif.Event, error) {
	k.mu.Lock()
	defer k.mu.Unlock()
	k.events = make(chan netif.Event, 8)
	return k.events, nil
}

func (k *fakeKernel) Links() ([]netif.Link, error) {
	k.mu.Lock()
	defer k.mu.Unlock()
	return slices.Collect(maps.Values(k.links)), nil
}

func (k *fakeKernel) Addrs() ([]netif.Addr, error) {
	k.mu.Lock()
	defer k.mu.Unlock()
	if k.interrupted > 0 {
		k.interrupted--
		return nil, errors.New("interrupted")
	}
	return slices.Collect(maps.Keys(k.addrs)), nil
}

func (*fakeKernel) Speed(int) linkstate.Bandwidth { return 1e9 }

func (k *fakeKernel) emit(e netif.Event) {
	select {
	case k.events <- e:
	default:
		if k.events != nil {
			close(k.events)
			k.events = nil
			k.interrupted = 1
		}
	}
}

func (k *fakeKernel) setLink(l netif.Link, present bool) {
	k.mu.Lock()
	defer k.mu.Unlock()
	k.links[l.Index] = l
	if !present {
		delete(k.links, l.Index)
		maps.DeleteFunc(k.addrs, func(a netif.Addr, _ bool) bool { return a.Index == l.Index })
	}
	k.emit(netif.Event{Link: &l, Gone: !present})
}

func (k *fakeKernel) setAddr(index int, text string, present bool) {
	k.mu.Lock()
	defer k.mu.Unlock()
	prefix := netip.MustParsePrefix(text)
	a := netif.Addr{Index: index, Local: prefix.Addr(), Subnet: prefix.Masked()}
	if _, exists := k.links[index]; !exists {
		return
	}
	k.addrs[a] = true
	if !present {
		delete(k.addrs, a)
	}
	k.emit(netif.Event{Addr: &a, Gone: !present})
}

func ethernet(index int, name string) netif.Link {
	return netif.Link{Index: index, Names: []string{name}, Up: true}
}

type dialFunc = func(sock.Dialer, context.Context, string) (net.Conn, error)

// startAgent runs an agent on a fake kernel until the test ends.
func startAgent(t testing.TB, k *fakeKernel, toml string, dial dialFunc) *agent {
	t.Helper()
	return startAgentWith(t, k, Options{ConfigFile: pcetest.File(t, toml), Log: testenv.Quiet()}, dial)
}

func startAgentWith(t testing.TB, k *fakeKernel, options Options, dial dialFunc) *agent {
	t.Helper()
	c, err := options.load()
	if err != nil {
		t.Fatal(err)
	}
	a := newAgent(options, c, k, func(fib.Owner) (fib.Table, error) { return k.routes, nil })
	if dial != nil {
		a.dial = dial
	}
	ended := make(chan error)
	started := make(chan struct{})
	go func() { ended <- a.run(t.Context(), func(logrus.Fields) { close(started) }) }()
	select {
	case <-started:
	case err := <-ended:
		t.Fatal(err)
	}
	t.Cleanup(func() {
		if err := <-ended; err != nil {
			t.Error(err)
		}
	})
	return a
}

// scriptedPCE is a listener on which a test plays the PCE.
type scriptedPCE struct {
	net.Listener
	t testing.TB
}

func newScriptedPCE(t testing.TB) scriptedPCE { return scriptedPCE{pcetest.Listen(t), t} }

// section returns the [[pce]] table for it, with more keys.
func (s scriptedPCE) section(keys string) string {
	return "\n[[pce]]\naddress = '" + s.Addr().String() + "'\n" + keys + "\n"
}

func (s scriptedPCE) accept() *testenv.Peer {
	s.t.Helper()
	conn, err := s.Accept()
	if err != nil {
		s.t.Fatal(err)
	}
	return testenv.NewPeer(s.t, conn)
}
