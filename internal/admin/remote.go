package admin

import (
	"fmt"
	"net/http"
	"net/url"
	"os"
	"strings"

	"github.com/pcc-agent/pcc-agent/internal/pceps"
	"github.com/pcc-agent/pcc-agent/internal/sock"
	"github.com/pcc-agent/pcc-agent/internal/tomlfile"
)

const (
	// RemotePath is where an API takes the commands of the admin socket.
	RemotePath = "/v1/commands/"
	// TokenVariable holds the token if there is no file. A flag would show it to every user of the host.
	TokenVariable = "PCE_TOKEN"
)

// Remote says how to reach a program's API, in place of its socket.
type Remote struct {
	// URL is "" to use the socket.
	URL       string
	TokenFile string
	TLS       pceps.Settings
}

// direct points a request at the API, and returns what carries it there.
func (r *Remote) direct(request *http.Request, command string) (*http.Transport, error) {
	base, err := url.Parse(r.URL)
	if err != nil || base.Host == "" || base.Scheme != "http" && base.Scheme != "https" {
		return nil, fmt.Errorf("--api: got %q, want https://HOST:PORT", r.URL)
	}
	if base.Scheme == "http" && !sock.IsLoopbackHost(base.Hostname()) {
		return nil, fmt.Errorf("--api: got %q, want https, or the token could be overheard", r.URL)
	}
	request.URL = base.JoinPath(RemotePath, command)
	request.URL.Path = "/" + strings.TrimPrefix(request.URL.Path, "/")
	request.Host = base.Host

	token, err := r.token()
	if err != nil {
		return nil, fmt.Errorf("--token-file: %w", err)
	}
	if token != "" {
		request.Header.Set("Authorization", "Bearer "+token)
	}

	config, err := pceps.HTTPClient(r.TLS)
	return &http.Transport{DisableKeepAlives: true, TLSClientConfig: config}, err
}

func (r *Remote) token() (string, error) {
	if r.TokenFile == "" {
		return strings.TrimSpace(os.Getenv(TokenVariable)), nil
	}
	data, err := tomlfile.ReadFile(r.TokenFile)
	return strings.TrimSpace(string(data)), err
}
