package e2e

import (
	"io"
	"net"
	"os"
	"os/exec"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/pcc-agent/pcc-agent/internal/test/lab"
	"github.com/pcc-agent/pcc-agent/internal/test/testenv"
	"github.com/pcc-agent/pcc-agent/internal/view"
	"github.com/pcc-agent/pcc-agent/pcep"
)

// openssl runs s_client or s_server, and returns the plain side of its session.
func openssl(t *testing.T, h *lab.Host, ours, ca *testenv.Cert, args ...string) *testenv.Peer {
	pair, err := unix.Socketpair(unix.AF_UNIX, unix.SOCK_STREAM|unix.SOCK_CLOEXEC, 0)
	h.Must(err)
	near := os.NewFile(uintptr(pair[0]), "near")
	far := os.NewFile(uintptr(pair[1]), "far")
	defer near.Close()
	defer far.Close()
	args = append(args, "-quiet", "-cert", ours.CertFile, "-key", ours.KeyFile)
	args = append(args, "-CAfile", ca.CertFile, "-verify_return_error")
	cmd := exec.Command(testenv.Program(t, "openssl"), args...)
	cmd.Stdin = far
	cmd.Stdout = far
	h.Do(cmd.Start)
	t.Cleanup(func() {
		_ = cmd.Process.Kill()
		_ = cmd.Wait()
	})
	conn, err := net.FileConn(near)
	h.Must(err)
	return testenv.NewPeer(t, conn)
}

// splice exchanges StartTLS with one of our programs, which OpenSSL cannot do, and then joins the two.
func splice(t *testing.T, ours, theirs net.Conn) {
	peer := testenv.NewPeer(t, ours)
	peer.Expect("200d0004")
	peer.Say("200d0004")
	t.Cleanup(func() { _ = theirs.Close() })
	go func() { _, _ = io.Copy(ours, theirs) }()
	go func() { _, _ = io.Copy(theirs, ours) }()
}

func TestTLSAgainstOpenSSL(t *testing.T) {
	// The second is the suite that RFC 8253 makes mandatory.
	for version, flags := range map[string][]string{
		"TLS 1.3": {"-tls1_3"},
		"TLS 1.2": {"-tls1_2", "-cipher", "ECDHE-ECDSA-AES128-GCM-SHA256"},
	} {
		t.Run(version, func(t *testing.T) {
			l := newLab(t)
			ca := testenv.NewCert(t, nil, "ca", time.Hour)
			server := testenv.NewCert(t, ca, "127.0.0.1", time.Hour)
			client := testenv.NewCert(t, ca, "r1", time.Hour)
			secured := func(s view.Session) bool { return s.State == "up" && s.TLS != nil && s.TLS.Version == version }
			accept := func(l net.Listener) net.Conn {
				conn, err := l.Accept()
				if err != nil {
					t.Fatal(err)
				}
				return conn
			}

			pce := startPCE(l, "[server]\n"+server.TLS("ca_file = %q", ca.CertFile))
			relay := listenIn(l.Core, "127.0.0.1:5000")
			clientArgs := []string{"s_client", "-connect", "127.0.0.1:5000", "-verify_ip", "127.0.0.1"}
			pcc := openssl(t, l.Core, client, ca, append(clientArgs, flags...)...)
			splice(t, dialIn(l.Core, "127.0.0.1:4189"), accept(relay))
			pcc.Handshake()
			waitForSession(pce, "OpenSSL as the PCC", secured)

			serverArgs := []string{"s_server", "-accept", "127.0.0.1:5001", "-Verify", "1"}
			far := openssl(t, l.Core, server, ca, append(serverArgs, flags...)...)
			var conn net.Conn
			lab.Wait(t, "s_server", func() (err error) {
				conn, err = l.Core.Dial("127.0.0.1:5001")
				return err
			})
			agent := l.Core.Agent("[[pce]]\naddress = '127.0.0.1:5000'\n" + client.TLS("ca_file = %q", ca.CertFile))
			splice(t, accept(relay), conn)
			far.Handshake(pcep.DefaultDialect().CapabilityTLV(pcep.LS, false))
			far.Await(pcep.DefaultDialect().LSMessage)
			waitForSession(agent, "OpenSSL as the PCE", secured)
		})
	}
}
