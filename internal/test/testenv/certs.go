package testenv

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/sha256"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/pem"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"testing"
	"time"
)

// Cert is a certificate and its key, on disk.
type Cert struct {
	CertFile, KeyFile string
	leaf              *x509.Certificate
	key               *ecdsa.PrivateKey
}

// NewCert makes a certificate for a name or an address that ends after some time.
// With no issuer it is a CA's own.
func NewCert(t testing.TB, issuer *Cert, name string, lifetime time.Duration) *Cert {
	t.Helper()
	must := func(err error) {
		if err != nil {
			t.Fatal(err)
		}
	}
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	must(err)
	dir := t.TempDir()
	c := &Cert{filepath.Join(dir, "cert.pem"), filepath.Join(dir, "key.pem"), &x509.Certificate{
		Subject: pkix.Name{CommonName: name}, NotBefore: time.Now().Add(-48 * time.Hour), NotAfter: time.Now().Add(lifetime),
		IsCA: issuer == nil, BasicConstraintsValid: true, KeyUsage: x509.KeyUsageDigitalSignature,
	}, key}
	switch ip := net.ParseIP(name); {
	case issuer == nil:
		issuer, c.leaf.KeyUsage = c, x509.KeyUsageCertSign|x509.KeyUsageDigitalSignature
	case ip != nil:
		c.leaf.IPAddresses = []net.IP{ip}
	default:
		c.leaf.DNSNames = []string{name}
	}
	der, err := x509.CreateCertificate(rand.Reader, c.leaf, issuer.leaf, &key.PublicKey, issuer.key)
	must(err)
	c.leaf, err = x509.ParseCertificate(der)
	must(err)
	secret, err := x509.MarshalPKCS8PrivateKey(key)
	must(err)
	must(os.WriteFile(c.CertFile, pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: der}), 0o600))
	must(os.WriteFile(c.KeyFile, pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: secret}), 0o600))
	return c
}

// Fingerprint returns the certificate's SHA-256.
func (c *Cert) Fingerprint() string { return fmt.Sprintf("%X", sha256.Sum256(c.leaf.Raw)) }

// TLS returns the key "tls" of a config, with more keys inside it.
func (c *Cert) TLS(format string, args ...any) string {
	return fmt.Sprintf("tls = {cert_file = %q, key_file = %q, %s}\n", c.CertFile, c.KeyFile, fmt.Sprintf(format, args...))
}
