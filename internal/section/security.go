package section

import (
	"bytes"
	"strings"
	"sync/atomic"

	"github.com/sirupsen/logrus"

	"github.com/pcc-agent/pcc-agent/internal/pceps"
	"github.com/pcc-agent/pcc-agent/internal/tomlfile"
)

// maxMD5KeyLength is the longest key that Linux takes (TCP_MD5SIG_MAXKEYLEN).
const maxMD5KeyLength = 80

// MD5 holds a TCP-MD5 key (RFC 5440, section 10.2), given directly or in a file.
type MD5 struct {
	MD5Key     tomlfile.Secret `toml:"md5_key"`
	MD5KeyFile tomlfile.Path   `toml:"md5_key_file"`

	// key is what LoadKey found in one or the other.
	key tomlfile.Secret
}

// Key returns the key that LoadKey found, or "" for none.
func (m MD5) Key() string { return string(m.key) }

// LoadKey takes the key from md5_key or from md5_key_file, and checks it. It is
// for the Check of the table that embeds an MD5 to call.
func (m *MD5) LoadKey() *tomlfile.Error {
	if m.MD5KeyFile == "" {
		return m.setKey("md5_key", m.MD5Key)
	}
	if m.MD5Key != "" {
		return tomlfile.Fault("md5_key_file", "want md5_key or md5_key_file, not both")
	}

	data, err := tomlfile.ReadFile(string(m.MD5KeyFile))
	if err != nil {
		return tomlfile.Fault("md5_key_file", "%w", err)
	}

	// The line ending that an editor adds is no part of the key.
	key := strings.TrimRight(string(data), "\r\n")
	if key == "" {
		return tomlfile.Fault("md5_key_file", "%s is empty", m.MD5KeyFile)
	}
	return m.setKey("md5_key_file", tomlfile.Secret(key))
}

// setKey keeps a key, or blames the config key that it came from.
func (m *MD5) setKey(configKey string, key tomlfile.Secret) *tomlfile.Error {
	if len(key) > maxMD5KeyLength {
		return tomlfile.Fault(configKey, "want a key of at most %d bytes", maxMD5KeyLength)
	}
	m.key = key
	return nil
}

// TLS is a [pce.tls] or [server.tls] table. With it, a session has TLS (RFC 8253)
// or does not come up.
type TLS struct {
	CertFile     tomlfile.Path       `toml:"cert_file"`
	KeyFile      tomlfile.Path       `toml:"key_file"`
	CAFile       tomlfile.Path       `toml:"ca_file"`
	PeerNames    []string            `toml:"peer_names"`
	Fingerprints []pceps.Fingerprint `toml:"fingerprints"`
}

// Defaults implements tomlfile.Table. No key has a default.
func (*TLS) Defaults() {}

// Check implements tomlfile.Table. It reads the files, so that a bad one stops
// the start and not the first session.
func (t *TLS) Check() *tomlfile.Error {
	if t.CertFile == "" || t.KeyFile == "" {
		return tomlfile.Fault("cert_file",
			"want both cert_file and key_file: each side of a session needs a certificate")
	}
	if !t.KnowsPeers() {
		return tomlfile.Fault("ca_file", "want ca_file or fingerprints, to know the peer by")
	}
	return t.CheckFiles()
}

// KnowsPeers says whether any certificate is trusted.
func (t *TLS) KnowsPeers() bool { return t.CAFile != "" || len(t.Fingerprints) > 0 }

// CheckFiles reads the files, and names the key of one that is at fault.
func (t *TLS) CheckFiles() *tomlfile.Error {
	// These credentials serve no session, so they never log.
	_, err := t.Credentials(nil)
	if err == nil {
		return nil
	}
	if t.privateKeyIsEncrypted() {
		return tomlfile.Fault("key_file", "the key is encrypted; want one without a passphrase")
	}
	return tomlfile.Fault(t.configKeyAtFault(err), "%w", err)
}

// privateKeyIsEncrypted looks for the word that marks an encrypted PEM block.
func (t *TLS) privateKeyIsEncrypted() bool {
	pem, _ := tomlfile.ReadFile(string(t.KeyFile)) // The caller reports a file that cannot be read.
	return bytes.Contains(pem, []byte("ENCRYPTED"))
}

// configKeyAtFault says which file an error from reading them is about. It goes
// by the text, since crypto/tls has no error types for this.
func (t *TLS) configKeyAtFault(err error) string {
	text := err.Error()
	blames := func(file tomlfile.Path) bool {
		return file != "" && file != t.CertFile && strings.Contains(text, string(file))
	}

	switch {
	case strings.Contains(text, "private key"), blames(t.KeyFile):
		return "key_file"
	case blames(t.CAFile):
		return "ca_file"
	default:
		return "cert_file"
	}
}

// Credentials reads the files. If they cannot be read again later, that goes to
// log, once until the error changes. A nil table gives nil, which means no TLS.
func (t *TLS) Credentials(log *logrus.Entry) (*pceps.Credentials, error) {
	if t == nil {
		return nil, nil
	}

	var lastWarning atomic.Pointer[string]
	warnStale := func(err error) {
		warning := err.Error()
		previous := lastWarning.Swap(&warning)
		if previous == nil || *previous != warning {
			log.WithError(err).Warn("cannot read the TLS files; using the last good ones")
		}
	}

	settings := pceps.Settings{
		CertFile:     string(t.CertFile),
		KeyFile:      string(t.KeyFile),
		CAFile:       string(t.CAFile),
		Names:        t.PeerNames,
		Fingerprints: t.Fingerprints,
	}
	return pceps.New(settings, warnStale)
}
