package config

import (
	"bytes"
	"cmp"
	"maps"
	"net/netip"
	"slices"
	"strings"
	"sync/atomic"

	"github.com/sirupsen/logrus"

	"github.com/pcc-agent/pcc-agent/internal/pceps"
	"github.com/pcc-agent/pcc-agent/internal/sock"
)

// MD5 holds a TCP-MD5 key, given directly or in a file.
type MD5 struct {
	MD5Key     Secret `toml:"md5_key"`
	MD5KeyFile Path   `toml:"md5_key_file"`
	key        Secret
}

// Key returns the key, or "" for none.
func (m MD5) Key() string { return string(m.key) }

func (m *MD5) loadKey() *Error {
	const maxKey = 80
	name := "md5_key"
	if m.key = m.MD5Key; m.MD5KeyFile != "" {
		name = "md5_key_file"
		data, err := readFile(string(m.MD5KeyFile))
		switch m.key = Secret(strings.TrimRight(string(data), "\r\n")); {
		case m.MD5Key != "":
			return fault(name, "want md5_key or md5_key_file, not both")
		case err != nil:
			return fault(name, "%v", err)
		case m.key == "":
			return fault(name, "%s is empty", m.MD5KeyFile)
		}
	}
	if len(m.key) > maxKey {
		return fault(name, "want a key of at most %d bytes", maxKey)
	}
	return nil
}

// TLS is a [pce.tls] or [server.tls] table. With it, a session has TLS or does not come up.
type TLS struct {
	CertFile     Path                `toml:"cert_file"`
	KeyFile      Path                `toml:"key_file"`
	CAFile       Path                `toml:"ca_file"`
	PeerNames    []string            `toml:"peer_names"`
	Fingerprints []pceps.Fingerprint `toml:"fingerprints"`
}

func (*TLS) defaults() {}

func (t *TLS) check() *Error {
	switch {
	case t.CertFile == "" || t.KeyFile == "":
		return fault("cert_file", "want both cert_file and key_file: each side of a session needs a certificate")
	case t.CAFile == "" && len(t.Fingerprints) == 0:
		return fault("ca_file", "want ca_file or fingerprints, to know the peer by")
	}
	if _, err := t.Credentials(nil); err != nil {
		key := "cert_file"
		for name, file := range map[string]Path{"key_file": t.KeyFile, "ca_file": t.CAFile} {
			if file != "" && file != t.CertFile && strings.Contains(err.Error(), string(file)) {
				key = name
			}
		}
		if secret, _ := readFile(string(t.KeyFile)); bytes.Contains(secret, []byte("ENCRYPTED")) {
			return fault("key_file", "the key is encrypted; want one without a passphrase")
		} else if strings.Contains(err.Error(), "private key") {
			key = "key_file"
		}
		return fault(key, "%v", err)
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

// PCC is one [[pcc]] table: addresses that may have sessions.
type PCC struct {
	Address netip.Prefix `toml:"address"`
	MD5
}

func (*PCC) defaults() {}

func (p *PCC) check() *Error {
	if !p.Address.IsValid() {
		return fault("address", "missing; want an address or a prefix")
	}
	return p.loadKey()
}

// Keys returns the TCP-MD5 keys for the PCE's listener. The longest prefix counts.
func (c *Server) Keys() sock.Keys {
	keys := sock.Keys{netip.MustParsePrefix("0.0.0.0/0"): c.Listener.Key(), netip.MustParsePrefix("::/0"): c.Listener.Key()}
	for _, p := range c.PCCs {
		keys[p.Address] = cmp.Or(p.Key(), keys[p.Address])
	}
	for _, p := range c.Peers {
		if addr, err := netip.ParseAddrPort(p.Address); err == nil && p.Key() != "" {
			keys[sock.Host(addr.Addr().WithZone(""))] = p.Key()
		}
	}
	maps.DeleteFunc(keys, func(_ netip.Prefix, key string) bool { return key == "" })
	return keys
}

// Allows says whether an address may connect: any, unless there is a [[pcc]].
func (c *Server) Allows(addr netip.Addr) bool {
	return len(c.PCCs) == 0 || slices.ContainsFunc(c.PCCs, func(p PCC) bool { return p.Address.Contains(addr.WithZone("")) }) ||
		slices.ContainsFunc(c.Peers, func(p Peer) bool { peer, _ := netip.ParseAddrPort(p.Address); return peer.Addr() == addr })
}
