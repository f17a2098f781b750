package config

import (
	"net/netip"
	"os"
	"regexp"
	"strings"
	"testing"
	"time"

	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"

	"github.com/pcc-agent/pcc-agent/internal/test/testenv"
)

const (
	anLSP        = "[[lsp]]\nname = 'x'\nendpoint = '192.0.2.4'\n"
	aPCE         = "[[pce]]\naddress = 'a'\n"
	aStatefulPCE = aPCE + "stateful = true\n"
	anInterface  = "[[interface]]\nname = 'e'\n"
)

func TestWhatIsUnambiguousIsTaken(t *testing.T) {
	const plain = "# a\n" + aStatefulPCE + anLSP + "max_utilization = 70\nbandwidth = '800M'\ncolor = 5\n"
	want, err := read(t, plain)
	if err != nil {
		t.Fatal(err)
	}

	unmarked, _ := unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM).NewEncoder().String(plain)
	wide, _ := utf32.UTF32(utf32.LittleEndian, utf32.UseBOM).NewEncoder().String(plain)
	variants := []string{unmarked, wide, plain + "\x1a", strings.ReplaceAll(plain, "\n", "\r")}
	for _, change := range [][2]string{
		{"# a", "# Z\xfcrich \x93\x0c\""}, {"[[lsp]]", "\ufeff[[lsp]]"}, {"true", "True # it's"}, {"true", "'TRUE'"},
		{"70", "70%"}, {"70", "'70 %'"}, {"70", "'70'"}, {"5", "'5'"},
		{"800M", "100MB/s"}, {"800M", "800\u00a0Mbit/s"}, {"192.0.2.4", "192.0.\u200b2.4"},
	} {
		variants = append(variants, strings.Replace(plain, change[0], change[1], 1))
	}

	for _, text := range variants {
		if c, err := read(t, text); err != nil || c.String() != want.String() || len(c.Warnings()) > 0 {
			t.Errorf("%q reads (%v) as\n%v", text, err, c)
		}
	}

	// What a string holds is never rewritten.
	if c, err := read(t, "# \xff\nnode.name = \"a\\\" = True, # 7%\""); err != nil || c.Node.Name != `a" = True, # 7%` {
		t.Errorf("got (%v)\n%v", err, c)
	}
}

func TestTheRealCauseIsNamed(t *testing.T) {
	for text, want := range map[string]string{
		"[node]\nname = “r1”":              "a.toml:2: name: not valid TOML: the line has a curly quote (U+201C)",
		"[node]\nname = \"r1”":             "curly quote (U+201D)",
		"[node]\nname = \x93r1\x94":        "curly quote (U+201C)",
		"[node]\nname = â€œr1â€":           "wrong encoding",
		"[node]\n\u00a0name = 'r1'":        "a.toml:2: not valid TOML: the line has a no-break space",
		"[node]\nna\u200bme = 'r1'":        "zero-width",
		"[node]\nname = &#34;r1&#34;":      "HTML entity &#34;",
		"[node]\nname = 'r1'<br>":          "HTML tag <br>",
		"[node]\nname = 'Z\xfcrich'":       "legacy encoding",
		anLSP + "setup = 'sr–mpls'":        "typographic dash (U+2013)",
		anLSP + "bandwidth = '2,5G'":       "has no comma",
		anLSP + "pce = 'east–1'":           "want the name of a [[pce]]; it has a typographic dash",
		anLSP + "color = '5%'":             "want a whole number",
		"{\\rtf1\\ansi [node]}":            "a.toml: this is a Rich Text",
		"PK\x03\x04\x14\x00#\r":            "Word or OpenDocument",
		"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1": "Word document",
		"<!DOCTYPE html>":                  "web page",
		"```toml\n[node]":                  "code fence",
		"node:\n  name: r1":                "YAML",
		"; note":                           `starts with "#"`,
		"# a long\ncomment":                "rest of a comment",
		"[node]\nasn = 1\nasn = 2":         "given twice",
		"[node]\nrouter_id = 1.1.1":        `got "1.1.1", want an IP address`,
		"[node]\nrouterid = 1.1.1.1":       "routerid is an unknown key",
		"[metrics]\nlisten = 9189":         "want HOST or HOST:PORT",
		aPCE + "keepalive = 300s":          `from "0s" to "255s"`,
	} {
		if _, err := read(t, text); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q\n got %v\nwant %s", text, err, want)
		}
	}

	const inlineTable = "pce = [{address = 'a', md5_key='hunter2'}],"
	if _, err := read(t, inlineTable); err == nil || strings.Contains(err.Error(), "hunter") {
		t.Errorf("an inline table gives %v", err)
	}
	for _, value := range []string{"hunter2", "“hunter2”", `"hunter2\q"`, `"hunter2`, "['hunter2']"} {
		if _, err := read(t, aPCE+"md5_key = "+value); err == nil || strings.Contains(err.Error(), "hunter") {
			t.Errorf("%s: got %v", value, err)
		}
	}
}

