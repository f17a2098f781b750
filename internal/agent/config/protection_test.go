package config

import (
	"slices"
	"strings"
	"testing"
)

func TestTheStandbysOfAProbedLSPAreProbed(t *testing.T) {
	c, err := read(t, `lsp = [
	{name = 'standby', endpoint = '192.0.2.4', segments = [16], steer = ['10.1.0.0/16', '10.2.0.0/16']},
	{name = 'primary', endpoint = '192.0.2.4', segments = [16], steer = ['10.2.0.0/16'], probe = true},
	{name = 'declines', endpoint = '192.0.2.4', segments = [16], steer = ['10.2.0.0/16'], probe = false},
	{name = 'other prefix', endpoint = '192.0.2.4', segments = [16], steer = ['10.1.0.0/16']},
	{name = 'other endpoint', endpoint = '192.0.2.5', segments = [16], steer = ['10.2.0.0/16']},
	{name = 'lone', endpoint = '192.0.2.6', segments = [16], probe = true},
]`)
	if err != nil {
		t.Fatal(err)
	}

	var probed []string
	for _, l := range c.LSPs {
		if *l.Probe {
			probed = append(probed, l.Name)
		}
	}
	if want := []string{"standby", "primary", "lone"}; !slices.Equal(probed, want) {
		t.Errorf("got %q probed, want %q", probed, want)
	}

	const want = `"lone" is the only probed LSP to 192.0.2.6`
	if warnings := c.Warnings(); len(warnings) != 1 || !strings.Contains(warnings[0], want) {
		t.Errorf("got the warnings %q, want only %q", warnings, want)
	}
}
