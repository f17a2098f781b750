package config

import (
	"net"
	"strings"

	"github.com/sirupsen/logrus"

	"github.com/pcc-agent/pcc-agent/internal/pceps"
	"github.com/pcc-agent/pcc-agent/internal/section"
	"github.com/pcc-agent/pcc-agent/internal/sock"
	"github.com/pcc-agent/pcc-agent/internal/tomlfile"
)

// minTokenLength puts a token beyond guessing, if it is random.
const minTokenLength = 16

// API is the [api] table: the commands over HTTP.
type API struct {
	Listen       string          `toml:"listen" port:"8190"`
	Token        tomlfile.Secret `toml:"token"`
	TokenFile    tomlfile.Path   `toml:"token_file"`
	AllowChanges bool            `toml:"allow_changes"`
	TLS          *APITLS         `toml:"tls"`

	// token is what Check found in one or the other.
	token tomlfile.Secret
}

// Secret returns the token, or "" for none.
func (a *API) Secret() string { return string(a.token) }

// Defaults implements tomlfile.Table. No key has a default.
func (*API) Defaults() {}

// Check implements tomlfile.Table. It lets no API listen that anybody could use, or overhear.
func (a *API) Check() *tomlfile.Error {
	if fault := a.loadToken(); fault != nil || a.Listen == "" {
		return fault
	}

	host, _, _ := net.SplitHostPort(a.Listen) // The reader has checked it.
	switch {
	case a.TLS == nil && !sock.IsLoopbackHost(host):
		return tomlfile.Fault("listen", "got %q, want a loopback address, or an [api.tls] table", a.Listen)
	case a.token == "" && (a.TLS == nil || !(*section.TLS)(a.TLS).KnowsPeers()):
		return tomlfile.Fault("listen", "needs token or token_file, or ca_file or fingerprints in [api.tls]")
	default:
		return nil
	}
}

func (a *API) loadToken() *tomlfile.Error {
	key := "token"
	a.token = a.Token
	if a.TokenFile != "" {
		key = "token_file"
		if a.Token != "" {
			return tomlfile.Fault(key, "want token or token_file, not both")
		}

		data, err := tomlfile.ReadFile(string(a.TokenFile))
		if err != nil {
			return tomlfile.Fault(key, "%w", err)
		}
		a.token = tomlfile.Secret(strings.TrimSpace(string(data)))
	}

	isGiven := a.Token != "" || a.TokenFile != ""
	isUnfitForHeader := func(r rune) bool { return r <= ' ' || r > '~' }
	if isGiven && (len(a.token) < minTokenLength || strings.ContainsFunc(a.Secret(), isUnfitForHeader)) {
		return tomlfile.Fault(key, "want at least %d ASCII characters and no spaces, as from: openssl rand -hex 16",
			minTokenLength)
	}
	return nil
}

// APITLS is the [api.tls] table. Unlike a PCC, a client of the API need have no certificate.
type APITLS section.TLS

// Defaults implements tomlfile.Table. No key has a default.
func (*APITLS) Defaults() {}

// Check implements tomlfile.Table.
func (t *APITLS) Check() *tomlfile.Error {
	table := (*section.TLS)(t)
	switch {
	case t.CertFile == "" || t.KeyFile == "":
		return tomlfile.Fault("cert_file", "want both cert_file and key_file")
	case len(t.PeerNames) > 0 && !table.KnowsPeers():
		return tomlfile.Fault("peer_names", "needs ca_file or fingerprints")
	default:
		return table.CheckFiles()
	}
}

// Credentials reads the files. A nil table gives nil.
func (t *APITLS) Credentials(log *logrus.Entry) (*pceps.Credentials, error) {
	return (*section.TLS)(t).Credentials(log)
}
