package compat

import (
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/pelletier/go-toml/v2"

	"github.com/pcc-agent/pcc-agent/internal/test/testenv"
)

func TestConfigFiles(t *testing.T) {
	forEachRelease(t, func(t *testing.T, released version) {
		files := released.files(t, ".toml", ".toml.example")
		for _, name := range files {
			program := agentProgram
			if strings.HasPrefix(filepath.Base(name), pceProgram) {
				program = pceProgram
			}

			text := testenv.Read(t, filepath.Join(released.source, name))
			t.Run(name, func(t *testing.T) { compareCheck(t, released, program, text) })
			if !commentedKey.MatchString(text) {
				continue
			}
			t.Run(name+" with commented keys", func(t *testing.T) {
				compareCheck(t, released, program, commentedKey.ReplaceAllString(text, "$1"))
			})
			t.Run(name+" with TLS and key files", func(t *testing.T) {
				compareCheck(t, released, program, withAlternatives(t, text))
			})
		}
	})
}

// files lists the source files with one of some endings, of which there must be some. It passes over
// hidden folders.
func (v version) files(t *testing.T, endings ...string) (names []string) {
	must(t, fs.WalkDir(os.DirFS(v.source), ".", func(name string, entry fs.DirEntry, err error) error {
		if err != nil {
			return err
		}
		if entry.IsDir() && name != "." && strings.HasPrefix(entry.Name(), ".") {
			return fs.SkipDir
		}
		for _, ending := range endings {
			if strings.HasSuffix(name, ending) {
				names = append(names, name)
			}
		}
		return nil
	}))
	if len(names) == 0 {
		t.Fatalf("found no %v in %s", endings, v.source)
	}
	return names
}

var (
	// commentedKey matches "#key = value" and "#[table]".
	commentedKey = regexp.MustCompile(`(?m)^#([\w\[])`)
	// alternativeKey matches "# key = value" and "# [table]", which need files or exclude another key.
	alternativeKey = regexp.MustCompile(`(?m)^# (\w+ = |\[[\w.]+\]$)`)
)

// withAlternatives switches on both kinds of commented key, and makes the files that they name.
func withAlternatives(t *testing.T, text string) string {
	ca := testenv.NewCert(t, nil, "ca", time.Hour)
	cert := testenv.NewCert(t, ca, "r1", time.Hour)
	keyFile := filepath.Join(t.TempDir(), "md5.key")
	must(t, os.WriteFile(keyFile, []byte("secret"), 0o600))

	text = strings.ReplaceAll(text, "\n#md5_key = ", "\n## md5_key = ")
	text = commentedKey.ReplaceAllString(text, "$1")
	text = alternativeKey.ReplaceAllString(text, "$1")
	for key, value := range map[string]string{
		"cert_file":    fmt.Sprintf("%q", cert.CertFile),
		"key_file":     fmt.Sprintf("%q", cert.KeyFile),
		"ca_file":      fmt.Sprintf("%q", ca.CertFile),
		"md5_key_file": fmt.Sprintf("%q", keyFile),
		"fingerprints": fmt.Sprintf("[%q]", cert.Fingerprint()),
		"stateful":     "true", // An LSP's pce must name a stateful one.
	} {
		text = regexp.MustCompile(`(?m)^`+key+` = .*`).ReplaceAllLiteralString(text, key+" = "+value)
	}
	return text
}

// compareCheck has both versions load a config, and compares the values that they print.
func compareCheck(t *testing.T, released version, program, config string) {
	file := filepath.Join(t.TempDir(), "config.toml")
	must(t, os.WriteFile(file, []byte(config), 0o600))

	was := tomlFacts(t, released.output(t, program, "check", "--config", file))
	is := tomlFacts(t, today().output(t, program, "check", "--config", file))
	must(t, compare(was, is))
}

// tomlFacts gives the value of each key by its full path.
func tomlFacts(t *testing.T, text string) facts {
	var document map[string]any
	must(t, toml.Unmarshal([]byte(text), &document))

	found := facts{}
	var walk func(path string, value any)
	walk = func(path string, value any) {
		switch value := value.(type) {
		case map[string]any:
			for key, item := range value {
				walk(path+"."+key, item)
			}
		case []any:
			found[path] = fmt.Sprint("a list of ", len(value))
			for i, item := range value {
				walk(fmt.Sprintf("%s[%d]", path, i), item)
			}
		default:
			found[path] = fmt.Sprintf("%#v", value)
		}
	}
	walk("", document)
	return found
}

func TestTOMLFacts(t *testing.T) {
	expectFacts(t, tomlFacts(t, "[sr]\nmsd = 16\n[[pce]]\nname = '16'\nkinds = []"), facts{
		".sr.msd":       "16",
		".pce":          "a list of 1",
		".pce[0].name":  `"16"`,
		".pce[0].kinds": "a list of 0",
	})
}

// A release lets a config use numbers that later extensions take by default.
func TestConfigsThatUseAnExtensionsNumber(t *testing.T) {
	const numbers = "codepoints = {hop_names = 65532, link_attributes = 65533, notify_rate_limit = '252/3'}"
	forEachRelease(t, func(t *testing.T, released version) {
		compareCheck(t, released, pceProgram, "[server]\n"+numbers)
		compareCheck(t, released, agentProgram, "[[pce]]\naddress = '127.0.0.1'\n"+numbers)
	})
}
