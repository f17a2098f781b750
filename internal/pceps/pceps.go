// Package pceps holds the certificates and the peer checks of PCEP over TLS (RFC 8253).
package pceps

import (
	"bytes"
	"crypto/sha256"
	"crypto/tls"
	"crypto/x509"
	"encoding/hex"
	"errors"
	"fmt"
	"net"
	"os"
	"slices"
	"strings"
	"sync/atomic"
	"time"
)

// Fingerprint is the SHA-256 of a certificate.
type Fingerprint [sha256.Size]byte

func (f Fingerprint) String() string { return hex.EncodeToString(f[:]) }

// UnmarshalText reads hex in any case, with or without colons, or OpenSSL's whole line.
func (f *Fingerprint) UnmarshalText(text []byte) error {
	text = bytes.TrimSpace(text[bytes.IndexByte(text, '=')+1:])
	b, err := hex.DecodeString(strings.TrimPrefix(strings.ReplaceAll(strings.ToLower(string(text)), ":", ""), "sha256"))
	if err != nil || len(b) != len(f) {
		return errors.New("want a SHA-256 fingerprint: 64 hex digits, with or without colons")
	}
	*f = Fingerprint(b)
	return nil
}

// Settings say who we are and whom we trust. Every check that is set must pass.
type Settings struct {
	CertFile, KeyFile, CAFile string
	Names                     []string
	Fingerprints              []Fingerprint
}

// Credentials secure connections. They read their files for each one, so a
// renewed certificate needs no reload.
type Credentials struct {
	Settings
	// stale is told when the files cannot be read, and the last good ones are used.
	stale func(error)
	good  atomic.Pointer[material]
}

type material struct {
	certificate tls.Certificate
	roots       *x509.CertPool
}

// New reads the files.
func New(s Settings, stale func(error)) (*Credentials, error) {
	c := &Credentials{Settings: s, stale: stale}
	return c, c.load()
}

func (c *Credentials) load() (err error) {
	m := new(material)
	if m.certificate, err = tls.LoadX509KeyPair(c.CertFile, c.KeyFile); err != nil {
		return err
	}
	if c.CAFile != "" {
		pem, err := os.ReadFile(c.CAFile)
		if m.roots = x509.NewCertPool(); err == nil && !m.roots.AppendCertsFromPEM(pem) {
			err = fmt.Errorf("%s holds no PEM certificate", c.CAFile)
		}
		if err != nil {
			return err
		}
	}
	c.good.Store(m)
	return nil
}

// Client returns what secures a connection to a host. Nil credentials give nil.
func (c *Credentials) Client(host string) func(net.Conn) *tls.Conn {
	if c == nil {
		return nil
	}
	names := c.Names
	if len(names) == 0 && len(c.Fingerprints) == 0 {
		names = []string{host}
	}
	return func(conn net.Conn) *tls.Conn {
		config := c.config(names, x509.ExtKeyUsageServerAuth)
		config.ServerName = host
		// Go would send nothing where the server names other CAs, which hides the cause.
		config.GetClientCertificate = func(*tls.CertificateRequestInfo) (*tls.Certificate, error) { return &config.Certificates[0], nil }
		return tls.Client(conn, config)
	}
}

// Server returns what secures an accepted connection. Nil credentials give nil.
func (c *Credentials) Server() func(net.Conn) *tls.Conn {
	if c == nil {
		return nil
	}
	return func(conn net.Conn) *tls.Conn { return tls.Server(conn, c.config(c.Names, x509.ExtKeyUsageClientAuth)) }
}

func (c *Credentials) config(names []string, usage x509.ExtKeyUsage) *tls.Config {
	if err := c.load(); err != nil {
		c.stale(err)
	}
	m := c.good.Load()
	return &tls.Config{
		MinVersion: tls.VersionTLS12, Certificates: []tls.Certificate{m.certificate}, SessionTicketsDisabled: true,
		// Go's own check knows neither fingerprints nor common names, so verify takes its place.
		InsecureSkipVerify: true, ClientAuth: tls.RequireAnyClientCert, ClientCAs: m.roots,
		VerifyConnection: func(state tls.ConnectionState) error { return c.verify(state.PeerCertificates, m.roots, names, usage) },
	}
}

func (c *Credentials) verify(chain []*x509.Certificate, roots *x509.CertPool, names []string, usage x509.ExtKeyUsage) error {
	if len(chain) == 0 {
		return errors.New("the peer sent no certificate")
	}
	leaf, now := chain[0], time.Now()
	switch fingerprint := Fingerprint(sha256.Sum256(leaf.Raw)); {
	case now.After(leaf.NotAfter) || now.Before(leaf.NotBefore):
		return fmt.Errorf("the peer's certificate has expired or is not yet valid: it holds from %s to %s", leaf.NotBefore.Format(time.RFC3339), leaf.NotAfter.Format(time.RFC3339))
	case (roots == nil || len(c.Fingerprints) > 0) && !slices.Contains(c.Fingerprints, fingerprint):
		return fmt.Errorf("the peer's certificate, %v, is not among the fingerprints", fingerprint)
	case len(names) > 0 && !slices.ContainsFunc(names, func(name string) bool { return hasName(leaf, name) }):
		return fmt.Errorf("the peer's certificate is for %q, not for %q", Names(leaf), names)
	case roots == nil:
		return nil
	}
	options := x509.VerifyOptions{Roots: roots, Intermediates: x509.NewCertPool(), KeyUsages: []x509.ExtKeyUsage{usage}}
	for _, intermediate := range chain[1:] {
		options.Intermediates.AddCert(intermediate)
	}
	_, err := leaf.Verify(options)
	return err
}

// hasName lets the common name count only where there is no other (RFC 8253, section 3.4).
func hasName(leaf *x509.Certificate, name string) bool {
	if len(leaf.DNSNames)+len(leaf.IPAddresses) == 0 {
		return strings.EqualFold(leaf.Subject.CommonName, name)
	}
	return leaf.VerifyHostname(name) == nil
}

// Names returns the names that a certificate is for.
func Names(leaf *x509.Certificate) []string {
	names := slices.Clone(leaf.DNSNames)
	for _, ip := range leaf.IPAddresses {
		names = append(names, ip.String())
	}
	if names == nil {
		return []string{leaf.Subject.CommonName}
	}
	return names
}
