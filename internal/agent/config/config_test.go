package config

import (
	"net/netip"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"golang.org/x/text/encoding/unicode"

	"github.com/pcc-agent/pcc-agent/internal/test/testenv"
	"github.com/pcc-agent/pcc-agent/internal/tomlfile"
)

func read(t *testing.T, text string) (*Agent, error) {
	t.Helper()
	t.Chdir(t.TempDir())
	if err := os.WriteFile("a.toml", []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	return LoadAgent("a.toml", nil, netip.Addr{})
}

func TestErrorsNameFileLineKeyAndWhatIsAllowed(t *testing.T) {
	const pce = "[[pce]]\naddress = 'a'\n"
	for text, want := range map[string]string{
		"[node]\n\nrouterid = '1.1.1.1'": "a.toml:3: node.routerid: unknown key; allowed here: router_id, name, asn",
		"[nodes]":                        "a.toml:1: nodes: unknown key; allowed here: node, interfaces,",
		"[node]\nrouter_id = '1.1.1'":    `a.toml:2: node.router_id: got "1.1.1", want an IP address`,
		"node.asn = -1":                  "a.toml:1: node.asn: got -1, want a whole number from 0 to 4294967295",
		"[node]\nname = 7":               "a.toml:2: node.name: got 7, want text",
		"[node]\nrouter_id = 1.1.1.1":    "a.toml:2: router_id: not valid TOML",
		"[node]\nasn = 1\nasn = 2":       "a.toml:3: asn: not valid TOML",
		"[pce]\naddress = 'a'":           "a.toml:1: pce: got a table, want sections headed [[pce]]",
		"\n[[pce]]":                      `a.toml:2: pce.address: got "", want a host`,
		pce + pce:                        `a.toml:4: pce.address: "a:4189" is used twice`,

		pce + "[[pce]]\naddress = 'b'\nreport = 'both'": `a.toml:5: pce.report: got "both", ` +
			`want one of "ls", "te", "none"`,

		pce + "keepalive = 30":     `a.toml:3: pce.keepalive: got 30, want a duration with a unit, from "0s" to "255s"`,
		pce + "keepalive = '1.5s'": `a.toml:3: pce.keepalive: got "1.5s", want whole seconds`,
		pce + "dead_timer = '10s'": `a.toml:3: pce.dead_timer: got "10s", want at least the keepalive`,
		pce + "remote = 'yes'":     `a.toml:3: pce.remote: got "yes", want true or false`,

		pce + "[pce.codepoints]\nls_message = 256": "a.toml:4: pce.codepoints.ls_message: got 256, " +
			"want a whole number from 0 to 255",
		pce + "[pce.codepoints]\nls_message = 10": "a.toml:3: pce.codepoints: message type 10 is already PCRpt",

		"[[pce]]\naddress = '192.0.2.300'": "a.toml:2: pce.address: got \"192.0.2.300\", want HOST or HOST:PORT",
		"[[pce]]\naddress = 'a:70000'":     "port up to 65535",

		"[[interface]]\nname = 'e'\nbandwidth = '1000'": `a.toml:3: interface.bandwidth: got "1000", ` +
			`want bits a second with a unit`,
		"[[interface]]\nname = 'e'\nsrlg = [1,\n 'two']": `a.toml:3: interface.srlg: got "two"`,

		"[interfaces]\ninclude = ['eth[']": "a.toml:2: interfaces.include: got \"eth[\", want a name or a glob",

		"interface = [{name = 'e', igp_metric = 0x1000000}]": "a.toml:1: interface.igp_metric: got 16777216, " +
			"want a whole number from 0 to 16777215",
	} {
		if _, err := read(t, text); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q\n got %v\nwant %s", text, err, want)
		}
	}
}

func TestFilesAreReadAsMeant(t *testing.T) {
	text := "[[interface]]\nname = 'eth1'\nbandwidth = '2.5GBPS'\ndelay = '2 MS'\n" +
		"[[pce]]\naddress = '2001:db8::1'\nkeepalive = '1 Min'\nreport = 'TE'\n"
	utf16, _ := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(text)
	for _, variant := range []string{text, "\ufeff" + strings.ReplaceAll(text, "\n", "\r\n"), utf16} {
		c, err := read(t, variant)
		if err != nil {
			t.Fatal(err)
		}
		i := c.Overrides[0]
		p := c.PCEs[0]
		if i.Bandwidth != 2.5e9 || *i.Delay != 2*time.Millisecond || p.Address != "[2001:db8::1]:4189" ||
			p.Keepalive != time.Minute || *p.DeadTimer != 4*time.Minute || p.Report != "te" {
			t.Errorf("read as\n%v", c)
		}
	}
}

func TestExactNameBeatsGlob(t *testing.T) {
	c, err := read(t, "[[interface]]\nname = 'uplink'\nte_metric = 0\n"+
		"[[interface]]\nname = 'eth*'\nte_metric = 5\nbandwidth = '1G'")
	if err != nil {
		t.Fatal(err)
	}
	if s := c.Settings([]string{"eth1", "uplink"}); *s.TEMetric != 0 || s.Bandwidth != 1e9 {
		t.Errorf("got %+v", s)
	}
}

func FuzzConfig(f *testing.F) {
	f.Add(testenv.Read(f, filepath.Join(testenv.Root(), "config.toml.example")))
	f.Add("pce = [{address = 'a', codepoints.error_internal = '1/2'}]\n[[interface]]\nname = 'e*'\nsrlg = [1]")
	f.Fuzz(func(t *testing.T, text string) {
		c := new(Agent)
		if tomlfile.Parse("a.toml", []byte(text), c) != nil {
			return
		}
		if err := tomlfile.Parse("a.toml", []byte(c.String()), new(Agent)); err != nil {
			t.Fatalf("%v in\n%v", err, c)
		}
	})
}
