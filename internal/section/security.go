package section

import (
	"bytes"
	"strings"
	"sync/atomic"

	"github.com/sirupsen/logrus"

	"github.com/pcc-agent/pcc-agent/internal/pceps"
	"github.com/pcc-agent/pcc-agent/internal/tomlfile"
)

// MD5 holds a TCP-MD5 key, given directly or in a file.
type MD5 struct {
	MD5Key     tomlfile.Secret `toml:"md5_key"`
	MD5KeyFile tomlfile.Path   `toml:"md5_key_file"`
	key        tomlfile.Secret
}

// Key returns the key, or "" for none.
func (m MD5) Key() string { return string(m.key) }

func (m *MD5) LoadKey() *tomlfile.Error {
	const maxKey = 80
	name := "md5_key"
	if m.key = m.MD5Key; m.MD5KeyFile != "" {
		name = "md5_key_file"
		data, err := tomlfile.ReadFile(string(m.MD5KeyFile))
		switch m.key = tomlfile.Secret(strings.TrimRight(string(data), "\r\n")); {
		case m.MD5Key != "":
			return tomlfile.Fault(name, "want md5_key or md5_key_file, not both")
		case err != nil:
			return tomlfile.Fault(name, "%v", err)
		case m.key == "":
			return tomlfile.Fault(name, "%s is empty", m.MD5KeyFile)
		}
	}
	if len(m.key) > maxKey {
		return tomlfile.Fault(name, "want a key of at most %d bytes", maxKey)
	}
	return nil
}

// TLS is a [pce.tls] or [server.tls] table. With it, a session has TLS or does not come up.
type TLS struct {
	CertFile     tomlfile.Path       `toml:"cert_file"`
	KeyFile      tomlfile.Path       `toml:"key_file"`
	CAFile       tomlfile.Path       `toml:"ca_file"`
	PeerNames    []string            `toml:"peer_names"`
	Fingerprints []pceps.Fingerprint `toml:"fingerprints"`
}

func (*TLS) Defaults() {}

func (t *TLS) Check() *tomlfile.Error {
	switch {
	case t.CertFile == "" || t.KeyFile == "":
		return tomlfile.Fault("cert_file", "want both cert_file and key_file: each side of a session needs a certificate")
	case t.CAFile == "" && len(t.Fingerprints) == 0:
		return tomlfile.Fault("ca_file", "want ca_file or fingerprints, to know the peer by")
	}
	if _, err := t.Credentials(nil); err != nil {
		key := "cert_file"
		for name, file := range map[string]tomlfile.Path{"key_file": t.KeyFile, "ca_file": t.CAFile} {
			if file != "" && file != t.CertFile && strings.Contains(err.Error(), string(file)) {
				key = name
			}
		}
		if secret, _ := tomlfile.ReadFile(string(t.KeyFile)); bytes.Contains(secret, []byte("ENCRYPTED")) {
			return tomlfile.Fault("key_file", "the key is encrypted; want one without a passphrase")
		} else if strings.Contains(err.Error(), "private key") {
			key = "key_file"
		}
		return tomlfile.Fault(key, "%v", err)
	}
	return nil
}

// Credentials reads the files. A nil table gives nil.
func (t *TLS) Credentials(log *logrus.Entry) (*pceps.Credentials, error) {
	if t == nil {
		return nil, nil
	}
	var warned atomic.Pointer[string]
	settings := pceps.Settings{CertFile: string(t.CertFile), KeyFile: string(t.KeyFile), CAFile: string(t.CAFile), Names: t.PeerNames, Fingerprints: t.Fingerprints}
	return pceps.New(settings, func(err error) {
		if last := warned.Swap(new(err.Error())); last == nil || *last != err.Error() {
			log.WithError(err).Warn("cannot read the TLS files; using the last good ones")
		}
	})
}
