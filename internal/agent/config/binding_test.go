package config

import (
	"fmt"
	"slices"
	"strings"
	"testing"
)

const (
	withAdjacencyLabels = "sr.adjacency_labels = true\n"
	withLocator         = "sr.locator = 'fc00:0:1::/48'\n"
)

// boundLSP returns an [[lsp]] table with a binding_sid, and more keys.
func boundLSP(name, sid string, keys ...string) string {
	const table = "[[lsp]]\nname = '%s'\nendpoint = '192.0.2.4'\nbinding_sid = %s\n%s\n"
	return fmt.Sprintf(table, name, sid, strings.Join(keys, "\n"))
}

func boundSRv6LSP(sid string) string { return boundLSP("a", sid, "setup = 'srv6'") }

func TestBindingSettingsThatCannotWorkAreRefused(t *testing.T) {
	tooMany := strings.Repeat("'e',", maxBindingInterfaces+1)
	for _, c := range []struct{ text, want string }{
		{"binding.first_label = 15", "binding.first_label: got 15"},
		{"binding.label_count = 0", "binding.label_count: got 0"},
		{"[binding]\nfirst_label = 1048570\nlabel_count = 6", "binding.label_count: got 6, want the last label below"},
		{"binding.interfaces = ['eth*']", `binding.interfaces: got "eth*", want the name of an interface`},
		{"binding.interfaces = ['..']", `binding.interfaces: got ".."`},
		{"binding.interfaces = ['a/b']", `binding.interfaces: got "a/b"`},
		{"binding.interfaces = ['']", `binding.interfaces: got ""`},
		{"binding.interfaces = ['sixteen-letters!']", `binding.interfaces: got "sixteen-letters!"`},
		{"binding.interfaces = [" + tooMany + "]", "binding.interfaces: got 1025 names"},

		{boundLSP("a", "3"), "a.toml:4: lsp.binding_sid: got 3, want an MPLS label from 16"},
		{boundLSP("a", "'192.0.2.9'"), "want an MPLS label from 16"},
		{boundLSP("a", "1048575"), "a.toml:4: lsp.binding_sid: got 1048575, want a label below that"},
		{boundLSP("a", "'fc00::1'"), "which is for srv6, but the LSP is sr-mpls"},
		{boundSRv6LSP("1000"), "which is for sr-mpls, but the LSP is srv6"},
		{boundSRv6LSP("'auto'"), "needs sr.locator"},
		{withLocator + boundSRv6LSP("'fc00:0:1:e001::'"), "not among the binding SIDs of sr.locator"},
		{withLocator + boundSRv6LSP("'fc00:0:2:f000::'"), "not among the binding SIDs of sr.locator"},
		{withAdjacencyLabels + boundLSP("a", "39999"), "want one outside the adjacency labels"},
		{withAdjacencyLabels + "sr.label_count = 20000\n" + boundLSP("a", "'auto'"), "move binding.first_label"},
		{
			boundLSP("a", "1000") + boundLSP("b", "1000", "color = 2"),
			"a.toml:9: lsp.binding_sid: got 1000, which color 1",
		},
	} {
		if _, err := read(t, c.text); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("%.200q\n got %v\nwant %s", c.text, err, c.want)
		}
	}
}

func TestBindingSIDsAreReadAsMeant(t *testing.T) {
	for _, c := range []struct {
		text string
		want []string
	}{
		{boundLSP("a", "30000") + boundLSP("b", "'30000'"), []string{"30000", "30000"}},
		{boundLSP("a", "'auto'") + boundLSP("b", "'none'", "color = 2"), []string{"auto", "none"}},
		{boundLSP("a", "' Auto '") + boundLSP("b", "'NONE'"), []string{"auto", "none"}},
		{withAdjacencyLabels + boundLSP("a", "40000"), []string{"40000"}},
		{withAdjacencyLabels + "sr.label_count = 19999\n" + boundLSP("a", "'auto'"), []string{"auto"}},
		{withLocator + boundSRv6LSP("'auto'"), []string{"auto"}},
		{withLocator + boundSRv6LSP("'fc00:0:1:f000::'"), []string{"fc00:0:1:f000::"}},
		{"binding.interfaces = ['eth0.100']\n" + boundSRv6LSP("'2001:db8::1'"), []string{"2001:db8::1"}},
	} {
		config, err := read(t, c.text)
		if err != nil {
			t.Fatalf("%q: %v", c.text, err)
		}

		var got []string
		for _, l := range config.LSPs {
			got = append(got, l.BindingSID.String())
		}
		if !slices.Equal(got, c.want) {
			t.Errorf("%q: got %q, want %q", c.text, got, c.want)
		}
	}
}
