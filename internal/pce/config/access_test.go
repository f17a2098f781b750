package config

import (
	"net/netip"
	"testing"

	"github.com/pcc-agent/pcc-agent/internal/tomlfile"
)

func TestKeyOfAPeerGivenByName(t *testing.T) {
	c := new(Server)
	text := "[[peer]]\naddress = 'pce2.example.net'\nmd5_key = 'secret'"
	if err := tomlfile.Parse("pce.toml", []byte(text), c); err != nil {
		t.Fatal(err)
	}

	addr := netip.MustParseAddr("192.0.2.2")
	keys := c.Keys(Resolved{"pce2.example.net": {addr}})
	if keys.For(addr) != "secret" || keys.For(addr.Next()) != "" {
		t.Errorf("the keys are %v", keys)
	}
}
