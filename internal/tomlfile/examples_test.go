package tomlfile_test

import (
	"path/filepath"
	"reflect"
	"regexp"
	"testing"

	agentconfig "github.com/pcc-agent/pcc-agent/internal/agent/config"
	pceconfig "github.com/pcc-agent/pcc-agent/internal/pce/config"
	"github.com/pcc-agent/pcc-agent/internal/test/testenv"
	"github.com/pcc-agent/pcc-agent/internal/tomlfile"
)

func allKeys(t reflect.Type) (keys []string) {
	for t.Kind() == reflect.Pointer || t.Kind() == reflect.Slice {
		t = t.Elem()
	}
	if t.Kind() != reflect.Struct {
		return nil
	}
	for _, field := range reflect.VisibleFields(t) {
		if key := field.Tag.Get("toml"); key != "" {
			keys = append(append(keys, key), allKeys(field.Type)...)
		}
	}
	return keys
}

// Each example must load as it is and with every key switched on, name every
// key, and print as a file that reads back the same.
func TestExamples(t *testing.T) {
	commented := regexp.MustCompile(`(?m)^#([\w\[])`)
	for name, fresh := range map[string]func() tomlfile.Table{
		"config.toml.example": func() tomlfile.Table { return new(agentconfig.Agent) },
		"pce.toml.example":    func() tomlfile.Table { return new(pceconfig.Server) },
	} {
		text := testenv.Read(t, filepath.Join(testenv.Root(), name))
		for _, variant := range []string{text, commented.ReplaceAllString(text, "$1")} {
			c := fresh()
			again := fresh()
			if err := tomlfile.Parse(name, []byte(variant), c); err != nil {
				t.Fatal(err)
			}
			err := tomlfile.Parse(name, []byte(tomlfile.Format(c)), again)
			if err != nil || tomlfile.Format(again) != tomlfile.Format(c) {
				t.Errorf("%s reads back (%v) as\n%s", name, err, tomlfile.Format(again))
			}
		}
		for _, key := range allKeys(reflect.TypeOf(fresh())) {
			if !regexp.MustCompile(`(?m)(^#? ?` + key + ` = |[.\[]` + key + `\])`).MatchString(text) {
				t.Errorf("%s does not document %s", name, key)
			}
		}
	}
}
