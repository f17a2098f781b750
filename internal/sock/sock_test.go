package sock

import (
	"context"
	"errors"
	"maps"
	"net"
	"net/netip"
	"strings"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/pcc-agent/pcc-agent/internal/test/testenv"
)

func listenOnLoopback(t *testing.T, address string) *Listener {
	t.Helper()
	l, err := Listen(t.Context(), address, "", nil)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = l.Close() })
	return l
}

func TestSourcePortOfAPeerOnThisHost(t *testing.T) {
	l := listenOnLoopback(t, "127.0.0.1:0")
	peer := netip.MustParseAddrPort(l.Addr().String())
	_ = l.Close()

	for _, source := range []netip.Addr{peer.Addr(), {}} {
		dialer := Dialer{Source: netip.AddrPortFrom(source, peer.Port())}
		if _, err := dialer.Dial(t.Context(), peer.String()); !errors.Is(err, unix.ECONNREFUSED) {
			t.Fatalf("from %v, with nothing listening: %v", source, err)
		}

		l = listenOnLoopback(t, peer.String())
		conn, err := dialer.Dial(t.Context(), peer.String())
		if err != nil {
			t.Fatalf("from %v, with the peer listening: %v", source, err)
		}
		_ = conn.Close()
		_ = l.Close()
	}
}

func TestRefusedKeyIsNotRecorded(t *testing.T) {
	if err := CheckMD5(); err != nil {
		testenv.Skip(t, "no TCP-MD5: %v", err)
	}
	l := listenOnLoopback(t, "127.0.0.1:0")
	good := Keys{netip.MustParsePrefix("127.0.0.2/32"): "old"}
	if err := l.SetKeys(good); err != nil {
		t.Fatal(err)
	}

	// The kernel refuses a prefix that has no valid length.
	if l.SetKeys(Keys{netip.PrefixFrom(netip.MustParseAddr("127.0.0.3"), 99): "new"}) == nil {
		t.Fatal("the key was taken")
	}
	if !maps.Equal(l.keys, good) {
		t.Errorf("the keys are %v", l.keys)
	}
	if err := l.SetKeys(nil); err != nil {
		t.Errorf("removing the keys: %v", err)
	}
}

func TestMissingDeviceIsNamed(t *testing.T) {
	e := Endpoint{Serve: func(context.Context, net.Listener) {}, Log: testenv.Quiet()}
	defer e.Close()
	if err := e.Set(t.Context(), "127.0.0.1:0", nil); err != nil {
		t.Fatal(err)
	}
	before := e.Addr()

	listenErr := e.SetOn(t.Context(), "127.0.0.1:0", "absent0", nil)
	_, dialErr := Dialer{Device: "absent0"}.Dial(t.Context(), before)
	for _, err := range []error{listenErr, dialErr} {
		if err == nil || !strings.Contains(err.Error(), `bind to device "absent0"`) {
			t.Errorf("got %v", err)
		}
	}
	if e.Addr() != before {
		t.Errorf("the listener moved to %q", e.Addr())
	}
}

// What the kernel takes for a peer that does not read must drain before the next write can return.
func TestLittleIsQueuedForAPeerThatDoesNotRead(t *testing.T) {
	l := listenOnLoopback(t, "127.0.0.1:0")
	conn, err := Dialer{}.Dial(t.Context(), l.Addr().String())
	if err != nil {
		t.Fatal(err)
	}
	defer conn.Close()
	raw, err := conn.(*net.TCPConn).SyscallConn()
	if err != nil {
		t.Fatal(err)
	}

	var unsent int
	err = withDescriptor(raw, func(fd int) error {
		var err error
		message := make([]byte, 4096)
		for err == nil {
			_, err = unix.Write(fd, message)
		}
		if !errors.Is(err, unix.EAGAIN) {
			return err
		}
		unsent, err = unix.IoctlGetInt(fd, unix.SIOCOUTQNSD)
		return err
	})

	// The kernel checks the bound only when it starts a segment.
	const maxSegment = 64 << 10
	if err != nil || unsent > maxUnsent+maxSegment {
		t.Errorf("the kernel holds %d bytes unsent (%v)", unsent, err)
	}
}
