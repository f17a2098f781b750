package agent

import (
	"crypto/tls"
	"fmt"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/pcc-agent/pcc-agent/internal/test/lab"
	"github.com/pcc-agent/pcc-agent/internal/test/pcetest"
	"github.com/pcc-agent/pcc-agent/internal/test/testenv"
	"github.com/pcc-agent/pcc-agent/pcep"
)

const startTLS = "200d0004"

func waitForText(t *testing.T, a *agent, want string) {
	t.Helper()
	lab.Wait(t, want, func() error {
		text := a.sessions().Text()
		return lab.Expect(strings.Contains(text, want), "%s", text)
	})
}

func TestWhoIsTrusted(t *testing.T) {
	ca := testenv.NewCert(t, nil, "ca", time.Hour)
	other := testenv.NewCert(t, nil, "other", time.Hour)
	good := testenv.NewCert(t, ca, "127.0.0.1", time.Hour)
	ours := testenv.NewCert(t, ca, "r1", time.Hour)
	expired := testenv.NewCert(t, ca, "127.0.0.1", -time.Hour)
	byCA := func(c *testenv.Cert) string { return c.TLS("ca_file = %q", ca.CertFile) }
	pinning := func(c, peer *testenv.Cert) string { return c.TLS("fingerprints = [%q]", peer.Fingerprint()) }
	const (
		up      = "TLS 1.3 with "
		refused = "tls: bad certificate"
	)
	for name, c := range map[string]struct{ pce, agent, want string }{
		"by CA":          {byCA(good), byCA(ours), up + "127.0.0.1"},
		"by fingerprint": {pinning(other, ours), pinning(ours, other), up + "other"},
		"by common name": {
			pce:   byCA(other),
			agent: ours.TLS("ca_file = %q, peer_names = ['OTHER']", other.CertFile),
			want:  up + "other",
		},
		"PCE of another CA": {
			pce:   byCA(testenv.NewCert(t, other, "127.0.0.1", time.Hour)),
			agent: byCA(ours),
			want:  "unknown authority",
		},
		"PCE of another name":   {byCA(ours), byCA(ours), `is for ["r1"], not for ["127.0.0.1"]`},
		"expired PCE":           {byCA(expired), byCA(ours), "has expired"},
		"expired though pinned": {byCA(expired), pinning(ours, expired), "has expired"},
		"another fingerprint":   {byCA(good), pinning(ours, other), "not among the fingerprints"},
		"right CA and wrong pin": {
			pce:   byCA(good),
			agent: ours.TLS("ca_file = %q, fingerprints = [%q]", ca.CertFile, other.Fingerprint()),
			want:  "not among",
		},
		"PCC of another CA":   {byCA(good), byCA(other), refused},
		"PCC of another name": {good.TLS("ca_file = %q, peer_names = ['r2']", ca.CertFile), byCA(ours), refused},
		"expired PCC":         {byCA(good), byCA(expired), refused},
		"plain PCE":           {"", byCA(ours), "the peer sent a plain-text Open, and TLS is required"},
		"plain PCC":           {byCA(good), "", "the peer asks for TLS, which is not configured here"},
	} {
		t.Run(name, func(t *testing.T) {
			pce := pcetest.Start(t, "[server]\n"+c.pce)
			toml := fmt.Sprintf("%s[[pce]]\naddress = %q\n%s", r1, pce.Address, c.agent)
			a := startAgent(t, newFakeKernel(), toml, nil)
			waitForText(t, a, c.want)
			if !strings.HasPrefix(c.want, up) && a.sessions()[0].Established+uint64(len(pce.Sessions())) > 0 {
				t.Error("a session came up")
			}
		})
	}
}

func TestRenewedCertificatesNeedNoReload(t *testing.T) {
	ca := testenv.NewCert(t, nil, "ca", time.Hour)
	theirs := testenv.NewCert(t, ca, "127.0.0.1", -time.Hour)
	ours := testenv.NewCert(t, ca, "r1", -time.Hour)
	pce := pcetest.Start(t, "[server]\n"+theirs.TLS("ca_file = %q", ca.CertFile))
	toml := fmt.Sprintf("%s[[pce]]\naddress = %q\n%s", r1, pce.Address, ours.TLS("ca_file = %q", ca.CertFile))
	a := startAgent(t, newFakeKernel(), toml, nil)
	waitForText(t, a, "has expired")
	for _, old := range []*testenv.Cert{theirs, ours} {
		renewed := testenv.NewCert(t, ca, "127.0.0.1", time.Hour)
		if os.Rename(renewed.CertFile, old.CertFile) != nil || os.Rename(renewed.KeyFile, old.KeyFile) != nil {
			t.Fatal("cannot replace the files")
		}
	}
	waitForText(t, a, "synced")

	// A renewal that is half done does not cost the next session.
	if err := os.Remove(theirs.KeyFile); err != nil {
		t.Fatal(err)
	}
	if _, err := a.clear(t.Context(), pce.Address); err != nil {
		t.Fatal(err)
	}
	lab.Wait(t, "a second session", func() error {
		return lab.Expect(a.sessions()[0].Established == 2, "%s", a.sessions().Text())
	})
}

func TestStartTLSOnTheWire(t *testing.T) {
	ca := testenv.NewCert(t, nil, "ca", time.Hour)
	secure := pcetest.Start(t, "[server]\n"+ca.TLS("ca_file = %q", ca.CertFile))
	for first, answer := range map[string]string{testenv.Keepalive: "1902", "2001000c 01100008 201e7801": "0101"} {
		pcc := secure.Dial("127.0.0.1")
		pcc.Expect(startTLS)
		pcc.Say(first)
		pcc.Expect("2006000c 0d100008 0000" + answer)
		pcc.ExpectEnd()
	}
	pcc := secure.Dial("127.0.0.1")
	pcc.Expect(startTLS)
	pcc.Say(startTLS)
	_, err := tls.Client(pcc, &tls.Config{InsecureSkipVerify: true}).Read(make([]byte, 1))
	testenv.Contains(t, fmt.Sprint(err), "certificate required")

	plain := pcetest.Start(t, "")
	pcc = plain.Dial("127.0.0.1")
	pcc.Await(pcep.MsgOpen)
	pcc.Say(startTLS)
	pcc.Expect("2006000c 0d100008 00001904")
	pcc = plain.Connect("late")
	pcc.Say(startTLS)
	pcc.Expect("2006000c 0d100008 00001901")
	pcc.Await(pcep.MsgClose)
}
