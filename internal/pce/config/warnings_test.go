package config

import (
	"strings"
	"testing"

	"github.com/pcc-agent/pcc-agent/internal/tomlfile"
)

func TestWarnings(t *testing.T) {
	const lsp = "[[lsp]]\npcc = 'r1'\nname = 'x'\nendpoint = '192.0.2.4'\n"
	const pcc = "[[pcc]]\naddress = '192.0.2.0/24'\n"

	for text, want := range map[string]string{
		lsp + "segments = [" + strings.Repeat("16, ", 31) + "]": "pce.toml:5: lsp.segments: got 31 segments",
		lsp + "objective = 'mup'\n[paths]\nallow_utilization = false": "pce.toml:5: lsp.objective: " +
			"paths.allow_utilization",
		pcc:                               "pce.toml:2: pcc.address: no PCC on another host can connect",
		"server.listen = '::1:4189'":      `write "[::1]:4189"`,
		"server.listen = ':4189'\n" + pcc: "",
		lsp + "max_utilization = 70":      "",
	} {
		c := new(Server)
		if err := tomlfile.Parse("pce.toml", []byte(text), c); err != nil {
			t.Fatal(err)
		}

		got := strings.Join(c.Warnings(), "\n")
		if !strings.Contains(got, want) || want == "" && got != "" {
			t.Errorf("%q\n got %s\nwant %s", text, got, want)
		}
	}
}
