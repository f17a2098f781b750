package e2e

import (
	"bytes"
	"net"
	"os"
	"testing"
	"time"

	stampcodec "github.com/pcc-agent/pcc-agent/internal/agent/stamp"
	"github.com/pcc-agent/pcc-agent/internal/test/lab"
)

func TestTheTailEndAnswersOnlyChosenSources(t *testing.T) {
	l := newLab(t)
	r := routers(l, 2)
	wire(r[0], "r2", "10.0.12.0/31", r[1], "r1", "10.0.12.1/31")
	r[0].AddAddrs("lo", "198.51.100.1/32")
	routeVia(r[0], "192.0.2.2/32", "10.0.12.1")
	routeVia(r[1], "198.51.100.1/32", "10.0.12.0") // There is none to 192.0.2.1.

	const config = "interfaces.exclude = ['mgmt0']\nprotection.answer_from = "
	tail := r[1].Agent(config + "['192.0.2.1/32', '198.51.100.1/32']\n")

	dial := func(source string) (conn *net.UDPConn) {
		r[0].Do(func() (err error) {
			to := &net.UDPAddr{IP: routerID(2).AsSlice(), Port: stampcodec.Port}
			conn, err = net.DialUDP("udp4", &net.UDPAddr{IP: net.ParseIP(source)}, to)
			return err
		})
		t.Cleanup(func() { _ = conn.Close() })
		return conn
	}
	// ask returns what follows the base of the reply, or an error if none comes soon.
	ask := func(conn *net.UDPConn, tlvs []byte) ([]byte, error) {
		if _, err := conn.Write(append(make([]byte, stampcodec.BaseLen), tlvs...)); err != nil {
			return nil, err
		}
		l.Must(conn.SetReadDeadline(time.Now().Add(100 * time.Millisecond)))
		reply := make([]byte, stampcodec.MaxLen)
		n, err := conn.Read(reply)
		return reply[min(n, stampcodec.BaseLen):n], err
	}
	expect := func(conn *net.UDPConn, tlvs, want []byte) {
		t.Helper()
		lab.Wait(t, "a reply", func() error {
			got, err := ask(conn, tlvs)
			return lab.Expect(err == nil && bytes.Equal(got, want), "got %x and %v, want %x", got, err, want)
		})
	}

	sameLink := []byte{0x80, 10, 0, 8, 0x80, 1, 0, 4, 0, 0, 0, 1}
	expect(dial("192.0.2.1"), sameLink, []byte{0, 10, 0, 8, 0, 1, 0, 4, 0, 0, 0, 1})

	// A return address is not followed, so the reply comes to the sender with the U flag.
	routed := dial("198.51.100.1")
	returnAddress := []byte{0x80, 10, 0, 8, 0x80, 2, 0, 4, 10, 0, 12, 0}
	expect(routed, returnAddress, returnAddress)

	if _, err := ask(dial("10.0.12.0"), nil); err == nil {
		t.Error("a source that was not chosen is answered")
	}

	l.Must(os.WriteFile(tail.Config, []byte(config+"[]\n"), 0o600))
	mustSay(tail, "reload", 0)
	if isListening(r[1]) {
		t.Error("the port is open after the reload")
	}
}

// isListening says that the STAMP port is taken.
func isListening(h *lab.Host) bool {
	return h.Try(func() error {
		conn, err := net.ListenUDP("udp", &net.UDPAddr{Port: stampcodec.Port})
		if err != nil {
			return err
		}
		return conn.Close()
	}) != nil
}
