// Package pceps holds the certificates and the peer checks of PCEP over TLS (RFC 8253).
// The StartTLS exchange itself is in package session.
//
// Start at [Credentials], whose Client and Server give a session its TLS. verify.go
// has the rules for accepting a peer.
//
// Credentials are safe for concurrent use. All that changes in them is an atomic
// pointer to the files as they were last read.
package pceps

import (
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"net"
	"os"
	"sync/atomic"

	"github.com/pcc-agent/pcc-agent/internal/plaintext"
)

// Settings say who we are and whom we trust. Every check that is set must pass.
type Settings struct {
	// CertFile and KeyFile are our own. CAFile, if set, has the CAs of which one
	// must have signed the peer's certificate. All are PEM.
	CertFile, KeyFile, CAFile string
	// Names, if set, must include a name of the peer's certificate.
	Names []string
	// Fingerprints must include the peer's, if there are any or there is no CAFile.
	Fingerprints []Fingerprint
}

// Credentials secure connections. They read their files for each one, so a
// renewed certificate needs no reload.
type Credentials struct {
	Settings
	// onStale is told when the files cannot be read, and lastGood is used instead.
	onStale  func(error)
	lastGood atomic.Pointer[keyMaterial]
}

// keyMaterial is the content of the files.
type keyMaterial struct {
	certificate tls.Certificate
	// roots is nil without a CAFile.
	roots *x509.CertPool
}

// New reads the files. If a later reading fails, stale is told why, and the
// connection uses the files as they were last read.
func New(s Settings, stale func(error)) (*Credentials, error) {
	c := &Credentials{Settings: s, onStale: stale}
	return c, c.load()
}

// load replaces lastGood, but only if every file can be read.
func (c *Credentials) load() error {
	certPEM, err := readPEM(c.CertFile)
	if err != nil {
		return err
	}
	keyPEM, err := readPEM(c.KeyFile)
	if err != nil {
		return err
	}
	certificate, err := tls.X509KeyPair(certPEM, keyPEM)
	if err != nil {
		return err
	}

	material := &keyMaterial{certificate: certificate}
	if c.CAFile != "" {
		material.roots, err = loadRoots(c.CAFile)
		if err != nil {
			return err
		}
	}

	c.lastGood.Store(material)
	return nil
}

// readPEM reads a file that Windows may have saved with a byte-order mark, or as UTF-16.
func readPEM(file string) ([]byte, error) {
	data, err := os.ReadFile(file)
	return plaintext.Decode(data), err
}

func loadRoots(file string) (*x509.CertPool, error) {
	pem, err := readPEM(file)
	if err != nil {
		return nil, err
	}

	roots := x509.NewCertPool()
	found := roots.AppendCertsFromPEM(pem)
	if !found {
		return nil, fmt.Errorf("%s holds no PEM certificate", file)
	}
	return roots, nil
}

// Client returns what secures a connection to a host. Nil credentials give nil.
func (c *Credentials) Client(host string) func(net.Conn) *tls.Conn {
	if c == nil {
		return nil
	}

	// If nothing else identifies the PCE, its certificate must be for the host dialled.
	names := c.Names
	if len(names) == 0 && len(c.Fingerprints) == 0 {
		names = []string{host}
	}

	return func(conn net.Conn) *tls.Conn {
		config := c.tlsConfig(names, x509.ExtKeyUsageServerAuth)
		config.ServerName = host
		// Always send our certificate. Go would send none to a server that names
		// other CAs, which hides the cause of the failure.
		config.GetClientCertificate = func(*tls.CertificateRequestInfo) (*tls.Certificate, error) {
			return &config.Certificates[0], nil
		}
		return tls.Client(conn, config)
	}
}

// Server returns what secures an accepted connection. Nil credentials give nil.
func (c *Credentials) Server() func(net.Conn) *tls.Conn {
	if c == nil {
		return nil
	}
	return func(conn net.Conn) *tls.Conn {
		return tls.Server(conn, c.tlsConfig(c.Names, x509.ExtKeyUsageClientAuth))
	}
}

// tlsConfig reads the files anew and returns the configuration for one connection,
// in which both ends authenticate (RFC 8253, section 3.4).
func (c *Credentials) tlsConfig(peerNames []string, peerUsage x509.ExtKeyUsage) *tls.Config {
	if err := c.load(); err != nil {
		c.onStale(err)
	}
	material := c.lastGood.Load()

	policy := peerPolicy{
		roots:        material.roots,
		fingerprints: c.Fingerprints,
		names:        peerNames,
		usage:        peerUsage,
	}
	return &tls.Config{
		MinVersion:             tls.VersionTLS12,
		Certificates:           []tls.Certificate{material.certificate},
		SessionTicketsDisabled: true,
		ClientCAs:              material.roots,

		// Go's own check knows neither fingerprints nor common names. It is turned
		// off in both roles, and the policy's takes its place.
		InsecureSkipVerify: true,
		ClientAuth:         tls.RequireAnyClientCert,
		VerifyConnection:   policy.verify,
	}
}