func TestCertificatesMayHaveAByteOrderMark(t *testing.T) {
	cert := testenv.NewCert(t, nil, "r1", time.Hour)
	for _, file := range []string{cert.CertFile, cert.KeyFile} {
		if err := os.WriteFile(file, []byte("\ufeff"+testenv.Read(t, file)), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	if _, err := read(t, aPCE+cert.TLS("ca_file = %q", cert.CertFile)); err != nil {
		t.Error(err)
	}
}

func TestEveryHintLoads(t *testing.T) {
	hint := regexp.MustCompile(`write (\S+ = .*)$`)
	for text, want := range map[string]string{
		aPCE + "stateful = yes":              "stateful = true",
		aPCE + "keepalive = 30 s":            `keepalive = "30 s"`,
		aPCE + "precedence = 010":            "precedence = 10",
		aPCE + "precedence = 5 ; low":        "precedence = 5",
		aPCE + "name = `east`":               `name = "east"`,
		aPCE + "name = \"east":               `name = "east"`,
		aPCE + `name = "a\east\x"`:           `name = "a\\east\\x"`,
		aPCE + "name = no":                   `name = "no"`,
		aPCE + "max_objects = 10,000":        "max_objects = 10000",
		aPCE + "interfaces.include = eth*":   `interfaces.include = ["eth*"]`,
		aPCE + "kinds = [node, link]":        `kinds = ["node", "link"]`,
		aPCE + "kinds = 'node, link'":        `kinds = ["node", "link"]`,
		anInterface + "srlg = 1, 2":          "srlg = [1, 2]",
		anInterface + "srlg = 7":             "srlg = [7]",
		anInterface + "loss = 0,5":           "loss = 0.5",
		anInterface + "bandwidth = 10G":      `bandwidth = "10G"`,
		anLSP + "steer = 198.51.100.0/24":    `steer = ["198.51.100.0/24"]`,
		"[node]\nrouter_id = 192.0.2.1 # r1": `router_id = "192.0.2.1"`,
	} {
		_, err := read(t, text)
		if err == nil || !hint.MatchString(err.Error()) {
			t.Errorf("%q: got %v, want a hint", text, err)
			continue
		}

		line := hint.FindStringSubmatch(err.Error())[1]
		mended := text[:strings.LastIndex(text, "\n")+1] + line
		if _, err := read(t, mended); err != nil || line != want {
			t.Errorf("%q: the hint is %s (%v), want %s", text, line, err, want)
		}
	}
}

func TestWarnings(t *testing.T) {
	expired := testenv.NewCert(t, nil, "r1", -time.Minute)
	hops := strings.Repeat("'192.0.2.2', ", 33)

	for text, want := range map[string]string{
		anInterface + "bandwidth = '100MB'": `a.toml:3: interface.bandwidth: "100MB" is read as bits a second; ` +
			`write "100Mbit/s" for bits, or "100MB/s"`,
		"[[pce]]\naddress = '2001:db8::1:4189'": `a.toml:2: pce.address: ` +
			`"2001:db8::1:4189" is read as an IPv6 address with no port; write "[2001:db8::1]:4189"`,
		"interfaces.include = ['ge–0']":            "typographic dash",
		"node.name = 'r1\u200b'":                   "zero-width",
		aPCE + "md5_key = 'a’b'":                   "a.toml:3: pce.md5_key: the key has a curly quote",
		anLSP:                                      `a.toml:2: lsp.name: "x" stays down`,
		aPCE + "segment_routing = false\n" + anLSP: "stays down",
		aPCE + anLSP: `a.toml:3: lsp.delegate: "x" is never delegated, as no [[pce]] has stateful = true; ` +
			`it asks for its path by PCReq`,
		anLSP + "segments = [16]\ndelegate = true": "stays on its own segments",

		aStatefulPCE + anLSP + "include = [" + hops + "]":         "a.toml:7: lsp.include: got 33 hops",
		aStatefulPCE + anLSP + "include_all = 3\nexclude_any = 6": "groups 0x2",
		aPCE + expired.TLS("ca_file = %q", expired.CertFile):      "pce.tls.cert_file: the certificate expired",

		"bgp.asn = 1\n[[bgp.neighbor]]\naddress = '2001:db8::1:179'":  `write "2001:db8::1" if`,
		"bgp.asn = 1\n[[bgp.neighbor]]\naddress = '2001:db8::1:0179'": "",

		anInterface + "bandwidth = '100Mbit/s'":   "",
		"[[pce]]\naddress = '[2001:db8::1:4189]'": "",
		"[[pce]]\naddress = '[2001:db8::1]:4189'": "",
		"[[pce]]\naddress = '2001:db8::4189'":     "",
		"[[pce]]\naddress = '2001:db8::1:2'":      "",
		"node.name = 'Zürich – Ost'":              "",
		aPCE + anLSP + "delegate = false":         "",
		anLSP + "segments = [16]":                 "",
	} {
		c, err := read(t, text)
		if err != nil {
			t.Errorf("%q: %v", text, err)
			continue
		}

		got := strings.Join(c.Warnings(), "\n")
		if !strings.Contains(got, want) || want == "" && got != "" {
			t.Errorf("%q\n got %s\nwant %s", text, got, want)
		}
	}

	c, err := LoadAgent("", []string{"2001:db8::1:4189"}, netip.Addr{})
	if err != nil {
		t.Fatal(err)
	}
	testenv.Contains(t, strings.Join(c.Warnings(), "\n"), `--pce: "2001:db8::1:4189" is read as`)
}
