package config

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/pcc-agent/pcc-agent/internal/test/testenv"
)

func TestNoAPIListensThatAnybodyCouldUseOrOverhear(t *testing.T) {
	const token = "token = '0123456789abcdef'\n"
	cert := testenv.NewCert(t, nil, "pce1", time.Hour)

	for table, want := range map[string]string{
		"listen = '127.0.0.1'\n" + token:                                "<nil>",
		"listen = ':8190'\n" + token + cert.TLS(""):                     "<nil>",
		"listen = ':8190'\n" + cert.TLS("ca_file = %q", cert.CertFile):  "<nil>",
		"listen = '127.0.0.1'\n":                                        "needs token",
		"listen = ':8190'\n" + cert.TLS(""):                             "needs token",
		"listen = ':8190'\n" + token:                                    "want a loopback address",
		"listen = '127.0.0.1'\ntoken = 'secret'":                        "at least 16",
		"listen = '127.0.0.1'\ntoken_file = '/dev/null'":                "at least 16",
		"listen = ':8190'\n" + token + cert.TLS("peer_names = ['noc']"): "needs ca_file",
	} {
		file := filepath.Join(t.TempDir(), "pce.toml")
		if err := os.WriteFile(file, []byte("[api]\n"+strings.Replace(table, ", }", "}", 1)), 0o600); err != nil {
			t.Fatal(err)
		}

		c, err := LoadServer(file, "")
		testenv.Contains(t, fmt.Sprint(err), want)
		if err == nil && strings.Contains(c.String(), "0123456789") {
			t.Error("check would print the token")
		}
	}
}
