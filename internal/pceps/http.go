package pceps

import (
	"crypto/tls"
	"crypto/x509"
	"net"
)

// HTTPServer secures an accepted connection of the API. A client may show a certificate, which VerifyClient judges.
func (c *Credentials) HTTPServer(conn net.Conn) *tls.Conn {
	// The files are read during the handshake, and so not by the goroutine that accepts.
	configure := func(*tls.ClientHelloInfo) (*tls.Config, error) {
		config := c.tlsConfig(c.Names, x509.ExtKeyUsageClientAuth)
		config.ClientAuth = tls.RequestClientCert
		config.VerifyConnection = nil
		return config, nil
	}
	return tls.Server(conn, &tls.Config{MinVersion: tls.VersionTLS12, GetConfigForClient: configure})
}

// VerifyClient accepts the certificate of a connection's client, or says why not.
func (c *Credentials) VerifyClient(state tls.ConnectionState) error {
	policy := peerPolicy{
		roots:        c.lastGood.Load().roots,
		fingerprints: c.Fingerprints,
		names:        c.Names,
		usage:        x509.ExtKeyUsageClientAuth,
	}
	return policy.verify(state)
}

// HTTPClient returns the TLS of a client of the API. Without a CA file it trusts the system's CAs, and without a
// certificate file it shows none.
func HTTPClient(s Settings) (*tls.Config, error) {
	config := &tls.Config{MinVersion: tls.VersionTLS12}
	if s.CAFile != "" {
		roots, err := loadRoots(s.CAFile)
		if err != nil {
			return nil, err
		}
		config.RootCAs = roots
	}

	if s.CertFile != "" || s.KeyFile != "" {
		certificate, err := tls.LoadX509KeyPair(s.CertFile, s.KeyFile)
		if err != nil {
			return nil, err
		}
		config.Certificates = []tls.Certificate{certificate}
	}
	return config, nil
}
